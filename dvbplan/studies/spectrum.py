"""The best coverage found for each of several numbers of channels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from dvbplan.coverage.coverage import Coverage, Outcome, objective_weights
from dvbplan.coverage.prediction_error import under_error
from dvbplan.errors import InputError, option
from dvbplan.io.local_files import AnyPath
from dvbplan.model import Assignment, Region
from dvbplan.model.fields import NO_FIELD
from dvbplan.optimization.channels import list_channel_choices
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.optimizer import optimize_network
from dvbplan.optimization.parameters import SearchParameters
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.studies.editing import NetworkEdit
from dvbplan.studies.realising import realise
from dvbplan.studies.studies import Case, Comparison, SearchOptions, Workers, differences

_USUAL_POINTS = 8


def choose_counts(
    region: Region, offered_mhz: tuple[float, ...], wanted: Sequence[int] | None
) -> tuple[list[int], tuple[str, ...]]:
    """The numbers of channels to plan for, ascending, and a warning of any that are too few.

    Unless some are `wanted`, they run from the least that the masts allow to all, and are closest at first.
    """

    def fault(count: int) -> InputError | None:
        try:
            list_channel_choices(region, offered_mhz[:count], False, ~region.transmitters.is_own)
        except InputError as error:
            return error
        return None

    most = len(offered_mhz)
    if list_channel_choices(region, offered_mhz, False, ~region.transmitters.is_own) is None:
        raise InputError("No channel can be chosen: every own transmitter is in an SFN with one that is not.")
    least = next(count for count in range(1, most + 1) if fault(count) is None)
    if wanted is None:
        counts = [least]
        for left in range(min(_USUAL_POINTS - 1, most - least), 0, -1):
            counts.append(max(round(counts[-1] * (most / counts[-1]) ** (1 / left)), counts[-1] + 1))
        return sorted({min(count, most) for count in counts}), ()
    counts, too_few = sorted({k for k in wanted if k >= least}), sorted({k for k in wanted if k < least})
    reason = f"The masts and the column channels need the first {least} of the channels on offer"
    if not counts:
        raise InputError(f"{reason}. Give a larger {option('counts')}.")
    return counts, (f"Left off the curve: {', '.join(map(str, too_few))}. {reason}.",) * bool(too_few)


def trace_spectrum(
    baseline: Coverage,
    offered_mhz: tuple[float, ...],
    counts: Sequence[int],
    terrain: AnyPath | None,
    search: SearchOptions,
    workers: Workers,
) -> Comparison:
    """Plan on the first so many channels on offer. A plan on fewer is one on more too, so more never lose."""

    def report(done: float) -> Progress:
        return Progress("Channels", done / len(counts), f"{int(done)} of {len(counts)} plans done")

    shared = baseline.region, baseline.powers, terrain, search
    found = workers.each_search(_plan_on, shared, [offered_mhz[:count] for count in counts], report)
    cases = []
    for position, count in enumerate(counts):
        _, best, _ = max(found[: position + 1], key=lambda each: each[0])
        cases.append(replace(best, name=f"{count} channel{'s' * (count > 1)}", channel_count=count))
    # A warning that each plan repeats with its own list of sites is given for the first.
    warnings: dict[str, str] = {}
    for count, (*_, each) in zip(counts, found, strict=True):
        for warning in each:
            is_list = ": " in warning and not all(warning in others for *_, others in found)
            preface = f"On {count} channel{'s' * (count > 1)}, and perhaps on more: " * is_list
            warnings.setdefault(warning.partition(": ")[0] if is_list else warning, preface + warning)
    return Comparison("channels", baseline, tuple(cases), search, tuple(warnings.values()))


def _plan_on(
    shared: tuple[Region, Assignment, AnyPath | None, SearchOptions],
    channels_mhz: tuple[float, ...],
    progress: ProgressCallback = ignore_progress,
) -> tuple[tuple[bool, float], Case, tuple[str, ...]]:
    """The plan's rank, the plan, and its warnings."""
    region, start, terrain, search = shared
    outcome = optimize_network(
        region,
        Demands(search.objective, channels_mhz=channels_mhz),
        start=start,
        seed=search.seed,
        parameters=SearchParameters(effort=search.effort),
        threads=search.threads,
        progress=progress,
        realise=partial(realise, terrain=terrain, threads=search.threads),
    )
    if outcome.interrupted:
        raise KeyboardInterrupt
    result = outcome.result
    worth = under_error(result).total(objective_weights(region, search.objective)).mean
    changed = differences(outcome.baseline.covered, result.covered)
    case = Case("", *changed, result.powers, edit=_edit_of(outcome), shortfalls=outcome.shortfalls)
    return (not outcome.shortfalls, worth), case, outcome.warnings


def _edit_of(outcome: Outcome) -> NetworkEdit | None:
    """The planned network, with only the fields that were predicted again."""
    old, new = outcome.baseline.region, outcome.region
    if not outcome.network_changes:
        return None
    changes = {site: dict(values) for site, values in outcome.network_changes.items()}
    beyond = zip(old.outside_fields, new.outside_fields, strict=True)
    sites = {
        *outcome.network_changes,
        *(j for j, (before, after) in enumerate(beyond) if before is not after),
    }
    fields = {
        j: (new.fields[j], new.outside_fields[j] if len(new.outside) else NO_FIELD, new.protected_fields[j])
        for j in sites
    }
    return NetworkEdit(new.transmitters, changes, fields, new.input_files[len(old.input_files) :])
