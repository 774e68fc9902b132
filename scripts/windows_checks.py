r"""What only Windows can show, tried with the installed dvbplan. try_windows.sh runs this under Wine.

On Windows itself, give a folder on a share that you may write to:

    .venv\Scripts\python scripts\windows_checks.py \\server\share\trial
"""

import os
import subprocess
import sys
import tempfile
import traceback
from contextlib import chdir
from pathlib import Path

sys.path.append(str(Path(__file__).absolute().parents[1]))  # for `tests`; last, so the installed dvbplan wins

from dvbplan import InputError
from dvbplan.errors import shell_quoted
from dvbplan.outputs import staged_folder
from tests.writers import WRITERS, run, write_inputs

SHARE = Path(sys.argv[1] if len(sys.argv) > 1 else r"\\server\share")
DVBPLAN = [sys.executable, "-m", "dvbplan"]


def succeed(line):
    result = run(line)
    assert result.exit_code == 0, f"{line}\n{result.output}"


def all_bytes(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def every_command_writes_and_then_replaces_its_results():
    for name, line in WRITERS.items():
        print(f"  {name}", flush=True)
        for _ in range(2):
            succeed(line.replace("out/", f"{name.replace(' ', '-')}\\"))
    assert not list(Path().rglob(".dvbplan-partial-*")), "a file was still open when its stage was removed"


def an_open_file_is_named_before_the_work():
    succeed("evaluate region.gpkg -o held")
    succeed("export-grid region.gpkg 01 -o held\\field.tif")
    before = all_bytes("held")
    for name, line in {
        "powers.csv": "whatif region.gpkg --off 01 -o held",
        "plan.gpkg": "optimize region.gpkg -o held",
        "field.tif": "export-grid region.gpkg 02 -o held\\field.tif",
    }.items():
        with Path("held", name).open("rb"):
            result = run(line)
        assert result.exit_code == 2, result.output
        assert f"{name} is open in another program" in result.stderr, result.stderr
        assert "Searching" not in result.stderr
        assert all_bytes("held") == before
    succeed("whatif region.gpkg --off 01 -o held")
    assert all_bytes("held") != before


def a_file_that_cannot_be_moved_puts_the_others_back():
    """An overview that a GIS has open is met only when some results have been moved already."""
    succeed("evaluate region.gpkg -o late")
    Path("late/margin.tif.ovr").touch()
    before = all_bytes("late")
    with Path("late/margin.tif.ovr").open("rb"):
        result = run("whatif region.gpkg --off 01 -o late")
    assert result.exit_code == 2, result.output
    assert "margin.tif.ovr is open in another program" in result.stderr, result.stderr
    assert all_bytes("late") == before


def a_file_opened_during_the_run_is_named():
    succeed("evaluate region.gpkg -o during")
    before, message = all_bytes("during"), ""
    try:
        with staged_folder("during") as stage:
            (stage / "powers.csv").write_text("new")
            excel = Path("during/powers.csv").open("rb")  # noqa: SIM115
    except InputError as error:
        message = str(error)
    excel.close()
    assert "powers.csv is open in another program" in message, message
    assert all_bytes("during") == before


def inputs_and_results_may_be_on_a_share():
    with tempfile.TemporaryDirectory(dir=SHARE) as share:
        assert share.startswith("\\\\"), "the share must be named by a UNC path"
        write_inputs(Path(share))
        region, predicted = Path(share, "region.gpkg"), Path(share, "predicted.gpkg")
        for _ in range(2):
            succeed(["check", str(region)])
            succeed(["predict", str(region), "--terrain", rf"{share}\terrain.tif", "-o", str(predicted)])
            succeed(["evaluate", str(predicted), "-o", rf"{share}\plan"])


def a_closed_pipe_does_not_cost_the_results():
    command = [*DVBPLAN, "evaluate", "region.gpkg", "-o", "piped"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert Path("piped/map.html").is_file()


def the_next_run_clears_up_after_a_kill():
    killed = "import os, dvbplan.outputs as outputs\nwith outputs.staged_folder('killed'): os._exit(1)"
    subprocess.call([sys.executable, "-c", killed])
    assert list(Path().glob(".dvbplan-partial-*"))
    succeed("evaluate region.gpkg -o killed")
    assert not list(Path().glob(".dvbplan-partial-*"))


def hints_can_be_pasted_into_cmd():
    words = ["my plans\\", "erp_kw=ERP (kW)", "St John's", "R&D", "a,b", r"\\server\share\a b"]
    Path("show.py").write_text("import sys; print(*sys.argv[1:], sep='|')")
    line = " ".join(map(shell_quoted, [sys.executable, "show.py", *words]))
    Path("hint.bat").write_text(f"@{line}\n")
    shown = subprocess.check_output([os.environ["COMSPEC"], "/c", "hint.bat"], text=True)
    assert shown.strip().split("|") == words, shown


CHECKS = [
    every_command_writes_and_then_replaces_its_results,
    an_open_file_is_named_before_the_work,
    a_file_opened_during_the_run_is_named,
    a_file_that_cannot_be_moved_puts_the_others_back,
    inputs_and_results_may_be_on_a_share,
    a_closed_pipe_does_not_cost_the_results,
    the_next_run_clears_up_after_a_kill,
    hints_can_be_pasted_into_cmd,
]


def main():
    sys.stdout.reconfigure(errors="replace")
    print(sys.version, flush=True)
    failures = 0
    with tempfile.TemporaryDirectory(prefix="Łódź plans ") as folder, chdir(folder):
        write_inputs(Path(folder))
        for check in CHECKS:
            print(check.__name__.replace("_", " ").capitalize(), flush=True)
            try:
                check()
            except Exception:
                failures += 1
                print("FAILED", traceback.format_exc(), flush=True)
    return failures


if __name__ == "__main__":
    sys.exit(main())
