"""The column `network_change` of a table of powers, which keeps a what-if from being recounted wrongly."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dvbplan.errors import InputError, command
from dvbplan.io.findings import listing
from dvbplan.model import Region

COLUMN = "network_change"
Changes = Mapping[int, Mapping[str, Any]]  # by transmitter, then by the region's column


def change_column(changes: Changes, count: int) -> dict[str, list[str | None]]:
    """The column by its name, with each transmitter's changes as JSON. There is none if nothing changes."""
    cells = [
        json.dumps(changes[site], ensure_ascii=False) if site in changes else None for site in range(count)
    ]
    return {COLUMN: cells} if changes else {}


def read_change_cells(cells: Sequence[str | None], sites: Sequence[int], source: str) -> Changes:
    """The reverse of `change_column`, for a table whose rows are these transmitters."""
    try:
        return {site: dict(json.loads(cell)) for site, cell in zip(sites, cells, strict=True) if cell}
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{source}: the column {COLUMN} is not as dvbplan wrote it. Delete it.") from None


def check_network(region: Region, changes: Changes, source: str, warn: Callable[[str], None]) -> None:
    """Refuse powers that were counted on a changed network, unless the region has those changes by now."""
    sites = region.transmitters
    for site, values in changes.items():
        columns = sites.differences(site, values)
        if columns == ["erp_max_dbw"]:
            warn(
                f"{source} raises {sites.id[site]} above the power for which weak fields were stored. The "
                "what-if predicted them, so its figures may differ slightly."
            )
        elif columns:
            listed = ", ".join(f"{column} {values[column]}" for column in columns)
            raise InputError(
                f"{source} was counted with {sites.id[site]} changed to {listed}, which {region.path.name} "
                f"does not have. Ask {command('whatif')} again, or edit the region and predict it. For the "
                f"powers alone, delete the column {COLUMN} of powers.csv."
            )


def accept_design(
    region: Region, changes: Changes, source: str, accepted: dict[int, dict[str, Any]] | None
) -> None:
    """Put a plan's new channels, polarisations and patterns into `accepted`; with None, refuse any."""
    sites = region.transmitters
    changes = {site: values for site, values in changes.items() if sites.differences(site, values)}
    if accepted is not None:
        accepted.update({site: dict(values) for site, values in changes.items()})
    elif changes:
        raise InputError(
            f"{source} has other channels, polarisations or patterns than {region.path.name}, for "
            f"{listing(sites.id[site] for site in changes)}. Save that plan as a region, and ask there."
        )
