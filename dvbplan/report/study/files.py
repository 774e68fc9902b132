"""The files of a study."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dvbplan.report.study import tables
from dvbplan.report.study.page import render_report
from dvbplan.report.study.workbook import about_table, write_workbook
from dvbplan.report.tables import write_csv
from dvbplan.studies.studies import Comparison


def write_study(comparison: Comparison, summary: Mapping[str, Any], folder: Path) -> None:
    kind, cases, areas = comparison.kind, tables.case_table(comparison), tables.area_table(comparison)
    write_csv(cases, folder / f"{kind}.csv")
    write_csv(areas, folder / "areas.csv")
    write_workbook({kind: cases, "areas": areas, "about": about_table(summary)}, folder / f"{kind}.xlsx")
    for name, case in zip(tables.powers_files(comparison), comparison.cases, strict=False):
        powers = case.powers_over(comparison.baseline.powers)
        write_csv(tables.powers_table(comparison.region, powers), folder / name)
    texts = {
        "summary.json": json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n",
        "report.html": render_report(comparison, cases, areas, summary),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace")
