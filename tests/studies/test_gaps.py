import pytest

import dvbplan
from tests.propagation.landscapes import hills, lattice, write_terrain
from tests.regions import write_region


@pytest.mark.slow
def test_new_sites_win_back_a_removed_one_and_survive_a_recount(hilly, tmp_path):
    without = dvbplan.whatif(hilly, off="T2")
    limits = {"channels": "40-42", "max_erp_dbw": 30, "max_height_m": 40}
    study = dvbplan.study_gaps(hilly, sites=2, powers=without, effort=0.05, **limits)
    table, folder = study.table, study.write(tmp_path)
    assert len(table) == 2 and set(table["channel"]) <= {"40", "41", "42"}
    assert (table["erp_dbw"] <= 30).all() and (table["height_m"] <= 40).all()
    assert table["added_population"].sum() >= without.summary["lost"]["population"] > 0
    assert study.holes["population"].is_monotonic_decreasing
    for changes in ({"add": study.new_sites}, {"scenario": folder / "scenario.toml"}):
        recount = dvbplan.whatif(hilly, powers=without, **changes).summary
        assert (recount["gained"], recount["lost"]) == (study.summary["gained"], study.summary["lost"])
    assert study.plan(-1).summary["plan"] == recount["plan"]


def test_with_no_hole_the_study_is_empty_but_whole(tmp_path):
    sites = {"x_km": [1], "y_km": [1], "height_m": 50.0}
    region = write_region(tmp_path, transmitters=sites, points=lattice(2), fields=[[90] * 4])
    study = dvbplan.study_gaps(region, terrain=write_terrain(tmp_path / "terrain.tif", hills(0, (60, 60))))
    assert study.table.empty and study.holes.empty and study.new_sites == {}
    assert "There is no hole." in study._headlines().notes
    assert (study.write(tmp_path / "gaps") / "report.html").is_file()
