"""The result of a study: its tables, its files and the plan of each row."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dvbplan import outputs
from dvbplan.digests import file_digest
from dvbplan.errors import InputError
from dvbplan.io.local_files import AnyPath
from dvbplan.studies.scenario_files import Sources

if TYPE_CHECKING:
    from dvbplan.api.plan import Plan
    from dvbplan.report.headlines import Headlines
    from dvbplan.studies.studies import Comparison

__all__ = ["Study"]


class Study:
    """Many sets of powers, each counted against one baseline. Only dvbplan's functions make one.

    The tables are yours to change: that alters neither the study nor what `write` writes.
    """

    def __init__(self, comparison: "Comparison", sources: Sources) -> None:
        self._comparison = replace(comparison, warnings=(*sources.warnings, *comparison.warnings))
        terrain = (file for case in comparison.cases if case.edit for file in case.edit.input_files)
        self._inputs = (*comparison.region.input_files, *sources.files.values(), *dict.fromkeys(terrain))
        self._hashes = {role: file_digest(file).hex() for role, file in sources.files.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each outage (the worst first), budget or number of channels (ascending), or scenario."""
        from dvbplan.report.study.tables import case_table

        return case_table(self._comparison)

    @cached_property
    def areas(self) -> pd.DataFrame:
        """The rows of `table` by area. An outage has rows only for the areas that it changes."""
        from dvbplan.report.study.tables import area_table

        return area_table(self._comparison)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`: the baseline, the totals and the warnings."""
        from dvbplan.report.study.tables import summarise

        return summarise(self._comparison, self._hashes)

    def plan(self, row: int) -> "Plan":
        """One row of `table` as a full plan, with its own map.

        Parameters
        ----------
        row : int
            Its position, from 0.

        Returns
        -------
        Plan
            That row's powers, beside the study's baseline.

        Raises
        ------
        InputError
            If the table has no such row.
        """
        from dvbplan.api.plan import Plan

        cases = self._comparison.cases
        if not isinstance(row, int | np.integer) or not -len(cases) <= row < len(cases):
            raise InputError(f"row is {row!r}; give a position in the study's table, 0 to {len(cases) - 1}.")
        plan = Plan(self._comparison.outcome(cases[row]))
        plan._inputs = self._inputs
        return plan

    def write(self, directory: AnyPath) -> Path:
        """Write the tables, the powers and `report.html`, all or none.

        Parameters
        ----------
        directory : path
            It is made if need be.

        Returns
        -------
        Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written, or a file that is not dvbplan's would be replaced.
        """
        from dvbplan.report.study.files import write_study
        from dvbplan.report.study.tables import summarise

        with outputs.staged_folder(
            directory, inputs=self._inputs, kind=f"{self._comparison.kind} study"
        ) as folder:
            write_study(self._comparison, summarise(self._comparison, self._hashes), folder)
        return Path(directory)

    def _headlines(self) -> "Headlines":
        from dvbplan.report.study.headlines import headlines

        return headlines(self._comparison)

    def _repr_html_(self) -> str:
        from dvbplan.report.headlines import as_html

        return as_html(self._headlines())

    def __repr__(self) -> str:
        return f"<Study: {self._comparison.kind}, {len(self._comparison.cases):,} rows>"


def check_study_folder(directory: AnyPath, kind: str, inputs: Iterable[AnyPath]) -> None:
    """Refuse, before the work, a folder that `Study.write` would refuse after it."""
    numbered = [file.name for file in Path(directory).glob("powers-*.csv") if kind not in ("outages", "gaps")]
    names = [f"{kind}.csv", f"{kind}.xlsx", "areas.csv", "summary.json", "report.html"]
    names += ["holes.csv", "scenario.toml"] * (kind == "gaps")
    names += [name for name in numbered if re.fullmatch(r"powers-\d+\.csv", name)]
    outputs.check_folder(directory, inputs=inputs, names=names, kind=f"{kind} study")
