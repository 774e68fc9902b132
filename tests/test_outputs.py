import errno
import os
import subprocess
import sys

import pytest

from dvbplan import InputError
from dvbplan.output_record import RECORD
from dvbplan.outputs import staged_file, staged_folder

STALLED_RUN = """
import sys, time
from dvbplan.outputs import staged_folder
with staged_folder(sys.argv[1]) as stage:
    (stage / "a.csv").write_text("half")
    print(flush=True)
    time.sleep(60)
"""


def write(folder, inputs=(), **files):
    with staged_folder(folder, inputs=inputs) as stage:
        for name, text in files.items():
            (stage / f"{name}.csv").write_text(text)


def contents(folder):
    return {
        path.name: path.read_text() for path in folder.glob("*") if path.name != RECORD and path.is_file()
    }


def leftovers(folder):
    return list(folder.rglob(".dvbplan-partial-*"))


@pytest.fixture(params=[{}, {"notes.txt": "mine"}], ids=["ours alone", "shared with the user"])
def earlier(tmp_path, request):
    """A folder of earlier results, and the user's files in it."""
    folder = tmp_path / "out"
    write(folder, a="old", b="old")
    for name, text in request.param.items():
        (folder / name).write_text(text)
    return folder, request.param


def test_new_results_replace_all_of_ours_and_none_of_the_users(tmp_path, earlier):
    folder, theirs = earlier
    write(folder, a="new", c="new")
    assert contents(folder) == {"a.csv": "new", "c.csv": "new"} | theirs
    assert not leftovers(tmp_path)


def test_a_kill_leaves_earlier_results_whole_and_the_next_run_clears_up(tmp_path, earlier):
    folder, theirs = earlier
    with subprocess.Popen([sys.executable, "-c", STALLED_RUN, folder], stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        run.kill()
    assert contents(folder) == {"a.csv": "old", "b.csv": "old"} | theirs
    assert leftovers(tmp_path)
    write(folder, a="new")
    assert not leftovers(tmp_path)


def test_a_full_disk_is_named_and_changes_nothing(tmp_path, earlier):
    folder, theirs = earlier
    with pytest.raises(InputError, match=r"No space left.*unchanged"), staged_folder(folder) as stage:
        (stage / "a.csv").write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert contents(folder) == {"a.csv": "old", "b.csv": "old"} | theirs
    assert not leftovers(tmp_path)


def test_a_failed_run_leaves_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), staged_folder(tmp_path / "new" / "deep"):
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())


def test_a_read_only_folder_is_refused(tmp_path, monkeypatch):
    write(tmp_path, a="old")
    tmp_path.chmod(0o555)
    if os.access(tmp_path, os.W_OK):  # permissions do not stop root
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(InputError, match="is read-only"):
        write(tmp_path, a="new")
    tmp_path.chmod(0o755)
    assert contents(tmp_path) == {"a.csv": "old"}


def test_a_file_of_the_users_is_not_overwritten(tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(InputError, match=r"a\.csv was not written by dvbplan"):
        write(tmp_path, a="new", b="new")
    with pytest.raises(InputError, match="not overwritten"), staged_file(tmp_path / "a.csv"):
        pass
    assert contents(tmp_path) == {"a.csv": "mine"}


def test_an_input_is_neither_overwritten_nor_cleared_away(tmp_path):
    folder, link = tmp_path / "out", tmp_path / "link.csv"
    write(folder, a="old")
    link.symlink_to(folder / "a.csv")
    with pytest.raises(InputError, match="is an input of this run"):
        write(folder, [link], a="new")
    write(folder, [link], b="new")
    assert contents(folder) == {"a.csv": "old", "b.csv": "new"}


def test_a_forged_record_cannot_delete_outside_its_folder(tmp_path):
    folder = tmp_path / "out"
    write(folder, a="old")
    (tmp_path / "precious.txt").write_text("mine")
    (folder / RECORD).write_text('{"kind": "plan", "files": ["../precious.txt"], "sha256": []}')
    write(folder, b="new")
    assert (tmp_path / "precious.txt").read_text() == "mine"


def test_results_of_another_kind_are_not_replaced(earlier):
    folder, theirs = earlier
    with (
        pytest.raises(InputError, match=r"another kind \(plan\)"),
        staged_folder(folder, kind="outages study"),
    ):
        pass
    assert contents(folder) == {"a.csv": "old", "b.csv": "old"} | theirs


def test_a_table_that_the_user_has_edited_is_kept(earlier):
    folder, theirs = earlier
    (folder / "a.csv").write_text("edited")
    with pytest.raises(InputError, match=r"a\.csv was edited"):
        write(folder, a="new")
    write(folder, c="new")
    assert contents(folder) == {"a.csv": "edited", "c.csv": "new"} | theirs
