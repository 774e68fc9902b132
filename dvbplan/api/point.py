"""Reception at one address."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from dvbplan import outputs
from dvbplan.api.given_powers import GivenPowers, given_powers
from dvbplan.io.gazetteer import TOWNS_CREDIT
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.reading import as_region
from dvbplan.model import Region
from dvbplan.studies.locating import locate
from dvbplan.studies.predicting import predictor_for
from dvbplan.studies.scenario_files import Sources

if TYPE_CHECKING:
    from dvbplan.report.headlines import Headlines
    from dvbplan.studies.point import SpotCoverage

__all__ = ["PointReception", "point"]

POINT_FILES = ("point.json", "signals.csv", "report.html")


class PointReception:
    """The verdict at one place, with its reasons. Only `point` makes one."""

    def __init__(self, spot: "SpotCoverage", credits: list[str]) -> None:
        self._spot, self._credits = spot, credits

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `point.json`, with `covered`, `margin_db` and `server`."""
        from dvbplan.report.study.point import summarise_spot

        return summarise_spot(self._spot)

    @cached_property
    def signals(self) -> pd.DataFrame:
        """A row for each transmitter that is on and in range, the strongest first."""
        from dvbplan.report.study.point import signal_table

        return signal_table(self._spot)

    def write(self, directory: AnyPath) -> Path:
        """Write `point.json`, `signals.csv` and `report.html`, which draws the terrain; all or none.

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
        from dvbplan.report.study.point import write_spot

        with outputs.staged_folder(directory, inputs=self._spot.input_files, kind="point") as folder:
            write_spot(self._spot, self._credits, folder)
        return Path(directory)

    def _headlines(self) -> "Headlines":
        from dvbplan.report.study.point import spot_headlines

        lines = spot_headlines(self._spot)
        return replace(lines, notes=lines.notes + self._credits)

    def _repr_html_(self) -> str:
        from dvbplan.report.headlines import as_html

        return as_html(self._headlines())

    def __repr__(self) -> str:
        return f"<PointReception: {self._headlines().notes[0].removesuffix('.')}>"


def point(
    region: Region | AnyPath,
    at: str | tuple[float, float],
    *,
    multiplex: str | Iterable[str] | None = None,
    terrain: AnyPath | None = None,
    powers: "GivenPowers | None" = None,
    threads: int | None = None,
    encoding: str | None = None,
) -> PointReception:
    """Predict reception at one spot, and say why it is covered or not.

    Parameters
    ----------
    region : Region or path
        The network and the settings.
    at : str or (float, float)
        The latitude and then the longitude, in degrees on WGS 84; or the name of a town in the region.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    terrain : path, optional
        By default the terrain that the region was predicted with.
    powers : Plan, path, DataFrame or dict, optional
        As for `whatif`. By default today's.
    threads : int, optional
        All cores by default.
    encoding : str, optional
        Of text tables. By default it is detected.

    Returns
    -------
    PointReception
        The verdict, every signal, and the terrain towards the two best servers.

    Raises
    ------
    InputError
        If the place is unknown, ambiguous or outside the terrain, or no terrain is known.
    """
    sources = Sources(as_region(region, multiplex, threads), encoding)
    given = given_powers(sources, powers)
    place, town = locate(sources.region, at)
    predictor = predictor_for(sources.region, terrain, [place])

    from dvbplan.studies.point import examine_spot

    spot = examine_spot(predictor, given, place, threads)
    inputs = (*spot.input_files, *sources.files.values())
    spot = replace(spot, input_files=inputs, warnings=(*sources.warnings, *spot.warnings))
    return PointReception(spot, [] if town is None else [TOWNS_CREDIT])
