"""The files of a study."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dvbplan.report.study import tables
from dvbplan.report.study.gaps import hole_table, scenario_text
from dvbplan.report.study.page import render_report
from dvbplan.report.study.workbook import about_table, write_workbook
from dvbplan.report.tables import write_csv
from dvbplan.studies.studies import Comparison


def write_study(comparison: Comparison, summary: Mapping[str, Any], folder: Path) -> None:
    kind, cases, areas = comparison.kind, tables.case_table(comparison), tables.area_table(comparison)
    write_csv(cases, folder / f"{kind}.csv")
    write_csv(areas, folder / "areas.csv")
    sheets = {kind: cases, "areas": areas}
    if kind == "gaps":
        sheets["holes"] = hole_table(comparison)
        write_csv(sheets["holes"], folder / "holes.csv")
        (folder / "scenario.toml").write_text(scenario_text(comparison), encoding="utf-8")
    write_workbook(
        {**sheets, "about": about_table({key: value for key, value in summary.items() if key != "sites"})},
        folder / f"{kind}.xlsx",
    )
    for name, case in zip(tables.powers_files(comparison), comparison.cases, strict=False):
        write_csv(tables.powers_table(comparison, case), folder / name)
    texts = {
        "summary.json": json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n",
        "report.html": render_report(comparison, cases, areas, summary),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace")
