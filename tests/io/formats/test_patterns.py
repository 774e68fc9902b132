import numpy as np
import pytest

from dvbplan import InputError
from dvbplan.io.formats.patterns import load_pattern


def from_files(folder, **files):
    for suffix, text in files.items():
        (folder / f"p.{suffix}").write_text(text)
    return load_pattern(f"p.{next(iter(files))}", folder / "region.gpkg")


@pytest.mark.parametrize(("separator", "sign"), [(" ", 1), (",", 1), ("; ", -1)])
def test_36_attenuations_run_clockwise_and_wrap(tmp_path, separator, sign):
    pattern = load_pattern(separator.join(str(sign * step / 2) for step in range(36)), tmp_path / "r.gpkg")
    assert pattern.horizontal_db(np.array([0, 95, 355, -10])) == pytest.approx([0, 4.75, 8.75, 17.5])
    assert pattern.vertical_db(np.zeros(1), np.array([12.0])) == 0


def test_msi_angles_count_downwards_from_the_horizon(tmp_path):
    text = "NAME x\r\nHORIZONTAL 2\r\n0 0\r\n180 20\r\nVERTICAL 3\r\n0 1,0\r\n10 0\r\n350 9\r\n"
    pattern = from_files(tmp_path, msi=text)
    assert pattern.horizontal_db(np.array([270.0])) == pytest.approx(10)
    assert pattern.vertical_db(np.zeros(3), np.array([-10, -5, 10])) == pytest.approx([9, 5, 0])


def test_splat_fields_are_voltages_with_a_rotation_and_a_mechanical_tilt(tmp_path):
    pattern = from_files(tmp_path, az="90 ; turned\n0 1\n180 0.1\n360 1\n", el="2 90\n-10 0.1\n0 1\n90 0\n")
    assert pattern.horizontal_db(np.array([90, 270])) == pytest.approx([0, 20])
    assert pattern.vertical_db(np.array([90, 90, 270, 0]), np.array([2, 0, -2, 0])) == pytest.approx(
        [0, 4, 0, 0]
    )


def test_published_files(shared_data):
    region = shared_data / "inputs" / "antennas" / "region.gpkg"
    msi, splat = load_pattern("SV460-SF2SNM_0890_00T.msi", region), load_pattern("wnju-dt.az", region)
    assert msi.horizontal_db(np.array([9, 357])) == pytest.approx([4.3, 0.6])
    assert msi.vertical_db(np.zeros(1), np.array([88.0])) == pytest.approx(27.3)
    assert 10 ** (splat.horizontal_db(np.array([10.0])) / -20) == pytest.approx(0.6)
    assert 10 ** (splat.vertical_db(np.zeros(1), np.array([-3.0])) / -20) == pytest.approx(0.41)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 " * 35, "has 35 numbers"),
        ("0,5 " * 36, "has 72 numbers.*decimal points"),
        ("3 -3 " * 18, "-3 dB at 10°"),
        ("1.2.3 " * 36, "'1.2.3' is not a number"),
        ("gone.msi", "neither 36 attenuations in dB nor a file"),
    ],
)
def test_a_faulty_cell_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_pattern(text, tmp_path / "region.gpkg")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"msi": "NAME x\n"}, "no HORIZONTAL section"),
        ({"msi": "HORIZONTAL 360\n0 0\n1 0\n"}, "cut short"),
        ({"msi": "HORIZONTAL 1\n0 nan\n"}, "line 2: 'nan' is not a number"),
        ({"az": "0 1\n1 1\n"}, "the rotation on its first line"),
        ({"az": "0\n0 0\n90 12\n"}, "not decibels"),
        ({"az": "0\n0 1\n", "el": "0 0\n5\n"}, "p.el, line 2"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        from_files(tmp_path, **files)
