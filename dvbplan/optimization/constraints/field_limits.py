"""Cross-border limits: the summed 1 % field of own transmitters at each protected point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pyproj import Geod
from scipy import sparse

from dvbplan.arrays import Floats, Offsets
from dvbplan.coverage.coverage import Coverage, Shortfall
from dvbplan.coverage.links.tile import from_db
from dvbplan.coverage.parameters import emission_of
from dvbplan.io.region.frequencies import offset_mhz
from dvbplan.model import Region
from dvbplan.optimization.blocks import Block, LinearRows
from dvbplan.optimization.channels import ChannelChoices
from dvbplan.optimization.constraints.base import Constraint, Reach

_NEAR_DB = 0.1


@dataclass(frozen=True, eq=False)
class ProtectedFields:
    """A row for each protected point and frequency that reaches it."""

    rows: LinearRows  # each transmitter's field at the ERP of its grids, over the limit
    point: Offsets
    frequency_mhz: Floats


class FieldLimits(Constraint):
    """No protected point gets more than its `max_field_dbuv_m`, with the fields as predicted."""

    def blocks(self) -> Iterator[Block]:
        variables = self.context.variables
        rows = protected_fields(self.context.region, variables.channels).rows
        if len(rows.channel):
            # A limit that even the lowest powers exceed is eased to just above them, so plans come near it.
            stays = True if variables.channels is None else variables.channels.group < 0
            least = rows.matrix @ (variables.freedom.lowest * stays)
            eased = np.where(least > 1, least * 10 ** (_NEAR_DB / 10), 1.0)
            rows.matrix.data /= np.repeat(eased, np.diff(rows.matrix.indptr))
            yield Block(np.ones(len(least)), rows=rows)

    def shortfalls(self, result: Coverage, reach: Reach) -> Iterator[Shortfall]:
        region = self.context.region
        fields, protected = protected_fields(region), region.protected
        excess = fields.rows.matrix @ emission_of(region, result.powers).power
        is_proved = fields.rows.matrix @ self.context.variables.freedom.lowest > 1
        for row in np.flatnonzero(excess > 1):
            name, excess_db = protected.name[fields.point[row]], float(10 * np.log10(excess[row]))
            allowed = float(protected.max_field_dbuv_m[fields.point[row]])
            finding = (
                f"Protected point '{name}' allows {allowed:g} dB(µV/m) and gets {allowed + excess_db:.2f} "
                f"on {fields.frequency_mhz[row]:g} MHz, {excess_db:.3g} dB too much."
            )
            proof = (
                "the lowest powers allowed already exceed it"
                if is_proved[row] and not self.context.demands.edits_network
                else None
            )
            yield Shortfall("protected_point", name, allowed, allowed + excess_db, "dB(µV/m)", finding, proof)


def protected_fields(region: Region, choices: ChannelChoices | None = None) -> ProtectedFields:
    """With `choices`, a transmitter stands in the row of every channel that it may take."""
    transmitters, protected = region.transmitters, region.protected
    frequencies_mhz = np.unique(transmitters.frequency_mhz) if choices is None else choices.frequencies_mhz
    keys, columns, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
    for j in np.flatnonzero(transmitters.is_own) if len(protected) else ():
        field = region.protected_fields[j]
        value = from_db(field.interference.dbuv_m() - protected.max_field_dbuv_m[field.places])
        guarded_mhz = protected.frequency_mhz[field.places]
        channels = np.searchsorted(frequencies_mhz, transmitters.frequency_mhz[j : j + 1])
        if choices is not None and choices.group[j] >= 0:
            channels = np.unique(choices.options[choices.group[j]] // 2)
        for channel in channels:
            counts = (value > 0) & (
                np.isnan(guarded_mhz)
                | (abs(guarded_mhz - frequencies_mhz[channel]) <= offset_mhz(region.settings))
            )
            keys.append(field.places[counts].astype(np.int64) * len(frequencies_mhz) + channel)
            columns.append(np.full(counts.sum(), j))
            values.append(value[counts])
    row_keys, rows = np.unique(np.concatenate(keys), return_inverse=True)
    shape = (len(row_keys), len(transmitters))
    matrix = sparse.csr_array((np.concatenate(values), (rows, np.concatenate(columns))), shape)
    point, channel = np.divmod(row_keys, len(frequencies_mhz))
    site, place = matrix.indices, np.repeat(point, np.diff(matrix.indptr))
    ends = transmitters.lon[site], transmitters.lat[site], protected.lon[place], protected.lat[place]
    bearings_deg = np.asarray(Geod(ellps="WGS84").inv(*ends)[0])
    return ProtectedFields(LinearRows(matrix, channel, bearings_deg), point, frequencies_mhz[channel])
