"""A region with an edited network, in memory. Only the transmitters that changed are predicted again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from dvbplan.errors import InputError, option
from dvbplan.io.findings import listing
from dvbplan.io.region.transmitters import sfn_codes
from dvbplan.model import OFF_DBW, Assignment, Field, Network, Region
from dvbplan.model.fields import with_fields
from dvbplan.model.network import NO_PARENT
from dvbplan.studies.network_changes import Values

SiteFields = tuple[Field, Field, Field]  # at the test points, the outside points and the protected points

_NEW_SITE = {
    "is_own": True,
    "may_serve": True,
    "erp_dbw": OFF_DBW,
    "erp_min_dbw": OFF_DBW,
    "parent": NO_PARENT,
    "delay_min_us": np.nan,
    "delay_max_us": np.nan,
    "ground_m": np.nan,
    "grid_erp_dbw": 30.0,
}


@dataclass(frozen=True, eq=False)
class NetworkEdit:
    """How a network differs from its region's. It is small, and the edited region is made when needed."""

    transmitters: Network  # all of them; new ones come last, and are off today
    changes: Mapping[int, Values]  # by transmitter
    fields: Mapping[int, SiteFields] = field(default_factory=dict)  # of those that were predicted again
    input_files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()

    def new_sites(self, old_count: int) -> list[Values]:
        """The sites that follow the region's own, as `with_new_sites` takes them."""
        sites = self.transmitters
        return [
            {"id": sites.id[site], "erp_max_dbw": sites.erp_max_dbw[site], **self.changes[site]}
            for site in range(old_count, len(sites))
        ]

    def applied_to(self, region: Region) -> Region:
        """The edited region."""
        edited = with_sites(region, self.transmitters, self.fields)
        return replace(edited, input_files=(*region.input_files, *self.input_files))


def with_sites(region: Region, sites: Network, new_fields: Mapping[int, SiteFields]) -> Region:
    """The region with these transmitters. One that has no field, old or new, is heard nowhere."""

    def layer(old: Sequence[Field], which: int) -> Sequence[Field]:
        return with_fields(old, {site: fields[which] for site, fields in new_fields.items()}, len(sites))

    return replace(
        region,
        transmitters=sites,
        fields=layer(region.fields, 0),
        outside_fields=tuple(layer(region.outside_fields, 1)) if len(region.outside) else (),
        protected_fields=tuple(layer(region.protected_fields, 2)),
    )


def multiplex_of_new_sites(sites: Network) -> str | None:
    """The only one that is counted, if it has a name."""
    if len(sites.multiplexes) > 1:
        raise InputError(
            f"A new site carries one multiplex, and there are {listing(sites.multiplexes)}. Choose one, "
            f"as with {option('multiplex', sites.multiplexes[0])}."
        )
    return next(iter(sites.multiplexes), None)


def with_new_sites(sites: Network, new: Sequence[Values]) -> Network:
    """Append own transmitters that are off today. Each needs an id, a position, a height and a frequency."""
    usual = _NEW_SITE | {"multiplex": multiplex_of_new_sites(sites)}
    rows = [usual | {"name": values["id"]} | _as_attributes(values) for values in new]
    columns: dict[str, Any] = {}
    for name in (each.name for each in fields(sites)):
        old = getattr(sites, name)
        if isinstance(old, tuple):
            columns[name] = (*old, *(row.get(name) for row in rows))
        elif isinstance(old, np.ndarray):
            columns[name] = np.append(old, np.array([row.get(name, 0) for row in rows], old.dtype))
    return _regrouped(replace(sites, **columns))


def with_values(sites: Network, site: int, values: Values) -> Network:
    """Set some columns of one transmitter."""
    columns: dict[str, Any] = {}
    for name, value in _as_attributes(values).items():
        old = getattr(sites, name)
        column = [*old[:site], value, *old[site + 1 :]]
        columns[name] = tuple(column) if isinstance(old, tuple) else np.array(column, old.dtype)
    return _regrouped(replace(sites, **columns))


def sfn_to_join(sites: Network, frequency_mhz: float) -> str | None:
    """A new site is synchronised only where all the own transmitters on its frequency are already."""
    sharing = np.flatnonzero(sites.is_own & (sites.frequency_mhz == frequency_mhz))
    is_one_sfn = len(sharing) > 1 and len(set(sites.sfn[sharing])) == 1
    return sites.sfn_name[sharing[0]] if is_one_sfn else sites.default_sfn_name


def padded(powers: Assignment, count: int) -> Assignment:
    """These powers for a network of `count` transmitters, whose new ones are off."""
    more = count - len(powers.erp_dbw)
    erp_dbw, delay_us = np.append(powers.erp_dbw, [OFF_DBW] * more), np.append(powers.delay_us, [0.0] * more)
    return replace(powers, erp_dbw=erp_dbw, delay_us=delay_us)


def _as_attributes(values: Values) -> Values:
    """A region's columns as the attributes of `Network`."""
    attributes = dict(values)
    if "polarisation" in attributes:
        attributes["is_vertical"] = attributes.pop("polarisation") == "V"
    if "sfn" in attributes:
        attributes["sfn_name"] = attributes.pop("sfn")
    return attributes


def _regrouped(sites: Network) -> Network:
    return replace(sites, sfn=sfn_codes(sites.sfn_name, sites.frequency_mhz, sites.multiplex))
