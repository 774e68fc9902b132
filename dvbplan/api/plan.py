"""What `optimize`, `evaluate` and `whatif` return."""

import os
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from dvbplan import outputs
from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.prediction_error import under_error
from dvbplan.digests import file_digest
from dvbplan.errors import InputError
from dvbplan.io.planned_region import check_planned_region, write_planned_region
from dvbplan.io.region.geopackage import is_as_written
from dvbplan.outputs.checks import PLAN_FILES
from dvbplan.report import files, layers, tables
from dvbplan.report.design import pattern_files, write_pattern_files
from dvbplan.report.headlines import Headlines, as_html, headlines, percent
from dvbplan.report.map import render_frame
from dvbplan.report.map.basemap import find_basemap
from dvbplan.report.summary import summarise
from dvbplan.threads import using_threads

__all__ = ["PLAN_FILES", "Plan"]


class Plan:
    """A set of powers with its coverage, beside its baseline. Only dvbplan's functions make one.

    The tables are yours to change: that alters neither the plan nor what `write` writes.
    """

    def __init__(
        self, outcome: Outcome, *, powers_file: Path | None = None, threads: int | None = None
    ) -> None:
        self._outcome = outcome
        self._threads = threads
        self._inputs = outcome.region.input_files
        self._hashes = {}
        if powers_file is not None:
            self._inputs += (powers_file.absolute(),)
            self._hashes["powers"] = file_digest(powers_file).hex()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return deepcopy(self._summary)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        with using_threads(self._threads):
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
        outputs.check_folder(
            directory, inputs=self._inputs, names=[*PLAN_FILES, *pattern_files(self._outcome)]
        )
        with (
            using_threads(self._threads),
            outputs.staged_folder(Path(directory), inputs=self._inputs) as folder,
        ):
            files.write_data_files(self._outcome, self._summary, folder)
            write_pattern_files(self._outcome, folder)
            files.write_map(self._outcome, folder, basemap)
            files.write_handover_files(self._outcome, self._summary, folder)
        return Path(directory)

    def save_region(self, path: str | os.PathLike[str]) -> Path:
        """Write a copy of the region in which this plan is today's network.

        The copy has the plan's powers, delays, channels, polarisations and patterns. If channels or
        polarisations changed, `predict` it: only those transmitters are worked out again. Its settings are
        those of the file, without the ones given to `read_region`.

        Parameters
        ----------
        path : path
            Its name ends in ``.gpkg``.

        Returns
        -------
        Path
            The file.

        Raises
        ------
        InputError
            If the file cannot be written or is not dvbplan's to replace; if the plan is a what-if that
            changes sites; or if it has new patterns for grids from another tool, which those cannot hold.
        """
        outcome, before = self._outcome, self._outcome.baseline.region
        if outcome.kind == "whatif" and outcome.network_changes:
            raise InputError(
                "A what-if that changes sites cannot be saved as a region. Edit a copy of it instead."
            )
        check_planned_region(path, before, has_new_patterns=bool(pattern_files(outcome)))
        with outputs.staged_file(path, inputs=self._inputs, is_ours=is_as_written) as staged:
            folder, sites = Path(path).absolute().parent, outcome.region.transmitters
            write_planned_region(staged, folder, before, sites, outcome.result.powers)
        return Path(path)

    def _headlines(self) -> Headlines:
        return headlines(self._summary)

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
