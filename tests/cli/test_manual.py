"""The manual's commands run as they are printed, and do what the text beside them says."""

import json
import re

import pandas as pd
import pytest

from tests.doc_commands import ROOT, run_page

pytestmark = pytest.mark.usefixtures("brief_searches", "few_draws")
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "data/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


@pytest.mark.slow
def test_planning(tmp_path):
    planned, recounted = (
        re.search("People covered.*", ran.stdout)[0] for ran in run_page("docs/planner.md", tmp_path)[1:]
    )
    assert planned == recounted


@pytest.mark.slow
def test_demands(tmp_path):
    run_page("docs/demands.md", tmp_path)
    folder = tmp_path / "abruzzo"
    timed, lean, safe, modest = (
        json.loads((folder / name / "summary.json").read_text("utf-8"))
        for name in ("timed", "lean", "safe", "modest")
    )
    people = timed["total"]["population"]
    assert timed["plan"]["population"] > 0.955 * people
    assert min(lean["plan"]["population"], lean["plan"]["population_under_error"]) >= 0.9 * people
    assert lean["plan"]["erp_kw"] < 10
    assert modest["transmitters_changed"] <= 5 and modest["plan"]["erp_kw"] <= 45
    assert safe["gained"]["population"] > 0 == safe["lost"]["population"]
    areas = pd.read_csv(folder / "dutiful/areas.csv").dropna(subset="min_coverage_percent")
    assert len(areas) == 2 and (areas.plan_percent >= areas.min_coverage_percent).all()


@pytest.mark.slow
def test_python(tmp_path):
    run_page("docs/python.md", tmp_path)
    assert (tmp_path / "plan/map.html").is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
