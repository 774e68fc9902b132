"""The transmitters of a region, with their limits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask

OFF_DBW = -np.inf


@dataclass(frozen=True, eq=False)
class Transmitters:
    """One entry for each transmitter: own, neighbour or foreign. Positions are on WGS 84."""

    id: tuple[str, ...]
    name: tuple[str, ...]
    lon: Floats
    lat: Floats
    is_own: Mask  # a plan may change it
    may_serve: Mask  # own or neighbour
    erp_dbw: Floats  # today; OFF_DBW when off
    erp_min_dbw: Floats  # OFF_DBW when it may be switched off
    erp_max_dbw: Floats
    frequency_mhz: Floats
    sfn: Indices  # equal codes are synchronised, and on one frequency; one that stands alone has its own
    delay_us: Floats
    delay_min_us: Floats  # NaN when not given
    delay_max_us: Floats  # NaN when not given
    is_vertical: Mask
    height_m: Floats  # NaN when not given
    ground_m: Floats  # NaN when not given
    pattern: tuple[str | None, ...]
    bearing_deg: Floats
    tilt_deg: Floats
    grid_erp_dbw: Floats
    cost_per_site: Floats | None  # both None when the layer has no cost column; empty cells are 0
    cost_per_kw: Floats | None

    def __len__(self) -> int:
        return len(self.id)

    @property
    def role(self) -> NDArray[np.str_]:
        return np.select([self.is_own, self.may_serve], ["own", "neighbour"], "foreign")
