"""What a region of several multiplexes adds to a report: each one's figures, and what they warn of."""

from collections.abc import Iterator, Sequence

from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.multiplexes.each import each_outcome
from dvbplan.errors import command, option
from dvbplan.io.findings import listing
from dvbplan.model import Region


def counted_sentence(region: Region) -> str | None:
    """Who counts as covered, where the region has several multiplexes."""
    sites = region.transmitters
    if len(sites.multiplexes) > 1:
        aerial = ", with one aerial aimed at one mast" * region.settings.has_fixed_aerials
        return f"Covered means getting every multiplex ({_names(sites.multiplexes)}){aerial}."
    if sites.multiplexes and _left_out(region):
        return f"Only the multiplex {sites.multiplexes[0]} is counted. The others interfere."
    return None


def multiplex_warnings(outcome: Outcome) -> Iterator[str]:
    """What a search did to viewers whom it did not count."""
    if outcome.kind != "optimize":
        return
    region = outcome.region
    if left_out := _left_out(region):
        yield (
            f"What the viewers of {_names(left_out)} gain or lose by this plan is not counted. To see it, "
            f"give {command('evaluate')} the plan as {option('powers')}, without {option('multiplex')}."
        )
    people, before = region.points.population, outcome.baseline.covered
    lost = {
        name: people[each.baseline.covered & ~each.result.covered & ~before].sum()
        for name, each in each_outcome(outcome).items()
    }
    if losses := [f"{count:,.0f} lose {name}" for name, count in lost.items() if count]:
        yield (
            "The search and its demands count only those who get every multiplex. Of those who get just some "
            f"today, {_names(losses)}. To protect them, plan for fewer with {option('multiplex')}, or give "
            "their transmitters an erp_min_dbw."
        )


def _left_out(region: Region) -> list[str]:
    sites = region.transmitters
    return [name for name in dict.fromkeys(sites.multiplex) if name and name not in sites.multiplexes]


def _names(names: Sequence[str]) -> str:
    return listing(names, 8)
