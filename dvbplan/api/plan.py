"""What `optimize`, `evaluate` and `whatif` return."""

import hashlib
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from dvbplan import outputs
from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.prediction_error import under_error
from dvbplan.report import files, layers, tables
from dvbplan.report.files import PLAN_FILES
from dvbplan.report.headlines import Headlines, as_html, headlines, percent
from dvbplan.report.map import render_frame
from dvbplan.report.map.basemap import find_basemap
from dvbplan.report.summary import summarise

__all__ = ["PLAN_FILES", "Plan"]


class Plan:
    """A set of powers with its coverage, beside its baseline. Only dvbplan's functions make one.

    The tables are yours to change: that alters neither the plan nor what `write` writes.
    """

    def __init__(self, outcome: Outcome, *, powers_file: Path | None = None) -> None:
        self._outcome = outcome
        self._inputs = outcome.region.input_files
        self._hashes = {}
        if powers_file is not None:
            self._inputs += (powers_file.absolute(),)
            self._hashes["powers"] = hashlib.sha256(powers_file.read_bytes()).hexdigest()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return summarise(self._outcome, self._hashes)

    @property
    def demands_met(self) -> bool:
        """If not, `summary["shortfalls"]` says which are missed, and by how much."""
        return not self._outcome.shortfalls

    @cached_property
    def transmitters(self) -> gpd.GeoDataFrame:
        """All transmitters, with their role and their power before and after. NaN is off."""
        return layers.transmitter_layer(self._outcome)

    @cached_property
    def areas(self) -> gpd.GeoDataFrame:
        """Coverage by area. The rows add up to the totals."""
        return layers.area_layer(self._outcome)

    @cached_property
    def test_points(self) -> gpd.GeoDataFrame:
        """The verdict on every test point, in the region's order."""
        return layers.point_layer(self._outcome)

    @cached_property
    def holding_back(self) -> pd.DataFrame:
        """What is not covered, by reason and worst interferer."""
        return tables.holding_back_table(self._outcome)

    def write(self, directory: str | os.PathLike[str], *, basemap: str | None = None) -> Path:
        """Write the plan's files, all or none. docs/outputs.md lists them.

        Parameters
        ----------
        directory : path
            It is made if need be.
        basemap : str, optional
            Online tiles to show under the map, such as "osm". Without them the map needs no network.

        Returns
        -------
        Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written, or a file that is not dvbplan's would be replaced.
            Also if the base map is unknown.
        """
        if basemap is not None:
            find_basemap(basemap)
        outputs.check_folder(directory, inputs=self._inputs, names=PLAN_FILES)
        with outputs.staged_folder(Path(directory), inputs=self._inputs) as folder:
            summary = summarise(self._outcome, self._hashes)
            files.write_data_files(self._outcome, summary, folder)
            files.write_map(self._outcome, folder, basemap)
            files.write_handover_files(self._outcome, summary, folder)
        return Path(directory)

    def _headlines(self) -> Headlines:
        return headlines(summarise(self._outcome))

    def _repr_html_(self) -> str:
        return as_html(self._headlines()) + render_frame(self._outcome)

    def __repr__(self) -> str:
        baseline, result = self._outcome.baseline, self._outcome.result
        people = result.region.points.population
        covered = f"{result.population:,.0f} people ({percent(result.population, people.sum())})"
        if result.region.settings.prediction_error_db:
            before, after = (
                percent(under_error(side).total(people).mean, people.sum()) for side in (baseline, result)
            )
            covered += f", under error {after} (baseline {before})"
        verdict = "" if self.demands_met else ", demands NOT met"
        return f"<Plan: {covered}, {result.erp_kw:.4g} kW{verdict}>"
