"""Fields at the test points, from the rasters that a region names."""

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from rasterio.transform import from_origin

from dvbplan import InputError, check_region, read_region
from dvbplan.io.formats.gis.rasters import open_raster
from dvbplan.io.region import grids
from tests.regions import X0, Y0, place, write_grid, write_region

SQUARE = from_origin(X0, Y0 + 9000, 1000, 1000)  # of 9 by 9 cells
EVERY_CELL = dict(zip(("x_km", "y_km"), np.divmod(np.arange(81), 9), strict=True))


def region_naming(folder, grid="grid.tif", points=EVERY_CELL, **site):
    site = site or {"x_km": [4], "y_km": [4]}
    return write_region(folder, transmitters=site | {"grid": [grid]}, points=points)


def level(value):
    return np.full((9, 9), value, np.float32)


def test_each_point_takes_its_cell_in_a_grid_of_another_crs(tmp_path):
    raw = np.random.default_rng(0).integers(0, 500, (7, 9), np.int16)
    raw[0, :] = -32768
    grid = write_grid(tmp_path / "grid.tif", raw, from_origin(9.02, 45.22, 0.008, 0.007), 4326, -32768)
    with rasterio.open(grid, "r+") as raster:
        raster.scales, raster.offsets = (0.1,), (20,)
        lon_lat = Transformer.from_crs(32632, 4326, always_xy=True).transform(*place(**EVERY_CELL))
        expected = np.ma.concatenate(list(raster.sample(zip(*lon_lat, strict=True), masked=True)))
    (field,) = read_region(region_naming(tmp_path)).fields
    assert 10 < len(field.places) < 81
    assert field.places.tolist() == np.flatnonzero(~expected.mask).tolist()
    assert field.median.dbuv_m() == pytest.approx(expected.compressed() * 0.1 + 20)


@pytest.mark.parametrize("endianness", ["little", "big"])
def test_a_remembered_crs_is_never_given_to_another_raster(tmp_path, endianness):
    own = [f"+proj=tmerc +lon_0={lon} +datum=WGS84" for lon in (9, 9.5)]
    for index, crs in enumerate([32632, 32633, *own] * 2 + [32632]):
        path = write_grid(tmp_path / f"{index}.tif", level(60), SQUARE, crs, endianness=endianness)
        if index == 8:
            path.with_suffix(".tif.aux.xml").write_text("<PAMDataset><SRS>EPSG:32634</SRS></PAMDataset>")
        with open_raster(path) as ours, rasterio.open(path) as plain:
            assert ours.crs.wkt == plain.crs.wkt


def test_zero_is_a_value_and_holes_are_counted(tmp_path):
    values = level(60)
    values[0, 0], values[3, 3:5] = 0, np.nan
    write_grid(tmp_path / "grid.tif", values, SQUARE)
    region = read_region(region_naming(tmp_path))
    assert (len(region.fields[0].places), region.fields[0].median.dbuv_m().min()) == (79, 0)
    assert "holes of nodata" in " ".join(region.warnings) and "T0 at 2 test points" in " ".join(
        region.warnings
    )


@pytest.mark.parametrize(("value", "doubt"), [(-60, "looks like dBm"), (150, "above free space")])
def test_a_grid_in_another_unit_is_named(tmp_path, value, doubt):
    write_grid(tmp_path / "grid.tif", level(value), SQUARE)
    assert doubt in " ".join(read_region(region_naming(tmp_path)).warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (level(60), {"crs": None}, "has no CRS"),
        (level(-9999), {}, "Declare that value as nodata"),
        (level(600), {}, "Declare its scale"),
        (level(60).astype(np.uint8), {"count": 3, "nodata": None, "photometric": "RGB"}, "is a picture"),
    ],
)
def test_a_grid_that_cannot_be_a_field_is_refused(tmp_path, values, options, cause):
    write_grid(tmp_path / "grid.tif", values, SQUARE, **options)
    with pytest.raises(InputError, match=rf"row 1 \(T0\): grid 'grid.tif'.*{cause}"):
        read_region(region_naming(tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lon", "lat", "slip"), [(-9.05, 45.19, "sign of its longitude flipped"), (45.19, 9.05, "swapped")]
)
def test_a_site_far_from_its_grid_is_refused_with_the_likely_slip(tmp_path, lon, lat, slip):
    write_grid(tmp_path / "grid.tif", level(60), SQUARE)
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(lon, lat)
    with pytest.raises(InputError, match=rf"\(T0\).*km from this grid.*{slip}"):
        read_region(region_naming(tmp_path, x=[x], y=[y]))


@pytest.mark.slow
def test_a_raster_that_is_cut_short_or_scrambled_is_refused(tmp_path):
    values = np.random.default_rng(0).uniform(40, 70, (9, 9)).astype(np.float32)
    grid = write_grid(tmp_path / "grid.tif", values, SQUARE, compress="deflate")
    path, whole = region_naming(tmp_path), grid.read_bytes()
    assert not check_region(path).errors
    for content in (
        b"",
        whole[:7],
        whole[:100],
        whole[:-20],
        whole[:-300] + b"\xff" * 300,
        b"<html>Not found",
    ):
        grid.write_bytes(content)
        (error,) = check_region(path).errors
        assert "grid 'grid.tif'" in error and "cut short" in error


def test_a_mask_in_a_file_beside_the_grid_is_obeyed(tmp_path):
    grid = write_grid(tmp_path / "grid.tif", np.full((9, 9), 70, np.int16), SQUARE, nodata=None)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(grid, "r+") as raster:
        raster.write_mask(np.indices((9, 9))[1] < 5)
    assert (tmp_path / "grid.tif.msk").is_file()
    assert len(read_region(region_naming(tmp_path)).fields[0].places) == 45


def test_small_grids_and_large_ones_keep_their_transmitters(tmp_path, monkeypatch):
    path = write_region(
        tmp_path, transmitters={"x_km": [0, 1, 2], "y_km": [1] * 3}, fields=[[70] * 4, [60] * 4, [50] * 4]
    )
    monkeypatch.setattr(grids._GridReader, "_is_small", lambda reader, site: site == 1)
    assert [field.median.dbuv_m()[0] for field in read_region(path, threads=2).fields] == [70, 60, 50]
