"""What a clutter raster is taken for, and the fields in a town."""

import numpy as np
import pytest
import rasterio

import dvbplan
from dvbplan import InputError
from dvbplan.io.region.reading import read_without_grids
from dvbplan.propagation.inputs import find_inputs
from dvbplan.propagation.predictor import open_predictor
from dvbplan.propagation.terminal_clutter import street_loss_db
from tests.propagation.landscapes import bare_region, dense, hills, lattice, write_terrain

SHAPE = (240, 240)


def stripes(*values):
    return np.resize(np.repeat(values, 8), SHAPE[1]) * np.ones((SHAPE[0], 1))


def loaded(folder, cover, ground_m=None, *, name="t.tif", step_m=None, palette=False, **options):
    """The clutter's heights on the raster's own cells, the kind that it was taken for, and the warnings."""
    ground = write_terrain(folder / name, hills(0) + 50 if ground_m is None else ground_m)
    clutter = write_terrain(folder / "c.tif", cover)
    if palette:
        with rasterio.open(clutter) as raster:
            profile = raster.profile | {"dtype": "uint8", "nodata": None}
        with rasterio.open(clutter, "w", **profile) as raster:
            raster.write(cover.astype(np.uint8), 1)
            raster.write_colormap(1, {int(code): (9, 9, 9, 255) for code in np.unique(cover)})
    inputs = find_inputs(ground, clutter, None, step_m, "auto", **options)
    terrain, _, warnings = inputs.load(read_without_grids(bare_region(folder)))
    row = terrain.clutter_m[:, 20 - terrain.extent.row, :-1].ravel()
    return row[-terrain.extent.column :][: SHAPE[1]], terrain.clutter.kind, " ".join(warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "options", "heights_m", "kind", "warning"),
    [
        ((30, 40, 80), {}, (0, 0, 0), "worldcover", "ESA WorldCover"),
        ((10, 50, 30), {"palette": True}, (15, 10, 0), "worldcover", "ESA WorldCover"),
        ((10, 30), {"clutter_kind": "worldcover"}, (15, 0), "worldcover", None),
        ((10, 50), {"clutter_kind": "worldcover", "clutter_table": {50: 18}}, (15, 18), "worldcover", None),
        ((111, 112, 211, 312), {}, (20, 10, 0, 15), "corine", "CORINE"),
        ((1, 2, 12, 24), {"clutter_kind": "corine"}, (20, 10, 0, 15), "corine", None),
        ((1, 2, 12, 24), {}, (1, 2, 12, 24), "heights", "its only values are 1, 2, 12, 24"),
        ((0, 1, 2, 3), {}, (0, 1, 2, 3), "heights", "its only values are"),
        ((7, 3), {"clutter_table": {3: 12, 7: 0}}, (0, 12), "classes", None),
        ((0, 10, 20), {}, (0, 10, 20), "heights", None),
        ((30, 40), {"clutter_kind": "heights"}, (30, 40), "heights", None),
    ],
)
def test_classes_become_heights_and_no_guess_is_silent(tmp_path, values, options, heights_m, kind, warning):
    found_m, found_kind, warnings = loaded(tmp_path, stripes(*values), **options)
    assert np.array_equal(found_m, stripes(*heights_m)[0])
    assert found_kind == kind
    assert warning in warnings if warning else not warnings


def test_classes_become_heights_before_they_are_averaged(tmp_path):
    cover = np.resize([10, 30], SHAPE)  # their mean, 20, would be open shrubland
    assert (loaded(tmp_path, cover, step_m=1000, clutter_kind="worldcover")[0][:55] == 8).all()


@pytest.mark.parametrize("ground_m", [hills(0) + 50, hills(0) / 40 + 5, np.full(SHAPE, 200.0)])
def test_a_surface_model_becomes_heights_above_the_terrain(tmp_path, ground_m):
    found_m, kind, warnings = loaded(tmp_path, ground_m + stripes(0, 12), ground_m)
    assert np.array_equal(found_m, stripes(0, 12)[0])
    assert kind == "surface" and "read as a surface model" in warnings


