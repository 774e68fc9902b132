import errno
import hashlib
import itertools
import marshal
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pandas as pd
import pyogrio
import pytest
from rasterio.transform import from_origin

from dvbplan import InputError
from dvbplan.databases import sqlite_uri
from dvbplan.digests import content_digest
from dvbplan.outputs import replacing, staged_file, staged_folder, together
from dvbplan.outputs.record import RECORD
from tests.regions import write_grid, write_layer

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


@pytest.mark.slow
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
    with pytest.raises(InputError, match=r"the disk is full.*unchanged"), staged_folder(folder) as stage:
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


def hold_open(monkeypatch, name):
    """As on Windows: no folder is swapped, and the open file can be neither moved nor replaced."""
    monkeypatch.setattr(replacing, "CAN_EXCHANGE", False)
    monkeypatch.setattr(replacing, "_RETRY_WAITS_S", ())
    replace = Path.replace

    def refusing(source, target):
        if name.exists() and name in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


def all_bytes(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("held", ["a.csv", "b.csv"], ids=["replaced", "cleared away"])
def test_an_open_file_is_named_and_nothing_is_replaced(tmp_path, earlier, monkeypatch, held):
    folder, _ = earlier
    before = all_bytes(tmp_path)
    hold_open(monkeypatch, folder / held)
    with pytest.raises(InputError, match=f"{held} is open in another program.*Close it"):
        write(folder, a="new", c="new")
    assert all_bytes(tmp_path) == before


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "")], ids=repr)
def test_a_failure_at_any_rename_puts_everything_back(tmp_path, monkeypatch, error):
    folder, file = tmp_path / "out", tmp_path / "x.txt"
    write(folder, a="old", b="old")
    (folder / "a.csv.aux.xml").write_text("left by a GIS")
    file.touch()
    before, replace = all_bytes(tmp_path), Path.replace

    def failing(source, target):
        seen = contents(folder)
        assert len({seen[name] for name in seen if name.endswith(".csv")}) <= 1, "old and new are mixed"
        if next(calls) == failing_call:
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    for failing_call in itertools.count():
        calls = itertools.count()
        try:
            with together():
                write(folder, a="new", c="new")
                with staged_file(file) as path:
                    path.write_text("new")
            break
        except (KeyboardInterrupt, InputError):
            assert all_bytes(tmp_path) == before, failing_call
    assert failing_call == 9  # five files leave and four arrive
    assert (contents(folder), file.read_text()) == ({"a.csv": "new", "c.csv": "new"}, "new")
    assert {path.name for path in tmp_path.rglob("*")} == {"out", "x.txt", "a.csv", "c.csv", RECORD}


def test_a_swapped_folder_is_swapped_back_if_a_later_file_is_open(tmp_path, monkeypatch):
    folder, file = tmp_path / "out", tmp_path / "x.txt"
    write(folder, a="old")
    file.touch()
    before = all_bytes(tmp_path)
    hold_open(monkeypatch, file)
    monkeypatch.setattr(replacing, "CAN_EXCHANGE", True)
    with pytest.raises(InputError, match=r"x\.txt is open"), together():
        write(folder, a="new")
        with staged_file(file) as path:
            path.write_text("new")
    assert all_bytes(tmp_path) == before


@pytest.mark.parametrize("inode", [0, 7])
def test_a_drive_with_one_inode_for_all_still_tells_inputs_from_results(tmp_path, monkeypatch, inode):
    folder, source = tmp_path / "out", tmp_path / "source.csv"
    source.write_text("an input")
    write(folder, a="old")
    stat = Path.stat

    def same_inode(path, **options):
        status = stat(path, **options)
        return os.stat_result((status[0], inode, *status[2:]), {"st_mtime_ns": status.st_mtime_ns})

    monkeypatch.setattr(Path, "stat", same_inode)
    write(folder, [source], a="new")
    with pytest.raises(InputError, match="is an input of this run"):
        write(folder, [folder / ".." / "out" / "a.csv"], a="newer")
    assert contents(folder) == {"a.csv": "new"}


def test_results_are_as_open_to_others_as_the_place_they_are_in(tmp_path):
    (tmp_path / "usual").mkdir()
    with staged_file(tmp_path / "a.txt") as path:
        assert path.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode
        path.touch()
    write(tmp_path / "out", a="old")
    (tmp_path / "out").chmod(0o2770)
    write(tmp_path / "out", a="new")
    assert (tmp_path / "out").stat().st_mode & 0o7777 == 0o2770


def write_geopackage(folder):
    with staged_folder(folder) as stage:
        write_layer(stage / "plan.gpkg", "sites", pd.DataFrame({"note": ["as written"]}))


@pytest.mark.parametrize("is_still_open", [False, True])
def test_a_geopackage_is_replaced_after_a_look_but_not_after_an_edit(tmp_path, is_still_open):
    write_geopackage(tmp_path)
    with closing(sqlite3.connect(tmp_path / "plan.gpkg")) as gis:
        gis.execute("PRAGMA journal_mode = WAL")  # which changes the bytes
    write_geopackage(tmp_path)

    with closing(sqlite3.connect(tmp_path / "plan.gpkg")) as gis:
        gis.execute("PRAGMA journal_mode = WAL")
        with gis:
            gis.execute("UPDATE sites SET note = 'mine'")
        if not is_still_open:
            gis.close()
        with pytest.raises(InputError, match=r"plan\.gpkg was edited"):
            write_geopackage(tmp_path)
    assert pyogrio.read_dataframe(tmp_path / "plan.gpkg")["note"][0] == "mine"


@pytest.mark.parametrize("name", ["a.tif", "a.gpkg"])
def test_a_file_that_its_writer_left_cut_short_is_not_believed(tmp_path, name):
    with pytest.raises(InputError, match="could not be written"), staged_file(tmp_path / name) as path:
        if name == "a.tif":
            write_grid(path, np.ones((200, 200)), from_origin(0, 1, 2, 2))
        else:
            write_layer(path, "sites", pd.DataFrame({"note": range(5000)}))
        os.truncate(path, path.stat().st_size * 3 // 4)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b#.gpkg"), "file:////server/share/a%20b%23.gpkg"),
        (PureWindowsPath(r"C:\plans\a.gpkg"), "file:///C:/plans/a.gpkg"),
        (PurePosixPath("/plans/a?.gpkg"), "file:///plans/a%3F.gpkg"),
    ],
)
def test_sqlite_is_never_given_a_host(path, uri):
    assert sqlite_uri(path) == uri


@pytest.mark.parametrize("count", [0, 17, 4096, 8200])
def test_a_layers_digest_is_the_one_that_released_files_hold(count):
    rows = [(number, f"é{number}", number / 7, bytes(number % 5), None) for number in range(count)]
    expected = hashlib.sha256(b"'layer'" + repr(list("abcde")).encode())
    for first in range(0, count, 4096):
        expected.update(marshal.dumps(rows[first : first + 4096], 2))
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(
            "CREATE TABLE gpkg_contents AS SELECT 'layer' AS table_name, 'features' AS data_type"
        )
        database.execute("CREATE TABLE layer (a, b, c, d, e)")
        database.executemany("INSERT INTO layer VALUES (?, ?, ?, ?, ?)", rows)
        assert content_digest(database) == expected.hexdigest()
