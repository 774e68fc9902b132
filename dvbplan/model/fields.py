"""A transmitter's field strengths at a set of places."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Offsets


@dataclass(frozen=True, eq=False)
class FieldValues:
    """Grid values in the raster's own number type, which is both compact and exact. NaN is no signal."""

    raw: NDArray[Any]
    scale: float = 1.0
    offset: float = 0.0

    def dbuv_m(self, part: slice = slice(None)) -> Floats:
        values = np.multiply(self.raw[part], self.scale, dtype=np.float64)
        return np.add(values, self.offset, out=values) if self.offset else values


@dataclass(frozen=True, eq=False)
class Field:
    """One transmitter's field at its `grid_erp_dbw`, at those places where either grid has a value."""

    places: Indices  # ascending
    median: FieldValues  # 50 % of time
    interference: FieldValues  # 1 % of time

    def at(self, places: Indices | Offsets) -> "Field":
        """The field at those of these ascending places that it reaches. They keep their numbers."""
        position = np.searchsorted(self.places, places)
        position = position[np.append(self.places, -1)[position] == places]
        median, interference = (
            replace(each, raw=each.raw[position]) for each in (self.median, self.interference)
        )
        return Field(self.places[position], median, interference)


NO_FIELD = Field(
    np.empty(0, np.int32), FieldValues(np.empty(0, np.int16)), FieldValues(np.empty(0, np.int16))
)


class TiledFields(Sequence[Field]):
    """Fields by transmitter that are too many for memory, so that each use reads them again.

    Attributes
    ----------
    tile : int array, one for each test point
        Reading the points of one tile together is cheap.
    link_counts : int array, one for each test point
        The transmitters heard there, at most.
    scheduler : str or None
        The address of a Dask cluster on which tiles are evaluated.
    """

    tile: Indices
    link_counts: Indices
    scheduler: str | None

    @abstractmethod
    def at(self, places: Indices | Offsets) -> tuple[Field, ...]:
        """Every transmitter's field at these ascending places, which keep their numbers."""

    @abstractmethod
    def one_at(self, site: int, places: Indices | Offsets) -> Field:
        """The same for one transmitter."""

    @abstractmethod
    def heard_by(self, sites: Offsets) -> Mask:
        """The test points at which any of these transmitters has a value, before antenna patterns."""

    @abstractmethod
    def value_counts(self) -> list[int]:
        """For each transmitter, the test points at which it has a value, before antenna patterns."""

    @abstractmethod
    def on_cluster(self, scheduler: str) -> "TiledFields":
        """The same fields, to be evaluated there."""

    @abstractmethod
    def replaced(self, fields: Mapping[int, Field], count: int) -> "TiledFields":
        """As `with_fields`."""


def fields_at(fields: Sequence[Field], places: Indices | Offsets) -> tuple[Field, ...]:
    """Every transmitter's field at these ascending places, in memory. The places keep their numbers."""
    return (
        fields.at(places) if isinstance(fields, TiledFields) else tuple(field.at(places) for field in fields)
    )


def field_at(fields: Sequence[Field], site: int, places: Indices | Offsets) -> Field:
    """The same for one transmitter."""
    return fields.one_at(site, places) if isinstance(fields, TiledFields) else fields[site].at(places)


def with_fields(fields: Sequence[Field], new: Mapping[int, Field], count: int) -> Sequence[Field]:
    """The fields of `count` transmitters: new ones where given, else the old, else none."""
    if isinstance(fields, TiledFields):
        return fields.replaced(new, count)
    return tuple(new.get(site, fields[site] if site < len(fields) else NO_FIELD) for site in range(count))


def value_counts(fields: Sequence[Field]) -> list[int]:
    """For each transmitter, the places at which it has a value. No value is decoded."""
    return (
        fields.value_counts() if isinstance(fields, TiledFields) else [len(field.places) for field in fields]
    )


def heard_by(fields: Sequence[Field], sites: Offsets, place_count: int) -> Mask:
    """The places at which any of these transmitters has a value."""
    if isinstance(fields, TiledFields):
        return fields.heard_by(sites)
    heard = np.zeros(place_count, np.bool_)
    for site in sites:
        heard[fields[site].places] = True
        if heard.all():
            break
    return heard
