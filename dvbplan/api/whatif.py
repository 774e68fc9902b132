"""One change to the network, counted beside its baseline.

The evaluator is imported only once the input has been checked, because it loads numba.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dvbplan.api.given_powers import GivenPowers, given_powers
from dvbplan.api.interruption import OnInterrupt, check_on_interrupt, report_interruption
from dvbplan.coverage.coverage import Objective
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.reading import as_region
from dvbplan.model import Region
from dvbplan.optimization.demands import Demands, check_number
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.studies.predicting import predict_edit
from dvbplan.studies.scenario_files import Sources
from dvbplan.studies.scenarios import Applied, Scenario, apply_scenario, read_changes

if TYPE_CHECKING:
    from dvbplan.api.plan import Plan

__all__ = ["whatif"]

BySite = Mapping[str, Any] | Iterable[tuple[str, Any]]


def whatif(
    region: Region | AnyPath,
    *,
    multiplex: str | Iterable[str] | None = None,
    off: str | Iterable[str] = (),
    erp_dbw: BySite | None = None,
    change_db: BySite | None = None,
    delay_us: BySite | None = None,
    channel: BySite | None = None,
    polarisation: BySite | None = None,
    height_m: BySite | None = None,
    bearing_deg: BySite | None = None,
    pattern: BySite | None = None,
    add: BySite | None = None,
    scenario: AnyPath | None = None,
    terrain: AnyPath | None = None,
    hold_aerials: bool = False,
    powers: "GivenPowers | None" = None,
    reoptimize: bool = False,
    objective: Objective = "population",
    seed: int = 0,
    time_limit: float | None = None,
    threads: int | None = None,
    encoding: str | None = None,
    progress: ProgressCallback | None = None,
    on_interrupt: OnInterrupt = "warn",
) -> "Plan":
    """Count the coverage with some sites changed, beside that of the baseline.

    Sites are given by id or name. A value outside its limits is allowed, with a warning in the summary.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    off : str or iterable of str, optional
        Sites to switch off. Their relays go off with them.
    erp_dbw : dict, optional
        New ERP by site, in dBW or as text such as "10kW".
    change_db : dict, optional
        Change of ERP by site, in dB.
    delay_us : dict, optional
        New static delay by site, in µs.
    channel : dict, optional
        New channel by site, or a frequency as text, such as "533MHz".
    polarisation : dict, optional
        "H" or "V" by site.
    height_m : dict, optional
        New antenna height above the ground by site, in m.
    bearing_deg : dict, optional
        New bearing of the antenna pattern by site, in degrees clockwise from true north.
    pattern : dict, optional
        New antenna pattern by site: a file, 36 attenuations in dB, or "omni".
    add : dict, optional
        New sites by name, each ``(lat, lon, height_m, erp_dbw, channel)`` and perhaps a polarisation; or a
        dict with those keys.
    scenario : path, optional
        A file with one scenario, such as `study_gaps` writes. The other changes are made too.
    terrain : path, optional
        For changes that need new fields. By default the terrain that the region was predicted with.
    hold_aerials : bool, default False
        Viewers keep their antennas on the baseline's best server.
    powers : Plan, path, DataFrame or dict, optional
        The baseline: a plan, its folder, a table with `id`, `erp_dbw` and perhaps `delay_us`,
        or a dict from id to ERP in dBW. An empty ERP is off. Sites that are not listed stay as today.
    reoptimize : bool, default False
        Hold those sites, and let the optimiser choose the powers of all the others.
    objective : {"population", "territory"}, default "population"
        What a search covers. A `weight` column takes the place of population.
    seed : int, default 0
        Of the search's random numbers.
    time_limit : float, optional
        Seconds of search. Without it the work is fixed.
    threads : int, optional
        All cores by default.
    encoding : str, optional
        Of text tables. By default it is detected.
    progress : callable, optional
        Is called with a `Progress` now and then.
    on_interrupt : {"warn", "raise"}, default "warn"
        What Ctrl-C does to the search. "warn" returns the best plan so far, with a RuntimeWarning and with
        ``summary["interrupted"]`` true. "raise" raises KeyboardInterrupt.

    Returns
    -------
    Plan
        The changed network, beside the baseline.

    Raises
    ------
    InputError
        If a site is unknown, a value cannot be read, or the region or the powers have a fault.
    """
    check_on_interrupt(on_interrupt)
    check_search(objective, seed)
    if time_limit is not None:
        check_number("The time limit in seconds", time_limit, 0)
    changes = read_changes(off, {"erp_dbw": erp_dbw, "change_db": change_db, "delay_us": delay_us})
    changes += read_changes(None, {"add": add, "channel": channel, "polarisation": polarisation})
    changes += read_changes(None, {"height_m": height_m, "bearing_deg": bearing_deg, "pattern": pattern})
    sources = Sources(as_region(region, multiplex, threads), encoding)
    before = given_powers(sources, powers)
    base = Scenario("", ()) if scenario is None else sources.only_scenario(scenario)
    asked = replace(
        base,
        changes=base.changes + changes,
        reoptimize=base.reoptimize or reoptimize,
        hold_aerials=base.hold_aerials or hold_aerials,
    )
    applied = with_new_fields(
        sources, apply_scenario(sources.region, before, asked), terrain, threads, progress
    )

    from dvbplan.api.plan import Plan
    from dvbplan.coverage import baselines
    from dvbplan.studies import studies

    outcome = studies.evaluate_scenario(
        baselines.baseline_coverage(sources.region, before, threads),
        applied,
        studies.SearchOptions(objective, seed, time_limit=time_limit, threads=threads),
        reoptimize=asked.reoptimize,
        progress=progress or ignore_progress,
    )
    if outcome.interrupted:
        report_interruption(on_interrupt)
    outcome = replace(outcome, warnings=(*sources.warnings, *outcome.warnings))
    plan = Plan(outcome, powers_file=sources.files.get("powers"), threads=threads)
    plan._inputs += tuple(sources.files.values())
    return plan


def can_hold_aerials(sources: Sources) -> bool:
    settings = sources.region.settings
    if not settings.has_fixed_aerials:
        sources.warnings.append(f"Reception is {settings.reception}, so there are no aerials to hold.")
    return settings.has_fixed_aerials


def with_new_fields(
    sources: Sources,
    applied: Applied,
    terrain: AnyPath | None,
    threads: int | None,
    progress: ProgressCallback | None,
) -> Applied:
    """The scenario with the fields of its changed sites."""
    applied = replace(applied, hold_aerials=applied.hold_aerials and can_hold_aerials(sources))
    if applied.edit is None:
        return applied
    (progress or ignore_progress)(Progress("Predicting the changed sites", 0.0))
    return replace(applied, edit=predict_edit(sources.region, applied.edit, terrain, threads))


def check_search(objective: Objective, seed: int) -> None:
    Demands(objective)
    check_number("The seed", seed, 0, is_whole=True)
