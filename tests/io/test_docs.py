"""The pages on a user's files and on the region format say what the code does."""

import json
import re

import geopandas as gpd
import numpy as np
import pytest
import shapely
from rasterio.transform import from_origin

from dvbplan.cli.inputs import init_command
from dvbplan.io import limits
from dvbplan.io.region import schema
from tests.doc_commands import ROOT, run_page
from tests.regions import write_grid


def table_of(layer):
    return [f"| `{c.name}` | {c.meaning} | {c.allowed} | {c.if_absent} |" for c in layer.columns]


def limits_table():
    return [f"| {limit.what} | {limit.most:,} |" for limit in limits.ALL]


def rows_under(heading):
    page = (ROOT / "docs/region-format.md").read_text("utf-8")
    section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return [line for line in section.splitlines() if line.startswith("|")][2:]


@pytest.mark.parametrize("layer", schema.LAYERS, ids=lambda layer: layer.name)
def test_the_reference_has_each_layer_as_the_schema_does(layer):
    assert rows_under(layer.name) == table_of(layer)


def test_the_reference_has_the_limits():
    assert rows_under("Limits") == limits_table()


def test_every_option_of_init_is_explained():
    page = (ROOT / "docs/your-files.md").read_text("utf-8")
    assert [p.opts[0] for p in init_command.params if not re.search(rf"{p.opts[0]}(?![\w-])", page)] == []


@pytest.mark.slow
def test_a_newcomer_gets_from_three_files_to_a_map(tmp_path):
    corner = from_origin(13.2, 42.5, 0.02, 0.02)
    write_grid(tmp_path / "people.tif", np.full((15, 20), 100.0), corner, 4326)
    write_grid(tmp_path / "terrain.tif", np.full((15, 20), 700, np.int16), corner, 4326, None)
    boxes = shapely.box([13.2, 13.4], 42.2, [13.4, 13.6], 42.5)
    districts = gpd.GeoDataFrame({"name": ["West", "East"]}, geometry=boxes, crs=4326)
    districts.to_file(tmp_path / "districts.geojson")
    for ident in ("001", "002", "003"):
        write_grid(tmp_path / f"losses/{ident}.tif", np.full((15, 20), 125.0), corner, 4326)
    run_page("docs/your-files.md", tmp_path)
    summary = json.loads((tmp_path / "plan/summary.json").read_text("utf-8"))
    assert summary["total"]["population"] == pytest.approx(30_000, rel=1e-3)
    assert summary["plan"]["population"] >= summary["baseline"]["population"] > 0
    assert "Monte Alto" in (tmp_path / "plan/powers.csv").read_text("utf-8")
    assert (tmp_path / "plan/map.html").stat().st_size > 100_000
