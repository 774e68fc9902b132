"""Cross-border limits: the summed 1 % field of own transmitters at each protected point."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dvbplan.arrays import Floats, Offsets
from dvbplan.planning.links import from_db
from dvbplan.region.model import Region

_NEAR_DB = 0.1


@dataclass(frozen=True, eq=False)
class FieldLimits:
    """`field @ power <= limit`, with a row for each protected point and frequency that reaches it."""

    field: sparse.csr_array
    limit: Floats  # (µV/m)²
    point: Offsets
    frequency_mhz: Floats

    def within_reach(self, lowest: Floats) -> "FieldLimits":
        """A limit that even the `lowest` powers exceed becomes their field, so that a plan comes near it."""
        least = self.field @ lowest
        return replace(self, limit=np.where(least > self.limit, least * 10 ** (_NEAR_DB / 10), self.limit))


def field_limits(region: Region) -> FieldLimits:
    transmitters, protected = region.transmitters, region.protected
    frequencies_mhz, channel = np.unique(transmitters.frequency_mhz, return_inverse=True)
    keys, columns, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
    for j in np.flatnonzero(transmitters.is_own) if len(protected) else ():
        field = region.protected_fields[j]
        value, guarded_mhz = from_db(field.interference.dbuv_m()), protected.frequency_mhz[field.places]
        counts = (value > 0) & (np.isnan(guarded_mhz) | (guarded_mhz == transmitters.frequency_mhz[j]))
        keys.append(field.places[counts].astype(np.int64) * len(frequencies_mhz) + channel[j])
        columns.append(np.full(counts.sum(), j))
        values.append(value[counts])
    row_keys, rows = np.unique(np.concatenate(keys), return_inverse=True)
    shape = (len(row_keys), len(transmitters))
    matrix = sparse.csr_array((np.concatenate(values), (rows, np.concatenate(columns))), shape)
    point, row_channel = np.divmod(row_keys, len(frequencies_mhz))
    return FieldLimits(
        matrix, from_db(protected.max_field_dbuv_m[point]), point, frequencies_mhz[row_channel]
    )
