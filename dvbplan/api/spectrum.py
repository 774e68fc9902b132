"""Coverage against the number of channels.

The planner is imported only once the input has been checked, because it loads numba.
"""

from collections.abc import Iterable
from dataclasses import replace

from dvbplan.api.given_powers import GivenPowers, given_powers
from dvbplan.api.study import Study
from dvbplan.api.whatif import check_search
from dvbplan.coverage.coverage import Objective
from dvbplan.errors import InputError, option
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.reading import as_region
from dvbplan.model import Region
from dvbplan.optimization.demands import check_number
from dvbplan.progress import ProgressCallback, ignore_progress
from dvbplan.radio.channel_lists import channel_list_mhz
from dvbplan.studies.budgets import DEFAULT_EFFORT
from dvbplan.studies.predicting import predictor_for
from dvbplan.studies.scenario_files import Sources

__all__ = ["study_channels"]


def study_channels(
    region: Region | AnyPath,
    *,
    multiplex: str | Iterable[str] | None = None,
    channels: str | int | Iterable[object] | None = None,
    counts: Iterable[int] | None = None,
    terrain: AnyPath | None = None,
    powers: "GivenPowers | None" = None,
    objective: Objective = "population",
    seed: int = 0,
    effort: float = DEFAULT_EFFORT,
    threads: int | None = None,
    scheduler: str | None = None,
    encoding: str | None = None,
    progress: ProgressCallback | None = None,
) -> Study:
    """Find the best coverage for each number of channels, choosing channels and powers together.

    Plans are ranked by their coverage under the region's prediction error, so the exact count may dip.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    channels : str, int or iterable, optional
        The channels on offer, such as "21-28,33". A plan on K channels has the lowest K of them. By default
        those of the own transmitters.
    counts : iterable of int, optional
        The numbers of channels. By default up to eight, from the least that the masts allow to all on offer.
    terrain : path, optional
        For predicting the transmitters that move. By default the terrain that the region was predicted with.
    powers : Plan, path, DataFrame or dict, optional
        The baseline, as for `whatif`.
    objective : {"population", "territory"}, default "population"
        What a search covers. A `weight` column takes the place of population.
    seed : int, default 0
        Of the search's random numbers.
    effort : float, optional
        Work of each search; 1 is what `optimize` spends.
    threads : int, optional
        All cores by default.
    scheduler : str, optional
        The address of a Dask scheduler, to share the work with its cluster.
    encoding : str, optional
        Of text tables. By default it is detected.
    progress : callable, optional
        Is called with a `Progress` now and then.

    Returns
    -------
    Study
        A row for each number of channels, the fewest first.

    Raises
    ------
    InputError
        If the channels are too few for the masts, an argument is out of range, or the region or the powers
        have a fault.
    """
    check_search(objective, seed)
    check_number("The effort", effort, 0.001, 1000)
    sources = Sources(as_region(region, multiplex, threads), encoding)
    before, sites = given_powers(sources, powers), sources.region.transmitters
    if channels is None:
        offered_mhz = tuple(sorted(set(sites.frequency_mhz[sites.is_own].tolist())))
    else:
        offered_mhz = channel_list_mhz(channels, option("channels"))
    wanted = None if counts is None else list(counts) if isinstance(counts, Iterable) else [counts]
    for count in wanted or ():
        check_number("A number of channels", count, 1, is_whole=True)
        if count > len(offered_mhz):
            raise InputError(
                f"{count} channels are asked for, but {len(offered_mhz)} are on offer. "
                f"List more in {option('channels')}."
            )
    if terrain is not None or sources.region.prediction is not None:
        predictor_for(sources.region, terrain)  # so that missing terrain is reported before the search

    from dvbplan.coverage.baselines import baseline_coverage
    from dvbplan.report.study.recounts import recount_all
    from dvbplan.studies import spectrum, studies

    chosen, warnings = spectrum.choose_counts(sources.region, offered_mhz, wanted)
    workers = studies.Workers(threads, scheduler, progress or ignore_progress)
    search = studies.SearchOptions(objective, seed, effort, threads=threads)
    baseline = baseline_coverage(sources.region, before, threads)
    curve = spectrum.trace_spectrum(baseline, offered_mhz, chosen, terrain, search, workers)
    curve = replace(curve, warnings=(*warnings, *curve.warnings))
    recount_all(curve, threads, workers.progress)
    return Study(curve, sources)
