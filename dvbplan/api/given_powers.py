"""The `powers` argument: a plan, its folder, or a table."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dvbplan.errors import InputError
from dvbplan.io.local_files import AnyPath
from dvbplan.model import Assignment
from dvbplan.studies.scenario_files import Sources

if TYPE_CHECKING:
    from dvbplan.api.plan import Plan


def given_powers(sources: Sources, powers: "AnyPath | Plan | None") -> Assignment:
    """Today's, if none are given."""
    region = sources.region
    if powers is None:
        return Assignment.today(region)
    if isinstance(powers, str | os.PathLike):
        return sources.powers(powers)
    from dvbplan.api.plan import Plan

    if not isinstance(powers, Plan):
        raise InputError(f"powers is a {type(powers).__name__}; give a plan, its folder, or its powers.csv.")
    if powers._outcome.region.transmitters.id != region.transmitters.id:
        raise InputError(f"The plan is for other transmitters than those of {region.path.name}.")
    sources.compare_settings("The plan", powers._outcome.region.settings.model_dump(exclude_none=True))
    return powers._outcome.result.powers


def with_plans_as_powers(sources: Sources, scenarios: Mapping[str, Any]) -> dict[str, Any]:
    def resolved(keys: Any) -> Any:
        if not isinstance(keys, Mapping) or isinstance(keys.get("powers"), str | os.PathLike | None):
            return keys
        return {**keys, "powers": given_powers(sources, keys["powers"])}

    return {name: resolved(keys) for name, keys in scenarios.items()}
