"""What all commands share: refusals, `--set`, and progress."""

import errno
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import click
import numba
import pyogrio
import pytest
import rasterio
from click.testing import CliRunner

from dvbplan import InputError, Progress
from dvbplan.cli import main
from dvbplan.cli.common import basemap_option, print_warnings, progress_bar, set_option
from dvbplan.cli.progress import COMPILING, COMPILING_EACH_TIME
from tests.regions import write_region


@pytest.fixture
def run_with(monkeypatch):
    """Run a command of the test's own under the real `dvbplan` group."""

    def run(function, *arguments):
        monkeypatch.setattr(main, "get_command", lambda ctx, name: click.command(function))
        return CliRunner().invoke(main, ["trial", *arguments])

    return run


def test_help_lists_every_command():
    result = CliRunner().invoke(main, ["--help"])
    listed = {line.split()[0] for line in result.stdout.partition("Commands:")[2].strip().splitlines()}
    assert listed >= {
        "optimize",
        "evaluate",
        "whatif",
        "study",
        "predict",
        "init",
        "check",
        "example",
        "maxfs",
    }


def test_a_mistyped_command_gets_a_suggestion():
    result = CliRunner().invoke(main, ["evalute"])
    assert result.exit_code == 2
    assert "Did you mean 'evaluate'?" in result.stderr


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InputError("row 3: [red]\x1b[0m is wrong."), 2, "Error: row 3: [red]\\x1b[0m is wrong.\n"),
        (
            PermissionError(errno.EACCES, "Permission denied", "a.csv"),
            2,
            "Error: a.csv: Permission denied.\n",
        ),
        (
            OSError(errno.ENOSPC, "No space left on device"),
            2,
            "Error: A working file could not be written: the disk is full. Make room, and run again.\n",
        ),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
    ],
)
def test_a_failure_is_one_message(run_with, error, status, message):
    def fail():
        raise error

    result = run_with(fail)
    assert (result.exit_code, result.stdout, result.stderr) == (status, "", message)


@pytest.mark.parametrize(
    "cause",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        RuntimeError("can't start new thread"),
        ImportError("libgdal.so: failed to map segment from shared object"),
        RuntimeError("gtiffdataset.cpp, 12: cannot allocate 4096 bytes"),
    ],
    ids=repr,
)
def test_too_little_memory_is_not_blamed_on_a_file(run_with, cause):
    def fail():
        try:
            raise cause
        except Exception:
            raise InputError("a.tif is damaged.") from None

    result = run_with(fail)
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: Out of memory.")


@pytest.mark.slow
def test_a_reader_that_leaves_does_not_cost_the_results(tmp_path):
    region = write_region(tmp_path, fields=[[70] * 4] * 2)
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    command = [sys.executable, "-m", "dvbplan", "evaluate", region, "-o", tmp_path / "plan"]
    status = subprocess.call(command, stdout=writing_end, stderr=writing_end)
    os.close(writing_end)
    assert status == 0
    assert (tmp_path / "plan" / "map.html").is_file()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_output_sent_to_a_full_disk_is_a_failure_once_the_work_is_done(tmp_path):
    command = [sys.executable, "-m", "dvbplan", "example", tmp_path]
    with Path("/dev/full").open("w") as full:
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2
    assert run.stderr.endswith("standard output could not be written: the disk is full.\n")
    assert (tmp_path / "region.gpkg").is_file()


def test_the_quick_exit_keeps_the_status_the_output_and_other_handlers():
    program = (
        "import atexit, sys; from dvbplan.cli.process import one_command\n"
        "with one_command(): atexit.register(print, 'tidied'); print('unflushed'); sys.exit(3)"
    )
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment)
    assert (run.returncode, run.stdout.split(), run.stderr) == (3, ["unflushed", "tidied"], "")


def test_set_collects_pairs_and_the_last_wins(run_with):
    def show():
        return set_option(lambda settings: print(settings))

    result = run_with(show(), "--set", "guard=1/4", "--set", "Guard = 1/8", "--set", "fft=")
    assert result.stdout == "{'guard': '1/8', 'fft': ''}\n"
    result = run_with(show(), "--set", "guard")
    assert result.exit_code == 2
    assert "KEY=VALUE" in result.stderr


def test_basemap_is_checked_before_the_work(run_with):
    def show():
        return basemap_option(lambda basemap: print(basemap))

    assert run_with(show()).stdout == "None\n"
    assert run_with(show(), "--basemap").stdout == "osm\n"
    result = run_with(show(), "--basemap", "no such tiles")
    assert (result.exit_code, result.stdout) == (2, "")


def test_warnings_go_to_standard_error_once(capsys):
    print_warnings(["[b]a", "[b]a"])
    assert capsys.readouterr() == ("", "Warning: [b]a\n")


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_stays_off_standard_output_and_says_once_that_it_compiles(capsys, monkeypatch, is_terminal):
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(is_terminal)))

    def compile_something():
        def kernel():
            return 1

        kernel.__module__ = "dvbplan.compiled"
        numba.njit(kernel)()

    with progress_bar() as report:
        for step in range(1000):
            report(Progress("Searching", step / 1000, "[/x] 95 %"))
        compile_something()
        compile_something()
    with progress_bar() as report:
        report(Progress("Writing", 0))
    out, err = capsys.readouterr()
    assert out == ""
    assert err.count(COMPILING_EACH_TIME) == 1
    assert "[/x] 95 %" in err
    assert err.count("Searching") < 100


def test_code_that_is_kept_is_said_to_be(capsys, monkeypatch, tmp_path):
    def kernel():
        return 1

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel, "__module__", "dvbplan.compiled")
    for message in (f"{COMPILING}\n", ""):
        with progress_bar():
            numba.njit(cache=True)(kernel)()
        assert capsys.readouterr().err == message


@pytest.mark.parametrize(
    ("library", "function", "error"),
    [
        (pyogrio, "read_dataframe", pyogrio.errors.DataSourceError("Out of memory in OGR_L_GetNextFeature")),
        (rasterio, "Env", rasterio.errors.RasterioIOError("cannot allocate 65536 bytes")),
    ],
    ids=["layer", "grid"],
)
def test_check_does_not_call_a_file_damaged_when_gdal_got_no_memory(
    tmp_path, monkeypatch, library, function, error
):
    region = write_region(tmp_path, fields=[[70] * 4] * 2)
    monkeypatch.setattr(library, function, Mock(side_effect=error))
    result = CliRunner().invoke(main, ["check", str(region)])
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: Out of memory.")
