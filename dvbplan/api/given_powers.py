"""The `powers` argument: a plan, its folder, a table, a DataFrame or a dict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from dvbplan.errors import InputError
from dvbplan.io.formats.powers import powers_in_table
from dvbplan.io.formats.saved_changes import accept_design, check_network
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table, plain
from dvbplan.io.local_files import AnyPath
from dvbplan.model import Assignment
from dvbplan.studies.scenario_files import Sources

if TYPE_CHECKING:
    from dvbplan.api.plan import Plan

GivenPowers: TypeAlias = "AnyPath | Plan | pd.DataFrame | pd.Series | Mapping[str, float | str | None]"


def given_powers(sources: Sources, powers: "GivenPowers | None") -> Assignment:
    """Today's, if none are given."""
    region = sources.region
    if powers is None:
        return Assignment.today(region)
    if isinstance(powers, str | os.PathLike):
        return sources.powers(powers)
    if isinstance(powers, pd.DataFrame | pd.Series | Mapping):
        return powers_in_table(_as_table(powers), region, sources.warnings.append, sources.design_changes)
    from dvbplan.api.plan import Plan

    if not isinstance(powers, Plan):
        raise InputError(
            f"powers is a {type(powers).__name__}; give a plan, its folder, its powers.csv, a DataFrame, or "
            "a dict from id to ERP in dBW."
        )
    if powers._outcome.region.transmitters.id != region.transmitters.id:
        raise InputError(f"The plan is for other transmitters than those of {region.path.name}.")
    if powers._outcome.kind == "whatif":
        check_network(region, powers._outcome.network_changes, "The plan", sources.warnings.append)
    else:
        accept_design(region, powers._outcome.network_changes, "The plan", sources.design_changes)
    if powers._outcome.result.aimed_at is not None:
        sources.note_held_aerials("The plan")
    sources.compare_settings("The plan", powers._outcome.region.settings.model_dump(exclude_none=True))
    return powers._outcome.result.powers


def _as_table(powers: "pd.DataFrame | pd.Series | Mapping[str, Any]") -> Table:
    """The rows that a file would hold, so that they pass the same checks."""
    if isinstance(powers, pd.DataFrame):
        if "id" not in (plain(str(name)) for name in powers) and plain(str(powers.index.name)) == "id":
            powers = powers.reset_index()
        headers, rows = list(map(str, powers.columns)), list(powers.itertuples(index=False, name=None))
    elif (
        isinstance(powers, pd.Series) and isinstance(powers.name, str) and powers.name.endswith(("_kw", "_w"))
    ):
        raise InputError(f"powers holds {powers.name}. Give each transmitter's ERP in dBW.")
    else:
        headers, rows = ["id", "erp_dbw"], list(powers.items())
    if not rows:
        raise InputError("powers is empty. List some transmitters, or leave it out for today's powers.")
    cells = [[text_of(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    return Table(Path("powers"), headers, cells, list(range(1, len(rows) + 1)))


def with_plans_as_powers(sources: Sources, scenarios: Mapping[str, Any]) -> dict[str, Any]:
    def resolved(keys: Any) -> Any:
        if not isinstance(keys, Mapping) or isinstance(keys.get("powers"), str | os.PathLike | None):
            return keys
        return {**keys, "powers": given_powers(sources, keys["powers"])}

    return {name: resolved(keys) for name, keys in scenarios.items()}
