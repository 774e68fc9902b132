import numpy as np
import pytest
from click.testing import CliRunner

import dvbplan
from dvbplan import InputError
from dvbplan.cli import main
from tests.propagation.landscapes import dense


def test_the_example_is_small_clean_and_has_each_kind_of_site(tmp_path):
    region = dvbplan.read_region(dvbplan.copy_example(tmp_path / "new folder"))
    sites = region.transmitters
    assert sum(path.stat().st_size for path in region.path.parent.iterdir()) < 5e6
    assert region.warnings == ()
    assert "illustrative" in region.settings.title
    assert "ISTAT" in region.settings.credit
    assert (sites.is_own.sum(), (~sites.is_own).sum(), np.isinf(sites.erp_dbw).sum()) == (40, 5, 4)
    assert len(set(sites.sfn[sites.is_own])) == 2
    assert region.points.population.sum() == 1_269_860
    assert set(region.points.area) == {0, 1, 2, 3}


@pytest.mark.slow
def test_its_fields_are_what_predict_makes_of_its_terrain(tmp_path):
    region = dvbplan.copy_example(tmp_path)
    fresh = dvbplan.predict(region, tmp_path / "terrain.tif", tmp_path / "new.gpkg", keep_weak=True)
    assert len(fresh.predicted) == 45
    assert fresh.warnings == ()
    errors_db = np.abs(dense(fresh) - dense(region))
    assert np.nanquantile(errors_db, 0.99) < 0.1


def test_copying_twice_is_harmless_but_a_users_file_is_never_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert "dvbplan optimize example" in CliRunner().invoke(main, ["example"]).stdout
    (tmp_path / "terrain.tif").write_text("mine")
    with pytest.raises(InputError, match="is not the example's"):
        dvbplan.copy_example(tmp_path)
    assert (tmp_path / "terrain.tif").read_text() == "mine"
    assert not (tmp_path / "region.gpkg").exists()
