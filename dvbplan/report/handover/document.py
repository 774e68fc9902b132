"""`report.html`: a plan laid out for print, with no script and no other file."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from dvbplan.coverage.coverage import Outcome
from dvbplan.io.gazetteer import TOWNS_CREDIT
from dvbplan.report.handover.printed_maps import PrintedMaps
from dvbplan.report.headlines import headlines, percent
from dvbplan.report.provenance import prediction_sentence
from dvbplan.report.sentences import figure
from dvbplan.report.sites import other_changes
from dvbplan.report.titles import RUN_TITLES, region_title, view_labels

MOST_ROWS = 400  # of a table; the workbook has them all


def render_report(outcome: Outcome, summary: Mapping[str, Any], sheets: Mapping[str, pd.DataFrame]) -> str:
    """The page. `sheets` are the workbook's tables, so that the two agree."""
    region, labels = outcome.region, view_labels(outcome)
    sites, areas = sheets["transmitters"], sheets["areas"]
    is_changed = outcome.result.powers.differ_from(outcome.baseline.powers)
    is_changed[list(other_changes(outcome))] = True
    listed = sites.assign(is_changed=is_changed[sites.index])
    listed = listed[(listed["role"] == "own") | listed["is_changed"]]
    listed = listed.sort_values(["is_changed", "population_served"], ascending=False, kind="stable")
    # Users' text enters the template only as values, so nothing in it is ever evaluated.
    return _template().render(
        title=region_title(region),
        kind=RUN_TITLES[outcome.kind],
        labels=labels,
        is_comparison=len(labels) > 1,
        summary=summary,
        settings=region.settings,
        headlines=headlines(summary, with_advice=False),
        maps=PrintedMaps(outcome),
        sites=listed.to_dict("records"),
        areas=areas.to_dict("records") if len(region.areas) else [],
        most_rows=MOST_ROWS,
        roles=pd.Series(region.transmitters.role).value_counts().to_dict(),
        prediction=prediction_sentence(region),
        towns_credit=TOWNS_CREDIT,
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("dvbplan.report.handover", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # it is compiled for one use
    )
    environment.filters |= {
        "people": lambda number: f"{number:,.0f}",
        "figure": figure,
        "percent": percent,
        "share": lambda share: "–" if math.isnan(share) else percent(share, 100).removesuffix(" %"),
        "kw": lambda erp_kw: (
            np.format_float_positional(float(f"{erp_kw:.3g}"), trim="-") if erp_kw else "off"
        ),
        "dbw": lambda erp_dbw: "off" if math.isnan(erp_dbw) else f"{erp_dbw:.1f}".replace("-", "−"),
        "step": lambda step_db: f"{step_db:+.1f}".replace("-", "−") if abs(step_db) > 0 else "",
    }
    return environment.get_template("report.html.jinja")
