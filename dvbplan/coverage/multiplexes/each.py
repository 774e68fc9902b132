"""The coverage of each multiplex alone, with the others as interferers."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from dvbplan.coverage.coverage import Coverage, Outcome
from dvbplan.coverage.evaluator import evaluate, evaluate_held
from dvbplan.coverage.model import share_links
from dvbplan.model import Region

_parts_by_region: WeakKeyDictionary[Region, dict[str, Region]] = WeakKeyDictionary()


def each_multiplex(coverage: Coverage, threads: int | None = None) -> dict[str, Coverage]:
    """By name, computed once. Empty for a region of one multiplex, whose coverage is this one."""
    if coverage.derived.by_multiplex is None:
        before = None if coverage.aimed_at is None else each_multiplex(coverage.aimed_at, threads)
        coverage.derived.by_multiplex = {
            name: evaluate(part, coverage.powers, threads)
            if before is None
            else evaluate_held(before[name], part, coverage.powers, threads)
            for name, part in _parts(coverage.region, threads).items()
        }
    return coverage.derived.by_multiplex


def each_outcome(outcome: Outcome) -> dict[str, Outcome]:
    """The outcome as each multiplex sees it. Demands and bounds are on all together, and are left out."""
    before, after = each_multiplex(outcome.baseline), each_multiplex(outcome.result)
    return {
        name: replace(outcome, baseline=before[name], result=after[name], reachable=None) for name in after
    }


def _parts(region: Region, threads: int | None) -> dict[str, Region]:
    names = region.transmitters.multiplexes
    if len(names) > 1 and region not in _parts_by_region:
        parts = {name: replace(region, transmitters=region.transmitters.only([name])) for name in names}
        for part in parts.values():
            share_links(region, part, threads)
        _parts_by_region[region] = parts
    return _parts_by_region.get(region, {})
