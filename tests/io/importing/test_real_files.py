"""Files as their publishers wrote them."""

import numpy as np
import pyogrio
import pytest
import rasterio
from pyproj import CRS
from rasterio.transform import from_origin

from dvbplan import InputError, evaluate, predict, read_region
from dvbplan.io.formats.patterns import load_pattern
from dvbplan.io.importing import belt
from tests.io.importing.user_files import init, layer
from tests.io.site_lists import read_sites
from tests.regions import write_grid

PSB1 = {"channel": "PSB1 Channel", "erp_kw": "PSB1 ERP (kW)", "x": "#9", "y": "#10", "sfn": ""}


def test_ofcom_television_gives_the_national_region(tmp_path, shared_data):
    inputs = shared_data / "inputs"
    report = init(
        tmp_path,
        transmitters=inputs / "transmitters/700-plan-clearance.xlsx",
        population=inputs / "population/uk_residential_population_2021.tif",
        areas=inputs / "population/topo_lad.json",
        columns=PSB1,
        crs=27700,
        cell_m=2000,
        headroom_db=3,
    )
    expected = pyogrio.read_dataframe(shared_data / "gb/gb.gpkg", layer="transmitters").set_index("id")
    sites = layer(report, "transmitters").set_index("id")
    found = sites.loc[expected.index]
    assert found.geometry.distance(expected.geometry).max() == 0
    assert found.channel.astype(int).tolist() == expected.channel.astype(int).tolist()
    for column in ("erp_dbw", "erp_max_dbw", "height_m", "ground_m"):
        assert found[column].tolist() == pytest.approx(expected[column].tolist(), abs=0.0051)
    assert layer(report, "test_points").population.sum() == pytest.approx(65_037_870, rel=1e-4)
    assert len(layer(report, "areas")) == 380
    from_csv, _ = read_sites(inputs / "transmitters/700-plan-clearance.csv", PSB1, crs=CRS(27700))
    assert (list(from_csv.id), from_csv.erp_dbw.tolist()) == (sites.index.tolist(), sites.erp_dbw.tolist())


def test_clipped_bristol_is_served_by_its_neighbours(tmp_path, shared_data, monkeypatch):
    monkeypatch.setattr(belt, "SPARE_POINTS", 0)  # the belt is in no total, and would take most of the time
    report = init(
        tmp_path,
        transmitters=shared_data / "gb/gb.gpkg",
        population=shared_data / "inputs/population/uk_residential_population_2021.tif",
        areas=shared_data / "inputs/population/topo_lad.json",
        crs=None,
        clip="Bristol, City of",
    )
    region = predict(report.path, shared_data / "gb/terrain-200m.tif", tmp_path / "bristol.gpkg", voids="sea")
    summary = evaluate(region).summary
    assert summary["baseline"]["population"] >= 0.98 * summary["total"]["population"]


def test_ofcom_dab_has_its_patterns_and_sfns(shared_data):
    path = shared_data / "inputs/transmitters/TxParamsDAB.csv"
    sites, warnings = read_sites(path, {"erp_kw": "In-Use ERP Total"})
    assert len(sites) == 1214 - 4 and "no power: row 109, " in warnings
    assert (sites.name[0], sites.frequency_mhz[0], sites.erp_dbw[0]) == ("Durris", 220.352, 33.0103)
    assert load_pattern(sites.pattern[0], path).horizontal_db(np.array([0, 220])).tolist() == [1.1, 28.6]
    assert np.bincount(sites.sfn).max() == 416 - 1  # the BBC's, less row 109


def test_arcom_dab_needs_no_option(shared_data):
    path = shared_data / "inputs/transmitters/sites-DAB-TII-v0.10.csv"
    sites, warnings = read_sites(path)
    assert "no power: row 188, row 189." in warnings and "swapped in row 167" in warnings
    assert (len(sites), sites.name[0], sites.erp_dbw[1]) == (191 - 2, "Septèmes-les-Vallons", 35.44)
    assert (sites.lon[0], sites.lat[0]) == pytest.approx((5 + 24 / 60 + 42 / 3600, 43 + 23 / 60 + 16 / 3600))
    assert load_pattern(sites.pattern[1], path).horizontal_db(np.array([0, 100])).tolist() == [17, 0]
    assert sites.sfn[0] == sites.sfn[1] and 10 < len(set(sites.sfn)) < 191


def test_both_splat_files_give_one_field(tmp_path, shared_data):
    (tmp_path / "site.csv").write_text("id,lon,lat,erp_kw,frequency_mhz\nselkirk,-2.7931,55.5558,10,562")
    people = write_grid(tmp_path / "grid.tif", np.ones((50, 50)), from_origin(345e3, 634e3, 200, 200), 27700)
    options = {"transmitters": tmp_path / "site.csv", "population": people, "crs": None, "cell_m": 200}
    fields = []
    for unit in ("dbuv", "loss"):
        grids = f"{shared_data}/inputs/grids/{{id}}_{unit}.ano.gz"
        region = read_region(init(tmp_path, grids=grids, grid_unit=unit, grid_erp_dbw="site", **options).path)
        assert len(region.fields[0].places) == 2500 and "free space" not in " ".join(region.warnings)
        fields.append(region.fields[0].median.dbuv_m() - region.transmitters.grid_erp_dbw[0])
    assert np.abs(fields[0] - fields[1]).max() < 0.1


def test_a_coverage_picture_is_named_as_one(tmp_path, shared_data):
    picture = shared_data / "inputs/grids/london_15km.tif"
    (tmp_path / "site.csv").write_text("lon,lat,erp_kw,channel\n-0.1,51.5,1,30")
    with rasterio.open(picture) as raster:
        people = write_grid(tmp_path / "grid.tif", np.ones((9, 9)), raster.transform, raster.crs)
    for unit in ("dbuv", "dbm"):
        with pytest.raises(InputError, match=r"london_15km\.tif.*it is a picture"):
            init(
                tmp_path,
                transmitters=tmp_path / "site.csv",
                population=people,
                grids=picture,
                grid_unit=unit,
                grid_erp_dbw=30,
            )
