import numpy as np
import pytest
import rasterio
from pyproj import CRS, Transformer

from dvbplan.model import Points
from dvbplan.report.rasters import NODATA, Band, write_rasters

UTM = "EPSG:32632"
COLUMN, ROW = (index.ravel() for index in np.mgrid[:150, :7])
LATTICE = 600_500 + 1000.0 * COLUMN, 5_000_500 + 1000.0 * ROW


def moved(crs):
    return Transformer.from_crs(UTM, crs, always_xy=True).transform(*LATTICE)


def written(folder, x, y, crs, cell_m=1000, values=None):
    x, y = np.asarray(x, float), np.asarray(y, float)
    values = np.arange(len(x), dtype=float) if values is None else np.array(values, float)
    points = Points(CRS(crs), x, y, x, y, np.ones(len(x)), None, np.zeros(len(x), np.int32))
    write_rasters(points, cell_m, [Band(folder / "a.tif", values, "margin", "dB")], {"demands_met": "false"})
    return rasterio.open(folder / "a.tif")


def sampled(raster, x, y):
    return [value for (value,) in raster.sample(zip(x, y, strict=True))]


@pytest.mark.parametrize(
    ("x", "y", "crs", "shape"),
    [
        (*LATTICE, UTM, (7, 150)),
        (LATTICE[0] + 333.3, LATTICE[1] - 0.25, UTM, (7, 150)),
        (LATTICE[0][COLUMN % 2 == 0], LATTICE[1][COLUMN % 2 == 0], UTM, (7, 149)),
        ([600_000], [5_000_000], UTM, (1, 1)),
        (np.round(-0.5 + COLUMN / 120, 6), np.round(-33 - ROW / 120, 6), "EPSG:4326", (7, 150)),
        (1e6 + COLUMN * 3937 / 1.2, 2e5 + ROW * 3937 / 1.2, "EPSG:2263", (7, 150)),  # in feet
    ],
)
def test_on_a_lattice_each_point_is_one_pixel(tmp_path, x, y, crs, shape):
    with written(tmp_path, x, y, crs) as raster:
        assert raster.shape == shape
        assert sampled(raster, x, y) == list(range(len(x)))
        assert raster.read(1, masked=True).count() == len(x)
        assert (raster.crs, raster.units, raster.nodata) == (crs, ("dB",), NODATA)
        assert raster.tags()["demands_met"] == "false"


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:3035"])
def test_a_reprojected_lattice_keeps_its_values_and_its_area(tmp_path, crs):
    x, y = moved(crs)
    with written(tmp_path, x, y, crs) as raster:
        assert sampled(raster, x, y) == list(range(len(x)))
        aside = Transformer.from_crs(UTM, crs, always_xy=True).transform(LATTICE[0] + 250, LATTICE[1] - 250)
        assert sampled(raster, *aside) == list(range(len(x)))
        per_cell = np.bincount(raster.read(1, masked=True).compressed().astype(int))
        assert np.median(per_cell) == 9


@pytest.mark.parametrize(("x_step", "y_step", "stagger"), [(1400, 1400, 0), (1000, 866, 500)])
def test_squares_keep_their_size_whatever_the_spacing(tmp_path, x_step, y_step, stagger):
    x, y = 600_000.0 + x_step * COLUMN + stagger * (ROW % 2), 5_000_000.0 + y_step * ROW
    with written(tmp_path, x, y, UTM) as raster:
        drawn_km2 = raster.read(1, masked=True).count() * np.prod(raster.res) / 1e6
    assert drawn_km2 == pytest.approx(len(x) * min(y_step / 1000, 1), rel=0.15)


def test_scattered_points_show_their_own_value_and_nothing_far_from_them(tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 60_000, (2, 200)) + np.array([[600_000], [5_000_000]])
    with written(tmp_path, x, y, UTM) as raster:
        assert sampled(raster, x, y) == list(range(200))
        values = raster.read(1, masked=True)
        rows, columns = np.nonzero(~values.mask)
        pixel_x, pixel_y = raster.xy(rows, columns)
        owner = values.compressed().astype(int)
        assert np.abs([pixel_x - x[owner], pixel_y - y[owner]]).max() <= 530


def test_points_far_apart_make_a_small_file(tmp_path):
    x, y = [200_000, 800_003, 200_117], [4_000_000, 6_500_001, 6_500_000]
    with written(tmp_path, x, y, UTM, cell_m=10) as raster:
        assert sampled(raster, x, y) == [0, 1, 2]
        assert sampled(raster, [500_000], [5_000_000]) == [NODATA]
    assert (tmp_path / "a.tif").stat().st_size < 5e6


def test_a_shared_pixel_shows_the_worse_value_and_zero_is_a_value(tmp_path):
    x, y = [600_000, 600_000, 601_000, 602_000], [5_000_000] * 4
    with written(tmp_path, x, y, UTM, values=[-3, 4, 0, np.nan]) as raster:
        assert raster.read(1).tolist() == [[-3, 0, NODATA]]
