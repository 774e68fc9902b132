import pytest
import rasterio

from tests.doc_commands import run_page


@pytest.mark.slow
def test_the_commands_of_the_manual_run(tmp_path):
    assert len(run_page("docs/prediction.md", tmp_path)) == 3
    with rasterio.open(tmp_path / "AQ01.tif") as raster:
        assert 90 < raster.read(1, masked=True).max() < 120
