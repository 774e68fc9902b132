"""Fields, which are stored transmitter by transmitter, turned into links, which lie place by place."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Offsets
from dvbplan.compiled import bare_kernel
from dvbplan.coverage.links.geometry import SCRATCH_ROWS, add_geometry, local_frames
from dvbplan.coverage.links.tile import LinkTile, from_db
from dvbplan.model import Field, FieldValues, Network, Points, Region
from dvbplan.threads import blocks, map_threads

_KEY_COUNT = 1 << 16
MOST_BLOCK_PLACES = _KEY_COUNT  # so that a key can number one transmitter's values
_BLOCK_PLACES = 2048, 8192  # least and most, for one thread at a time
_TURNED_AT_ONCE = 256  # places, whose links stay in the cache while each transmitter adds its own
_EVERY_KEY = np.arange(_KEY_COUNT, dtype=np.uint16)


class _Values(NamedTuple):
    """Value i of transmitter j is `power[base[j] + key[i]]`, in (µV/m)²."""

    key: NDArray[np.uint16]
    base: Offsets
    power: Floats


class _Packed(NamedTuple):
    """Transmitter `order[k]` has the entries `start[k]:start[k + 1]`, by ascending row of the block."""

    order: Offsets
    start: Offsets
    row: NDArray[np.uint16]
    median: _Values
    interference: _Values


@dataclass(frozen=True, eq=False)
class FieldBlock:
    """All the fields at some places, packed so that the links of any run of those are quickly made."""

    packed: _Packed
    counts: Offsets  # of links, by place
    frames: Floats
    site_frames: Floats

    @classmethod
    def of(
        cls, sites: Network, band: Indices, points: Points, fields: Sequence[Field], places: Indices
    ) -> "FieldBlock":
        """For at most `MOST_BLOCK_PLACES` ascending places, between which the fields reach no others."""
        order, ends = np.argsort(band, kind="stable"), np.array([places[0], places[-1] + 1], np.int32)
        parts = [(fields[site], slice(*fields[site].places.searchsorted(ends))) for site in order]
        row_of, counts = np.empty(ends[1] - ends[0], np.uint16), np.zeros(len(places), np.int64)
        row_of[places - ends[0]] = _EVERY_KEY[: len(places)]
        start = np.cumsum([0, *(part.stop - part.start for _, part in parts)])
        row = np.empty(start[-1], np.uint16)
        for (field, part), first in zip(parts, start, strict=False):
            _find_rows(_plain(field.places[part]), ends[0], row_of, row[first:], counts)
        median = _values([(field.median, part) for field, part in parts], order)
        interference = _values([(field.interference, part) for field, part in parts], order)
        frames = local_frames(points.lon[places], points.lat[places]), local_frames(sites.lon, sites.lat)
        return cls(_Packed(order, start, row, median, interference), counts, *frames)

    def links(self, rows: slice, *, with_azimuths: bool) -> LinkTile:
        """The links of a run of the places, which are numbered from 0 there."""
        links = LinkTile.empty(self.counts[rows], with_azimuths=with_azimuths)
        self.fill(links, links.start, rows.start)
        return links

    def fill(self, links: LinkTile, start: Offsets, first_row: int = 0) -> None:
        """Write the links of the places from `first_row` on, each to its `start`."""
        count = len(self.site_frames)
        keys, scratch = np.empty(_TURNED_AT_ONCE * count, np.uint32), np.empty((SCRATCH_ROWS, count))
        room = np.empty(count, np.int64), np.empty(_TURNED_AT_ONCE, np.int64), keys, scratch
        _turn(self.packed, self.frames, self.site_frames, first_row, start, *room, links)


def link_tile(region: Region, band: Indices, threads: int | None = None) -> LinkTile:
    """The links of all the region's test points, followed by those of its outside points."""
    layers = [(region.points, region.fields, 0), (region.outside, region.outside_fields, len(region.points))]
    counts = np.zeros(len(region.points) + len(region.outside), np.int64)
    for _, fields, first in layers:
        for field in fields:
            _count_links(_plain(field.places), counts[first:])
    links = LinkTile.empty(counts)

    def fill(task: tuple[Points, Sequence[Field], int, Indices]) -> None:
        points, fields, first, places = task
        start = links.start[first + np.append(places, places[-1] + 1)]
        FieldBlock.of(region.transmitters, band, points, fields, places).fill(links, start)

    tasks = []
    for points, fields, first in layers:
        heard = np.flatnonzero(counts[first : first + len(points)]).astype(np.int32)
        tasks += [
            (points, fields, first, heard[part]) for part in blocks(len(heard), threads, *_BLOCK_PLACES)
        ]
    map_threads(fill, tasks, threads)
    return links


