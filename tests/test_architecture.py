"""Rules of the layout that no single module's tests would notice breaking."""

import ast
import importlib
import inspect
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from numba.extending import is_jitted

import dvbplan
from tests.regions import write_region

PACKAGE = Path(dvbplan.__file__).parent
LAYERS = [
    "cli",
    "api",
    "report",
    "studies",
    "optimization",
    "coverage",
    "propagation",
    "io",
    "model",
    "radio",
    "rtr",
]
HEAVY = {"numba", "geopandas", "pandas", "scipy", "rasterio", "pyogrio", "matplotlib", "highspy"}
# These two are the package's doors, and stand above all layers.
SOURCES = [path for path in sorted(PACKAGE.rglob("*.py")) if path.parent != PACKAGE or "__" not in path.name]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def depth(name):
    """0 for the top layer. The package's own small modules lie below all layers."""
    part = name.split(".")[1]
    if part in dvbplan._MODULE_OF:
        part = dvbplan._MODULE_OF[part].split(".")[0]
    return LAYERS.index(part) if part in LAYERS else len(LAYERS)


def modules_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "dvbplan", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, cwd=PACKAGE.parent)
    assert run.returncode == 0, run.stderr[-2000:]
    return {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}


@pytest.mark.slow
def test_imports_point_down_the_layers():
    upward = [
        f"{module_name(path)} imports {name}"
        for path in SOURCES
        for name in imports_of(path)
        if name.startswith("dvbplan.") and depth(name) < depth(module_name(path))
    ]
    assert not upward


@pytest.mark.slow
def test_no_two_classes_share_a_name():
    nodes = [node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    uses = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert not [name for name, count in uses.items() if count > 1]


def test_no_folder_is_a_long_flat_list():
    sizes = Counter(path.parent for path in SOURCES if path.name != "__init__.py")
    assert not {module_name(folder): size for folder, size in sizes.items() if size > 15}


def test_each_package_says_what_lives_there():
    doors = {path.with_name("__init__.py") for path in SOURCES}
    assert not [door for door in doors if not ast.get_docstring(ast.parse(door.read_text("utf-8")))]


def test_the_commands_leave_the_work_to_the_public_functions():
    workers = ("dvbplan.studies.", "dvbplan.optimization.", "dvbplan.coverage.", "dvbplan.propagation.")
    assert not [
        (p.name, name)
        for p in (PACKAGE / "cli").glob("*.py")
        for name in imports_of(p)
        if name.startswith(workers)
    ]


@pytest.mark.parametrize("command", [[], ["optimize"], ["study"]])
def test_help_imports_nothing_heavy(command):
    loaded = modules_loaded_by(*command, "--help")
    assert "click" in loaded
    assert not loaded & HEAVY


@pytest.mark.slow
def test_checking_a_region_does_not_import_numba(tmp_path):
    loaded = modules_loaded_by("check", write_region(tmp_path, fields=[[70] * 4] * 2))
    assert "rasterio" in loaded
    assert "numba" not in loaded


@pytest.mark.slow
def test_a_plain_plan_loads_neither_the_compiler_nor_the_slow_parts_of_scipy(tmp_path):
    region = write_region(tmp_path, fields=[[70] * 4] * 2)
    dvbplan.optimize(region).write(tmp_path / "plan")  # so that its kernels are in the cache
    loaded = modules_loaded_by("optimize", region, "-o", tmp_path / "plan")
    assert "numba" in loaded
    assert not loaded & {"numba.np.arraymath", "matplotlib"}
    slow_parts = tuple(
        f"scipy.{name}." for name in ("linalg", "optimize", "ndimage", "spatial", "special", "sparse.csgraph")
    )
    assert not [name for name in loaded if name.startswith(slow_parts)]


def kernels_called_by(kernel):
    """Each compiled function that a kernel refers to, and whether it does so by a bare name."""
    known = kernel.py_func.__globals__
    for node in ast.walk(ast.parse(inspect.getsource(kernel.py_func).lstrip())):
        if isinstance(node, ast.Name) and is_jitted(known.get(node.id)):
            yield known[node.id], True
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            owner = known.get(node.value.id)
            if inspect.ismodule(owner) and is_jitted(getattr(owner, node.attr, None)):
                yield getattr(owner, node.attr), False


@pytest.fixture
def kernels():
    modules = [importlib.import_module(module_name(path)) for path in SOURCES]
    return {value for module in modules for value in vars(module).values() if is_jitted(value)}


def test_no_kernel_rounds_by_the_order_in_which_commands_first_ran(kernels):
    """numba gives a kernel the unset options of its first caller."""
    assert all({"fastmath", "forceinline", "_nrt"} <= set(kernel.targetoptions) for kernel in kernels)


def test_no_kernel_can_go_stale_in_the_cache(kernels):
    """The cache notices a change in another file only through kernels that are imported by name."""
    calls = [(kernel, *call) for kernel in kernels for call in kernels_called_by(kernel)]
    assert calls
    assert not [(caller, callee) for caller, callee, is_by_name in calls if not is_by_name]
    assert not [kernel for kernel in kernels if kernel.targetoptions.get("parallel")]
    assert not [kernel for kernel in kernels if not kernel.targetoptions.get("nogil")]


@pytest.mark.slow
def test_a_read_only_install_runs(tmp_path):
    """Permissions do not stop root, so files stand where each cache would need a folder."""
    install, blocked = tmp_path / "site" / "dvbplan", tmp_path / "blocked"
    shutil.copytree(PACKAGE, install, ignore=shutil.ignore_patterns("__pycache__"))
    for path in [blocked, *(source.parent / "__pycache__" for source in install.rglob("__init__.py"))]:
        path.touch()
    before = sorted(install.rglob("*"))
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    region = write_region(tmp_path / "region", fields=[[70] * 4] * 2)
    command = [sys.executable, "-m", "dvbplan", "evaluate", region, "-o", tmp_path / "plan"]
    run = subprocess.run(command, capture_output=True, text=True, cwd=install.parent, env=environment)
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("Compiling") == run.stderr.count("NUMBA_CACHE_DIR") == 1
    assert "400 (100.00 %)" in run.stdout
    assert (tmp_path / "plan" / "map.html").is_file()
    assert sorted(install.rglob("*")) == before
