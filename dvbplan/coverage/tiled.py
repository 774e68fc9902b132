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
from dvbplan.coverage.links import BYTES_PER_LINK, link_tile
from dvbplan.coverage.model import CoverageModel, Signals
from dvbplan.coverage.parameters import Emission
from dvbplan.coverage.row_kernels import Detail, Freedom, RowBuffer
from dvbplan.coverage.rule import Verdicts
from dvbplan.coverage.samples import Samples
from dvbplan.io.limits import check_memory
from dvbplan.model import Region
from dvbplan.model.fields import TiledFields, fields_at

_OUTSIDE_TILE_PLACES = 1 << 15

Columns = tuple[NDArray[Any], ...]
SomeColumns = TypeVar("SomeColumns", bound=Columns)
Work = Callable[[CoverageModel, Samples, Indices | None, int | None], Columns]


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
        work = partial(_verdicts, emission, in_full)
        return self._by_tile(work, samples, servers, threads, Verdicts.empty(len(samples.place)))

    def probabilities(
        self, emission: Emission, samples: Samples, servers: Indices, threads: int | None = 1
    ) -> tuple[Floats, Floats]:
        out = np.empty(len(servers)), np.empty(len(servers))
        return self._by_tile(partial(_probabilities, emission), samples, servers, threads, out)

    def signals(self, emission: Emission, samples: Samples, servers: Indices) -> Signals:
        return self.in_memory(samples.place)[1].signals(emission, samples, servers)

    def inequalities(
        self, emission: Emission, freedom: Freedom, detail: Detail, samples: Samples, threads: int = 1
    ) -> RowBuffer:
        _, model = self.in_memory(samples.place, threads)
        return model.inequalities(emission, freedom, detail, samples, threads)

    def reachable(self, emission: Emission, freedom: Freedom, known: Mask, threads: int) -> Mask:
        reachable, others = known.copy(), Samples.exact(np.flatnonzero(~known))
        work, out = partial(_reachable, emission, freedom), (np.empty(len(others.place), np.bool_),)
        (reachable[others.place],) = self._by_tile(work, others, None, threads, out)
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
        links = link_tile(region, self.parameters.band, threads)
        return region, CoverageModel(
            links, self.parameters, self.least_probability, self.channel_table, self.joint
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
        self, work: Work, samples: Samples, servers: Indices | None, threads: int | None, out: SomeColumns
    ) -> SomeColumns:
        """Fill `out` with the columns that `work` gives for each tile's share of the samples."""
        outside_tile = -1 - np.arange(len(self.region.outside), dtype=np.int32) // _OUTSIDE_TILE_PLACES
        tile = np.append(self._fields.tile, outside_tile)[samples.place]
        shares = [np.flatnonzero(tile == number) for number in np.unique(tile)]
        scheduler = self._fields.scheduler
        tasks = (
            (samples.take(share), None if servers is None else np.asarray(servers)[share]) for share in shares
        )
        if scheduler is None:  # one tile at a time, on all threads, so that only its links are in memory
            done = ((k, _on_tile((self, work, threads), task)) for k, task in enumerate(tasks))
        else:
            done = map_as_done(_on_tile, (self, work, 1), tasks, scheduler=scheduler)
        with closing(done):
            for k, columns in done:
                for column, found in zip(out, columns, strict=True):
                    column[shares[k]] = found
        return out


def _on_tile(shared: tuple[TiledModel, Work, int | None], task: tuple[Samples, Indices | None]) -> Columns:
    (model, work, threads), (samples, servers) = shared, task
    return work(model.in_memory(samples.place, threads)[1], samples, servers, threads)


def _verdicts(
    emission: Emission,
    in_full: bool,
    model: CoverageModel,
    samples: Samples,
    servers: Indices | None,
    threads: int | None,
) -> Columns:
    return model.verdicts(emission, samples, threads, in_full=in_full, servers=servers)


def _probabilities(
    emission: Emission, model: CoverageModel, samples: Samples, servers: Indices | None, threads: int | None
) -> Columns:
    assert servers is not None
    return model.probabilities(emission, samples, servers, threads)


def _reachable(
    emission: Emission,
    freedom: Freedom,
    model: CoverageModel,
    samples: Samples,
    servers: Indices | None,
    threads: int | None,
) -> Columns:
    known = np.ones(len(model.links.start) - 1, np.bool_)
    known[samples.place] = False
    return (model.reachable(emission, freedom, known, threads or 1)[samples.place],)
