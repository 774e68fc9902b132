"""The coverage model for a region whose fields stay on disk: the same rule, a tile at a time."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.cluster import map_as_done
from dvbplan.coverage.links.building import MOST_BLOCK_PLACES, FieldBlock, link_tile
from dvbplan.coverage.links.tile import BYTES_PER_LINK, LinkTile
from dvbplan.coverage.model import CoverageModel, Signals
from dvbplan.coverage.parameters import Emission
from dvbplan.coverage.row_kernels import Detail, Freedom, RowBuffer
from dvbplan.coverage.rule import Verdicts
from dvbplan.coverage.samples import Samples
from dvbplan.io.limits import check_memory
from dvbplan.model import Region
from dvbplan.model.fields import TiledFields, fields_at
from dvbplan.threads import map_threads, thread_count

_OUTSIDE_TILE_PLACES = MOST_BLOCK_PLACES // 2
_LINKS_AT_ONCE = 1 << 19  # they are used while they are still in the cache
_MOST_TILES_AT_ONCE = 4  # reading holds the GIL, so more would only take memory

Columns = tuple[NDArray[Any], ...]
SomeColumns = TypeVar("SomeColumns", bound=Columns)
Work = Callable[[CoverageModel, Emission, Samples, Indices | None], Columns]


@dataclass(frozen=True, eq=False)
class TiledModel(CoverageModel):
    """It has no links of its own. It makes each tile's in turn, here or on the fields' Dask cluster."""

    region: Region = field(kw_only=True)  # a copy, so that the original can be freed

    def verdicts(
        self,
        emission: Emission,
        samples: Samples,
        threads: int | None = 1,
        *,
        in_full: bool = False,
        servers: Indices | None = None,
    ) -> Verdicts:
        work = partial(_verdicts, in_full)
        return self._by_tile(work, emission, samples, servers, threads, Verdicts.empty(len(samples.place)))

    def probabilities(
        self, emission: Emission, samples: Samples, servers: Indices, threads: int | None = 1
    ) -> tuple[Floats, Floats]:
        out = np.empty(len(servers)), np.empty(len(servers))
        return self._by_tile(_probabilities, emission, samples, servers, threads, out)

    def signals(self, emission: Emission, samples: Samples, servers: Indices) -> Signals:
        return self.in_memory(samples.place)[1].signals(emission, samples, servers)

    def inequalities(
        self, emission: Emission, freedom: Freedom, detail: Detail, samples: Samples, threads: int = 1
    ) -> RowBuffer:
        _, model = self.in_memory(samples.place, threads)
        return model.inequalities(emission, freedom, detail, samples, threads)

    def reachable(self, emission: Emission, freedom: Freedom, known: Mask, threads: int) -> Mask:
        reachable, others = known.copy(), Samples.exact(np.flatnonzero(~known))
        work, out = partial(_reachable, freedom), (np.empty(len(others.place), np.bool_),)
        (reachable[others.place],) = self._by_tile(work, emission, others, None, threads, out)
        return reachable

    def link_count(self, samples: Samples) -> int:
        return self._link_count(samples.place)

    def in_memory(self, places: Indices | Offsets, threads: int | None = 1) -> tuple[Region, CoverageModel]:
        """The region and a plain model, with fields at these places only. Places keep their numbers."""
        region, places = self.region, np.unique(places).astype(np.int32)
        subject = f"{region.path}: holding the fields of {len(places):,} places at once"
        check_memory(self._link_count(places) * BYTES_PER_LINK, subject)
        inside, outside = places[places < len(region.points)], places[places >= len(region.points)]
        region = replace(
            region,
            fields=fields_at(region.fields, inside),
            outside_fields=fields_at(region.outside_fields, outside - len(region.points)),
        )
        return region, self.with_links(link_tile(region, self.parameters.band, threads))

    def with_links(self, links: LinkTile) -> CoverageModel:
        return CoverageModel(links, self.parameters, self.least_probability, self.channel_table, self.joint)

    def field_block(self, places: Indices) -> FieldBlock:
        """For ascending places of one tile."""
        region, points, fields = self.region, self.region.points, self.region.fields
        if places[0] >= len(points):
            places, points, fields = places - len(points), region.outside, region.outside_fields
        return FieldBlock.of(
            region.transmitters, self.parameters.band, points, fields_at(fields, places), places
        )

    @property
    def _fields(self) -> TiledFields:
        assert isinstance(self.region.fields, TiledFields)
        return self.region.fields

    def _link_count(self, places: Indices | Offsets) -> int:
        """An outside point is taken to hear as much as the average test point."""
        counts = self._fields.link_counts
        is_inside = places < len(counts)
        return int(counts[places[is_inside]].sum() + counts.mean() * (~is_inside).sum())

    def _by_tile(
        self,
        work: Work,
        emission: Emission,
        samples: Samples,
        servers: Indices | None,
        threads: int | None,
        out: SomeColumns,
    ) -> SomeColumns:
        """Fill `out` with the columns that `work` gives for each tile's share of the samples."""
        outside_tile = -1 - np.arange(len(self.region.outside), dtype=np.int32) // _OUTSIDE_TILE_PLACES
        tile = np.append(self._fields.tile, outside_tile)[samples.place]
        order = np.lexsort((samples.place, tile))
        shares = np.split(order, np.flatnonzero(np.diff(tile[order])) + 1) if len(order) else []
        tasks = (
            (samples.take(share), None if servers is None else np.asarray(servers)[share]) for share in shares
        )
        scheduler, at_once = (
            self._fields.scheduler,
            min(thread_count(threads), _MOST_TILES_AT_ONCE, len(shares) or 1),
        )
        shared = self, work, emission, 1 if scheduler else thread_count(threads) // at_once
        with closing(map_as_done(_on_tile, shared, tasks, threads=at_once, scheduler=scheduler)) as done:
            for k, columns in done:
                for column, found in zip(out, columns, strict=True):
                    column[shares[k]] = found
        return out


def _on_tile(shared: tuple[TiledModel, Work, Emission, int], task: tuple[Samples, Indices | None]) -> Columns:
    """The samples are in the order of their places."""
    (model, work, emission, threads), (samples, servers) = shared, task
    places, row = np.unique(samples.place, return_inverse=True)
    block = model.field_block(places)
    step = max(_LINKS_AT_ONCE * len(places) // max(int(block.counts.sum()), 1), 1)

    def on_run(first: int) -> Columns:
        links = block.links(slice(first, first + step), with_azimuths=len(emission.pattern_gain) > 0)
        part = slice(*row.searchsorted([first, first + step]))
        renumbered = samples.take(part)._replace(place=(row[part] - first).astype(np.int32))
        return work(model.with_links(links), emission, renumbered, None if servers is None else servers[part])

    return tuple(
        map(np.concatenate, zip(*map_threads(on_run, range(0, len(places), step), threads), strict=True))
    )


def _verdicts(
    in_full: bool, model: CoverageModel, emission: Emission, samples: Samples, servers: Indices | None
) -> Columns:
    return model.verdicts(emission, samples, in_full=in_full, servers=servers)


def _probabilities(
    model: CoverageModel, emission: Emission, samples: Samples, servers: Indices | None
) -> Columns:
    assert servers is not None
    return model.probabilities(emission, samples, servers)


def _reachable(
    freedom: Freedom, model: CoverageModel, emission: Emission, samples: Samples, servers: Indices | None
) -> Columns:
    return (model.reachable(emission, freedom, np.zeros(len(samples.place), np.bool_), 1),)
