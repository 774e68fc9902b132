"""A region in memory: checked, read-only arrays in the order of its file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.region.settings import Settings

OFF_DBW = -np.inf
NO_AREA = -1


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


@dataclass(frozen=True, eq=False)
class Points:
    """The test points. Each stands for a square of the setting `cell_m`."""

    crs: CRS
    x: Floats
    y: Floats
    lon: Floats
    lat: Floats
    population: Floats
    weight: Floats | None
    area: Indices  # into Areas, or NO_AREA

    def __len__(self) -> int:
        return len(self.x)


@dataclass(frozen=True, eq=False)
class OutsidePoints(Points):
    """People near a clipped region, in the CRS of its test points and in no area. There may be none."""

    cells: Floats  # how many cells each stands for: above 1 where the belt was thinned


@dataclass(frozen=True, eq=False)
class Areas:
    """Named polygons, in the CRS of the test points. There may be none."""

    name: tuple[str, ...]
    geometry: NDArray[np.object_]
    min_coverage_percent: Floats  # NaN when there is no floor

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True, eq=False)
class ProtectedPoints:
    """Places where the summed 1 % field of own transmitters is limited. There may be none."""

    name: tuple[str, ...]
    lon: Floats
    lat: Floats
    max_field_dbuv_m: Floats
    frequency_mhz: Floats  # NaN: the limit holds on every frequency, each summed apart

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True, eq=False)
class Samples:
    """Grid values in the raster's own number type, which is both compact and exact. NaN is no signal."""

    raw: NDArray[Any]
    scale: float = 1.0
    offset: float = 0.0

    def dbuv_m(self, part: slice = slice(None)) -> Floats:
        return self.raw[part].astype(np.float64) * self.scale + self.offset


@dataclass(frozen=True, eq=False)
class Field:
    """One transmitter's field at its `grid_erp_dbw`, at those places where either grid has a value."""

    places: Indices  # ascending
    median: Samples  # 50 % of time
    interference: Samples  # 1 % of time


@dataclass(frozen=True, eq=False)
class Region:
    """A network, its fields and the people it serves. Make one with `read_region`; treat it as opaque."""

    path: Path
    settings: Settings
    transmitters: Transmitters
    points: Points
    areas: Areas
    protected: ProtectedPoints
    outside: OutsidePoints
    fields: tuple[Field, ...]  # at the test points, by transmitter; empty when read without grids
    protected_fields: tuple[Field, ...]  # the same at the protected points
    outside_fields: tuple[Field, ...]  # and at the outside points; empty if there are none
    input_files: tuple[Path, ...]  # no output may replace one of these
    input_hashes: dict[str, str]  # SHA-256: "region", and "grids" if any lie beside it
    warnings: tuple[str, ...]
    overridden_settings: tuple[str, ...] = ()  # keys that were set for this run, apart from free text


@dataclass(frozen=True, eq=False)
class Powers:
    """What every transmitter of a region, own and foreign, radiates."""

    erp_dbw: Floats  # OFF_DBW when off
    delay_us: Floats

    @classmethod
    def today(cls, region: Region) -> "Powers":
        return cls(region.transmitters.erp_dbw, region.transmitters.delay_us)

    def differ_from(self, other: "Powers") -> Mask:
        """By transmitter, in power or in delay."""
        differ: Mask = (self.erp_dbw != other.erp_dbw) | (self.delay_us != other.delay_us)
        return differ
