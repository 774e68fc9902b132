"""The generated pages are current, and the tutorial and the contributor's example do what they say."""

import ast
import re
import sys

import numpy as np
import pytest

import dvbplan
from docs.make import api, tutorial
from dvbplan.optimization import constraints
from tests.doc_commands import ROOT
from tests.regions import write_region


def test_the_api_reference_is_current():
    assert api.PAGE.read_text("utf-8") == api.page_text(), "Run python -m docs.make.api"


def test_the_notebook_is_current():
    assert tutorial.NOTEBOOK.read_text("utf-8") == tutorial.notebook_text(), (
        "Run python -m docs.make.tutorial"
    )


@pytest.mark.slow
def test_the_notebook_runs(tmp_path, brief_searches, few_draws):
    found, figures = tutorial.run_notebook(tmp_path)
    assert len(figures) == len(tutorial.plot_names())
    today, plan, timed = (found[name].summary["plan"]["population"] for name in ("today", "plan", "timed"))
    assert today < min(plan, timed)
    assert found["lost"]["population"].sum() == pytest.approx(found["worst"]["lost_population"], abs=1)
    assert (tmp_path / "plan/map.html").is_file()


@pytest.mark.slow
def test_a_constraint_takes_one_file_and_one_line(tmp_path, monkeypatch, request):
    """Each of four sites alone serves one point, so the best two are those with the most people."""
    sites = [{"x_km": 10 * j, "y_km": 1, "channel": 30 + j} for j in range(4)]
    points = [{"x_km": 10 * j, "y_km": 0, "population": people} for j, people in enumerate([1, 8, 2, 4])]
    region = write_region(tmp_path, transmitters=sites, points=points, fields=np.where(np.eye(4), 70.0, 0.0))
    assert dvbplan.evaluate(region).demands_met

    guide = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    module, line = re.findall(r"```\w+\n(.*?)```", guide, re.S)
    (tmp_path / "site_limit.py").write_text(module, "utf-8")
    monkeypatch.setattr(constraints, "__path__", [*constraints.__path__, str(tmp_path)])
    monkeypatch.setattr(
        constraints, "CONSTRAINTS", [*constraints.CONSTRAINTS, *ast.literal_eval(line.strip())]
    )
    request.addfinalizer(lambda: sys.modules.pop(f"{constraints.__name__}.site_limit", None))

    (missed,) = dvbplan.evaluate(region).summary["shortfalls"]
    assert (missed["demand"], missed["achieved"]) == ("site_limit", 4)
    plan = dvbplan.optimize(region)
    assert plan.demands_met
    assert plan.transmitters["erp_dbw"].notna().tolist() == [False, True, False, True]