def _plain(places: Indices) -> Indices:
    """One type for every array of places, so that a kernel is compiled once."""
    view = np.ascontiguousarray(places, np.int32).view()
    view.flags.writeable = False
    return view


def powers_of(values: FieldValues) -> Floats:
    """A field in (µV/m)², as its links hold it."""
    if values.raw.dtype == np.int16 and len(values.raw) > _KEY_COUNT // 16:
        return _power_by_key(values.scale, values.offset).take(values.raw.view(np.uint16))
    return from_db(values.dbuv_m())


@lru_cache(maxsize=8)
def _power_by_key(scale: float, offset: float) -> Floats:
    with np.errstate(over="ignore"):  # of values that no field has
        return from_db(FieldValues(_EVERY_KEY.view(np.int16), scale, offset).dbuv_m())


def _values(parts: list[tuple[FieldValues, slice]], order: Offsets) -> _Values:
    """Fields of 16 bits are their own keys, to a table that they share if they are many."""
    counts: Counter[tuple[float, float]] = Counter()
    for values, part in parts:
        counts[values.scale, values.offset] += (part.stop - part.start) * (values.raw.dtype == np.int16)
    common = [unit for unit, count in counts.items() if count > _KEY_COUNT]
    powers = [_power_by_key(*unit) for unit in common]
    table_base = {unit: number * _KEY_COUNT for number, unit in enumerate(common)}
    keys, base, end = [], np.empty(len(parts), np.int64), len(common) * _KEY_COUNT
    for site, (values, part) in zip(order, parts, strict=True):
        if values.raw.dtype == np.int16 and (values.scale, values.offset) in table_base:
            keys.append(values.raw[part].view(np.uint16))
            base[site] = table_base[values.scale, values.offset]
        else:
            powers.append(from_db(values.dbuv_m(part)))
            keys.append(_EVERY_KEY[: len(powers[-1])])
            base[site], end = end, end + len(powers[-1])
    return _Values(np.concatenate(keys), base, np.concatenate(powers))


@bare_kernel()
def _count_links(places: Indices, counts: Offsets) -> None:
    for place in places:
        counts[np.uint32(place)] += 1


@bare_kernel()
def _find_rows(
    places: Indices, first_place: int, row_of: NDArray[np.uint16], rows: NDArray[np.uint16], counts: Offsets
) -> None:
    for i in range(len(places)):
        rows[i] = row = row_of[np.uint32(places[i] - first_place)]
        counts[row] += 1


@bare_kernel(fastmath={"contract", "nnan"})
def _turn(
    packed: _Packed,
    frames: Floats,
    site_frames: Floats,
    first_row: int,
    start: Offsets,
    cursor: Offsets,
    next_link: Offsets,
    keys: NDArray[np.uint32],
    scratch: Floats,
    links: LinkTile,
) -> None:
    """Only transmitters and keys are scattered. The larger columns are then written in order."""
    median, interference = packed.median, packed.interference
    for k in range(len(packed.order)):
        low, high = packed.start[k], packed.start[k + 1]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if packed.row[middle] < first_row else (low, middle)
        cursor[k] = low
    for first in range(0, len(start) - 1, _TURNED_AT_ONCE):
        count, lowest_row = min(_TURNED_AT_ONCE, len(start) - 1 - first), first_row + first
        transmitters = links.transmitter[start[first] :]
        for i in range(count):
            next_link[i] = start[first + i] - start[first]
        for k in range(len(packed.order)):
            entry, end, transmitter = np.uint64(cursor[k]), np.uint64(packed.start[k + 1]), packed.order[k]
            while entry < end and packed.row[entry] < lowest_row + count:
                place = np.uint64(packed.row[entry] - lowest_row)
                link = np.uint64(next_link[place])
                next_link[place] += 1
                transmitters[link], keys[link] = (
                    transmitter,
                    median.key[entry] | interference.key[entry] << 16,
                )
                entry += np.uint64(1)
            cursor[k] = entry
        for i in range(count):
            begin, stop = start[first + i], start[first + i + 1]
            heard, pairs = links.transmitter[begin:stop], keys[begin - start[first] :]
            medians, interferences = links.median[begin:stop], links.interference[begin:stop]
            for j in range(stop - begin):
                site, pair = np.uint32(heard[j]), pairs[j]
                medians[j] = median.power[np.uint64(median.base[site] + (pair & 0xFFFF))]
                interferences[j] = interference.power[np.uint64(interference.base[site] + (pair >> 16))]
            add_geometry(links, begin, stop, frames[lowest_row + i], site_frames, scratch)
