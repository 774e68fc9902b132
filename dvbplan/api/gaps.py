"""The holes in coverage, and new sites that fill them."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dvbplan.api.given_powers import GivenPowers, given_powers
from dvbplan.api.study import Study
from dvbplan.api.whatif import check_search
from dvbplan.coverage.coverage import Objective
from dvbplan.errors import InputError, option
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.frequencies import nearest_in_use
from dvbplan.io.region.reading import as_region
from dvbplan.io.region.schema import ERP_DBW, LOWEST_ANTENNA_M
from dvbplan.model import Region
from dvbplan.optimization.demands import check_number
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.studies.budgets import DEFAULT_EFFORT
from dvbplan.studies.editing import multiplex_of_new_sites
from dvbplan.studies.network_changes import read_channel_list
from dvbplan.studies.predicting import predictor_for
from dvbplan.studies.scenario_files import Sources

if TYPE_CHECKING:
    pass

__all__ = ["GapStudy", "study_gaps"]

_MOST_SITES = 100


class GapStudy(Study):
    """A study with a row for each new site. A row's figures are for that site and all before it."""

    @cached_property
    def holes(self) -> pd.DataFrame:
        """A row for each hole, the largest first."""
        from dvbplan.report.study.gaps import hole_table

        return hole_table(self._comparison)

    @property
    def new_sites(self) -> dict[str, str]:
        """The chosen sites, as `whatif` takes them for `add`."""
        return {name: text.partition("=")[2] for name, text in self.table[["id", "add"]].to_numpy()}


def study_gaps(
    region: Region | AnyPath,
    *,
    multiplex: str | Iterable[str] | None = None,
    sites: int = 5,
    terrain: AnyPath | None = None,
    channels: str | Iterable[int | str] | None = None,
    max_height_m: float = 45.0,
    max_erp_dbw: float = 20.0,
    powers: "GivenPowers | None" = None,
    objective: Objective = "population",
    seed: int = 0,
    effort: float = DEFAULT_EFFORT,
    threads: int | None = None,
    encoding: str | None = None,
    progress: ProgressCallback | None = None,
) -> GapStudy:
    """Rank the holes in coverage, search the terrain around them, and choose the best new sites.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    sites : int, default 5
        The most sites to add.
    terrain : path, optional
        By default the terrain that the region was predicted with.
    channels : str or iterable, optional
        Those that a new site may use, such as "21-28,33". By default those that serve the region now.
    max_height_m : float, default 45
        The highest antenna above the ground.
    max_erp_dbw : float, default 20
        The highest ERP.
    powers : Plan, path, DataFrame or dict, optional
        The baseline, as for `whatif`. Its transmitters stay as they are.
    objective : {"population", "territory"}, default "population"
        What the sites are to cover. A `weight` column takes the place of population.
    seed : int, default 0
        Of the search's random numbers.
    effort : float, optional
        Work of the search; 1 is what `optimize` spends.
    threads : int, optional
        All cores by default.
    encoding : str, optional
        Of text tables. By default it is detected.
    progress : callable, optional
        Is called with a `Progress` now and then.

    Returns
    -------
    GapStudy
        The holes, and a row for each new site, the most useful first. There may be none.

    Raises
    ------
    InputError
        If no terrain is known, an argument is out of range, or the region or the powers have a fault.
    """
    check_search(objective, seed)
    check_number("The number of new sites", sites, 1, _MOST_SITES, is_whole=True)
    check_number("The highest antenna in m", max_height_m, LOWEST_ANTENNA_M, 3000)
    check_number("The highest ERP in dBW", max_erp_dbw, *ERP_DBW)
    check_number("The effort", effort, 0.001, 1000)
    sources, progress = Sources(as_region(region, multiplex, threads), encoding), progress or ignore_progress
    before, network = given_powers(sources, powers), sources.region.transmitters
    multiplex_of_new_sites(network)  # so that several are refused before the work
    wanted_mhz = network.frequency_mhz[network.may_serve] if channels is None else read_channel_list(channels)
    if not len(wanted_mhz):
        raise InputError(f"There is no channel in {option('channels')}. Give some, such as 21-28,33.")
    allowed_mhz = np.unique(
        nearest_in_use(np.array(wanted_mhz), network.frequency_mhz, sources.region.settings)
    )
    progress(Progress("Reading the terrain", 0.0))
    predictor_for(sources.region, terrain)

    from dvbplan.coverage.baselines import baseline_coverage
    from dvbplan.report.study.recounts import recount_all
    from dvbplan.studies.gaps.candidates import SiteLimits
    from dvbplan.studies.gaps.choice import fill_gaps
    from dvbplan.studies.studies import SearchOptions

    limits = SiteLimits(float(max_height_m), float(max_erp_dbw), tuple(allowed_mhz.tolist()))
    search = SearchOptions(objective, seed, effort, threads=threads)
    found = fill_gaps(
        baseline_coverage(sources.region, before, threads), terrain, sites, limits, search, progress
    )
    recount_all(found, threads, progress)
    return GapStudy(found, sources)
