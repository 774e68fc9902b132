"""The files of a plan."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.probability import location_probability
from dvbplan.report import tables
from dvbplan.report.handover.document import render_report
from dvbplan.report.handover.kmz import write_kmz
from dvbplan.report.handover.sheets import plan_sheets
from dvbplan.report.layers import write_geopackage
from dvbplan.report.map.page import page_pieces
from dvbplan.report.rasters import Band, write_rasters
from dvbplan.report.study.workbook import write_workbook


def write_data_files(outcome: Outcome, summary: Mapping[str, Any], folder: Path) -> None:
    """The summary, the tables and the files for a GIS."""
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    # The errors are for a file name that is not valid Unicode.
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8", errors="replace")
    tables.write_csv(tables.powers_table(outcome), folder / "powers.csv")
    tables.write_csv(tables.area_table(outcome), folder / "areas.csv")
    tables.write_csv(tables.holding_back_table(outcome), folder / "holding_back.csv")

    tags = {key: str(summary[key]).lower() for key in ("format_version", "version", "demands_met")}
    write_geopackage(outcome, folder / "plan.gpkg", tags)
    bands = [
        Band(folder / "margin.tif", outcome.result.margin_db, "margin over the coverage rule", "dB"),
        Band(folder / "probability.tif", location_probability(outcome.result), "location probability", "1"),
    ]
    write_rasters(outcome.region.points, outcome.region.settings.cell_m, bands, tags)


def write_map(outcome: Outcome, folder: Path, basemap: str | None) -> None:
    with (folder / "map.html").open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(page_pieces(outcome, basemap))


def write_handover_files(outcome: Outcome, summary: Mapping[str, Any], folder: Path) -> None:
    """The report to print, the workbook, and the file for Google Earth."""
    sheets = plan_sheets(outcome, summary)
    write_workbook(sheets, folder / "plan.xlsx")
    report = render_report(outcome, summary, sheets)
    (folder / "report.html").write_text(report, encoding="utf-8", errors="replace")
    write_kmz(outcome, sheets["transmitters"], folder / "plan.kmz")