def test_clutter_on_top_of_srtm_is_warned_of(tmp_path):
    assert "counts them twice" in loaded(tmp_path, stripes(0, 12), name="srtm_38_03.tif")[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (None, {"palette": True}, "has a colour table"),
        (None, {"clutter_kind": "worldcover"}, "classes with no height: 3"),
        ("class,height_m\n3,12\n", {}, "classes with no height: 7"),
        ("class,height_m\n3,12\n3,1\n", {}, "row 3: class 3 is listed twice"),
        ("class,height_m\n3,12\n7,-1\n", {}, "row 3: height_m is -1"),
        ("class,height_m\n3,12\n7,0\n", {"clutter_kind": "surface"}, "is for classes"),
    ],
)
def test_unknown_classes_and_faulty_tables_are_refused(tmp_path, table, options, message):
    if table:
        (tmp_path / "classes.csv").write_text(table)
        options = options | {"clutter_table": tmp_path / "classes.csv"}
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, stripes(3, 7), **options)


def test_the_street_loss_is_that_of_the_last_roof():
    # By hand: h = 13.5 m, θ = 26.57°, ν = 5.02, J = 26.85 dB.
    assert street_loss_db(1.5, np.float32([15, 1, 0]), 0.6) == pytest.approx([20.82, 0, 0], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("receiver_m", [1.5, 10])
def test_in_a_town_the_field_does_not_depend_on_the_step(tmp_path, receiver_m):
    ground = write_terrain(tmp_path / "t.tif", np.full(SHAPE, 50))
    town = write_terrain(tmp_path / "c.tif", np.full(SHAPE, 15))
    x_km = np.array([0.3, 0.9, 1.2, 1.7, 2.5, 5, 9.3, 20, 33, 50])
    points = {"x_km": x_km, "y_km": x_km / 3}
    bare = bare_region(tmp_path, points=points, x_km=[0, 0, 0], y_km=[0, 0, 0], height_m=[30.0, 100.0, 300.0])
    region = read_without_grids(bare)

    def fields(**options):
        predictor = open_predictor(region, ground, **options)
        spots = predictor.at(
            region.transmitters, region.points.lon, region.points.lat, receiver_height_m=receiver_m
        )
        return np.array([spots.median_dbuv_m, spots.interference_dbuv_m])

    by_step = [fields(clutter=town, step_m=step_m) for step_m in (30, 200, 500, 1000)]
    assert np.ptp(by_step, axis=0).max() < 2
    loss_db = (fields(step_m=200) - by_step[1])[0]
    if receiver_m == 10:  # above its roofs, with the mast in plain sight
        assert loss_db[1:, :6] == pytest.approx(0, abs=1)
        assert loss_db.min() > -0.01
    else:
        assert loss_db[1:, :5] == pytest.approx(20.3, abs=1.5)


@pytest.mark.slow
def test_a_region_remembers_its_classes(tmp_path):
    ground, cover = (
        write_terrain(tmp_path / "t.tif", hills(0)),
        write_terrain(tmp_path / "c.tif", stripes(3, 7)),
    )
    bare = bare_region(tmp_path, points=lattice(7, 7), settings={"reception": "mobile"})
    options = {"clutter": cover, "clutter_table": {3: 12, 7: 0}, "keep_weak": True}
    region = dvbplan.read_region(dvbplan.predict(bare, ground, tmp_path / "new.gpkg", **options))
    spots = open_predictor(region).at(region.transmitters, region.points.lon, region.points.lat)
    assert spots.median_dbuv_m == pytest.approx(dense(region.path)[0], abs=0.006)


def test_land_cover_codes_of_open_land_change_nothing(tmp_path, shared_data):
    case = shared_data / "faults" / "clutter-land-cover-codes"
    bare = tmp_path / "r.gpkg"
    dvbplan.init_region(bare, transmitters=case / "sites.csv", population=case / "people.tif")
    plain = dvbplan.predict(bare, case / "terrain.tif", tmp_path / "plain.gpkg")
    covered = dvbplan.predict(bare, case / "terrain.tif", tmp_path / "p.gpkg", clutter=case / "landcover.tif")
    assert "ESA WorldCover" in " ".join(covered.warnings)
    assert np.array_equal(dense(covered), dense(plain), equal_nan=True)
    assert dvbplan.evaluate(covered).summary["baseline"]["population"] == pytest.approx(120_000)
