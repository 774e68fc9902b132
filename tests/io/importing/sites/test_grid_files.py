"""One field, as other tools write it."""

import gzip

import numpy as np
import pytest
from pyproj import Transformer

from dvbplan import InputError, read_region
from tests.io.importing.user_files import CORNER, init
from tests.regions import CRS, X0, Y0, write_grid

ROW, COLUMN = np.divmod(np.arange(100), 10)
X, Y = X0 + 500 + 1000 * COLUMN, Y0 + 9500 - 1000 * ROW
FIELD_DBUV_M = 50 + ROW + COLUMN / 10  # for 1 kW
IN_UNIT = {
    "dbuv": FIELD_DBUV_M,
    "loss": 139.4 + 20 * np.log10(546) - FIELD_DBUV_M,
    "dbm": FIELD_DBUV_M - 77.2 - 20 * np.log10(546),
}


def raster(driver, crs=CRS):
    return lambda path, values: write_grid(
        path, values.reshape(10, 10).astype(np.float32), CORNER, crs, -9999, driver=driver
    )


def points(header, line, decimal_mark="."):
    def write(path, values):
        lines = (line.format(*row).replace(".", decimal_mark) for row in zip(X, Y, values, strict=True))
        path.write_text(header + "\n".join(lines))

    return write


def splat(path, values):
    """Each cell is hit four times, as by rays that pass near its centre."""
    offsets = np.random.default_rng(0).uniform(-300, 300, (2, 4, 100))
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(X + offsets[0], Y + offsets[1])
    rows = zip(lat.ravel(), 360 - lon.ravel(), np.tile(values, 4), strict=True)
    lines = ["{:.7f}, {:.7f}, 12.000, -0.500, {:.3f} *".format(*row) for row in rows]
    path.write_bytes(
        gzip.compress("\n".join(["351, 350\t; max_west, min_west", "46, 45\t; north", *lines]).encode())
    )


FORMATS = {
    "tif": raster("GTiff"),
    "asc": raster("AAIGrid", None),
    "bil": raster("EHdr"),
    "xyz": points("", "{} {} {:.3f}"),
    "csv": points("Run 7\nEasting;Northing;Level\n", "{};{};{:.3f}", ","),
    "ano.gz": splat,
}


def with_grids(folder, suffix, values, **options):
    for ident in ("01", "02"):
        FORMATS[suffix](folder / f"{ident}.{suffix}", values)
    return init(folder, grids=f"{folder}/{{id}}.{suffix}", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suffix", "unit"), [*((suffix, "dbuv") for suffix in FORMATS), ("tif", "dbm"), ("ano.gz", "loss")]
)
def test_every_format_and_unit_gives_one_field(tmp_path, suffix, unit):
    region = read_region(with_grids(tmp_path, suffix, IN_UNIT[unit], grid_unit=unit, grid_erp_dbw=30).path)
    assert region.points.x.tolist() == X.tolist() and region.points.y.tolist() == Y.tolist()
    assert region.fields[1].median.dbuv_m() == pytest.approx(FIELD_DBUV_M, abs=0.002)


@pytest.mark.slow
def test_the_unit_and_the_reference_erp_must_be_stated(tmp_path):
    with pytest.raises(InputError, match="`grid_unit`"):
        with_grids(tmp_path, "tif", FIELD_DBUV_M)
    with pytest.raises(InputError, match="`grid_erp_dbw`"):
        with_grids(tmp_path, "tif", FIELD_DBUV_M, grid_unit="dbuv")
    with pytest.raises(InputError, match="so it is not dBm"):
        with_grids(tmp_path, "tif", FIELD_DBUV_M, grid_unit="dbm", grid_erp_dbw=30)
    report = with_grids(tmp_path, "tif", FIELD_DBUV_M, grid_unit="dbuv", grid_erp_dbw="40")
    assert read_region(report.path).transmitters.grid_erp_dbw.tolist() == [40, 40]


def test_a_missing_grid_is_named_by_its_site(tmp_path):
    FORMATS["tif"](tmp_path / "01.tif", FIELD_DBUV_M)
    with pytest.raises(InputError, match=r"row 3 \(02\): grid: .*02.tif does not exist"):
        init(tmp_path, grids=f"{tmp_path}/{{id}}.tif", grid_unit="loss")
    assert not (tmp_path / "region.gpkg").exists()


def test_a_pattern_that_losses_leave_out_is_told(tmp_path):
    pattern = " ".join(map(str, range(36)))
    report = with_grids(tmp_path, "tif", IN_UNIT["loss"], grid_unit="loss", fill={"pattern": pattern})
    assert any("omnidirectional" in warning for warning in report.warnings)


def test_headroom_is_no_part_of_the_erp_that_a_candidates_grid_is_for(tmp_path):
    sites = tmp_path / "candidates.csv"
    sites.write_text(
        f"id,x,y,channel,erp_dbw,erp_max_dbw\n01,{X[0]},{Y[0]},30,20,25\n02,{X[9]},{Y[9]},30,,25"
    )
    options = {"transmitters": sites, "grid_unit": "dbuv", "grid_erp_dbw": "site", "headroom_db": 3}
    report = with_grids(tmp_path, "tif", FIELD_DBUV_M, **options)
    assert read_region(report.path).transmitters.grid_erp_dbw.tolist() == [20, 25]
