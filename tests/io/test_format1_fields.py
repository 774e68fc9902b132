"""Fields that the first release stored are read, and reused where the model gives the same."""

import shutil
from pathlib import Path

import numpy as np
import pyogrio
import pytest

import dvbplan
from dvbplan import InputError
from tests.fixtures.format1 import make
from tests.propagation.landscapes import dense
from tests.regions import write_layer

pytestmark = pytest.mark.slow


@pytest.fixture
def old(tmp_path):
    shutil.unpack_archive(Path(make.__file__).with_name("files.zip"), tmp_path)
    return tmp_path / "predicted.gpkg"


def terrain(folder, raised_m=0):
    """The ground on which the fixture was predicted."""
    row, column = np.indices((240, 240))
    make.write_raster(folder / "t.tif", 300 + raised_m + 110 * np.sin(row / 13) * np.cos(column / 17), 200)
    return folder / "t.tif"


def edit_sites(path, **columns):
    write_layer(path, "transmitters", pyogrio.read_dataframe(path, layer="transmitters").assign(**columns))


def test_fields_without_a_pattern_are_reused(old):
    new = dvbplan.predict(old, terrain(old.parent), old.with_name("new.gpkg"))
    assert (new.predicted, new.reused) == (("A",), ("B", "C", "D", "X"))
    assert np.array_equal(dense(new)[:, 1:], dense(old)[:, 1:], equal_nan=True)
    assert dense(new)[:, 0] == pytest.approx(dense(old)[:, 0], abs=0.021, nan_ok=True)
    assert dvbplan.read_region(old).prediction is None
    assert dvbplan.predict(old, terrain(old.parent, 5), old.with_name("raised.gpkg")).reused == ()


def test_the_model_still_gives_the_values_that_it_reuses(old):
    """If this fails, raise MODEL_VERSION, and stop reusing format 1."""
    new = dvbplan.predict(old, terrain(old.parent), old.with_name("new.gpkg"), keep_weak=True)
    kept = ~np.isnan(dense(old))
    assert new.reused == ()
    assert dense(new)[kept] == pytest.approx(dense(old)[kept], abs=0.021)


def test_a_changed_antenna_is_refused_since_it_is_part_of_the_values(old):
    edit_sites(old, bearing_deg=[50, 0, 0, 0, 0])
    with pytest.raises(InputError, match=r"'A' \(bearing_deg\)"):
        dvbplan.read_region(old)


def test_a_vertical_pattern_on_reused_fields_needs_that_site_predicted(old):
    new = dvbplan.predict(old, terrain(old.parent), old.with_name("new.gpkg")).path
    old.with_name("p.el").write_text("0 0\n0 1\n10 0.1\n")
    edit_sites(new, pattern=["p.el", "p.el", "3 " * 36, None, None])
    with pytest.raises(InputError, match=r": 'B' \(a vertical pattern, on fields from format 1\)\."):
        dvbplan.read_region(new)
    assert dvbplan.predict(new, old.with_name("t.tif"), old.with_name("again.gpkg")).predicted == ("B",)
