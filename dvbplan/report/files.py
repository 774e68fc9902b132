"""The files of a plan."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.probability import location_probability
from dvbplan.report import tables
from dvbplan.report.handover.document import render_report
from dvbplan.report.handover.kmz import write_kmz
from dvbplan.report.handover.sheets import plan_sheets
from dvbplan.report.layers import write_geopackage
from dvbplan.report.map.page import render_page
from dvbplan.report.rasters import Band, write_rasters
from dvbplan.report.study.workbook import write_workbook
from dvbplan.threads import beside


def write_plan_files(outcome: Outcome, summary: Mapping[str, Any], folder: Path, basemap: str | None) -> None:
    """All of `PLAN_FILES`.

    Most of the map's work is free of the GIL, so it goes on beside the rest. The summary has already worked
    out the probabilities that both need.
    """
    tags = {key: str(summary[key]).lower() for key in ("format_version", "version", "demands_met")}
    bands = [
        Band(folder / "margin.tif", outcome.result.margin_db, "margin over the coverage rule", "dB"),
        Band(folder / "probability.tif", location_probability(outcome.result), "location probability", "1"),
    ]
    # First, because both this and the map may import parts of scipy, which two threads must not do at once.
    write_rasters(outcome.region.points, outcome.region.settings.cell_m, bands, tags)
    # A region too large for memory takes them in turn, to keep its peak low.
    threads = 1 if outcome.region.is_tiled else None
    with beside(partial(render_page, outcome, basemap), threads) as page:
        _write_tables(outcome, summary, folder)
        write_geopackage(outcome, folder / "plan.gpkg", tags)
        write_handover_files(outcome, summary, folder)
        (folder / "map.html").write_text(page(), encoding="utf-8", errors="replace")


def _write_tables(outcome: Outcome, summary: Mapping[str, Any], folder: Path) -> None:
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    # The errors are for a file name that is not valid Unicode.
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8", errors="replace")
    tables.write_csv(tables.powers_table(outcome), folder / "powers.csv")
    tables.write_csv(tables.area_table(outcome), folder / "areas.csv")
    tables.write_csv(tables.holding_back_table(outcome), folder / "holding_back.csv")


def write_handover_files(outcome: Outcome, summary: Mapping[str, Any], folder: Path) -> None:
    """The report to print, the workbook, and the file for Google Earth."""
    sheets = plan_sheets(outcome, summary)
    write_workbook(sheets, folder / "plan.xlsx")
    report = render_report(outcome, summary, sheets)
    (folder / "report.html").write_text(report, encoding="utf-8", errors="replace")
    write_kmz(outcome, sheets["transmitters"], folder / "plan.kmz")
