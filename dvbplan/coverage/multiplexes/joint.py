"""The rule for all multiplexes together, in the form in which the coverage model calls its kernels."""

from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.coverage import location_kernels, row_kernels
from dvbplan.coverage.links.tile import LinkTile
from dvbplan.coverage.multiplexes import kernels
from dvbplan.coverage.multiplexes.kernels import Lineup
from dvbplan.coverage.parameters import Emission, RuleParameters
from dvbplan.coverage.row_kernels import Candidates, Detail, Freedom, RowBuffer
from dvbplan.coverage.rule import Receiver, Verdicts
from dvbplan.coverage.samples import Samples
from dvbplan.model import Region

_NO_SERVERS = np.empty((0, 0), np.int32)


@dataclass(frozen=True, eq=False)
class JointRule:
    """Each method stands in for the kernel of its name, and takes the same arguments."""

    carries: Mask  # by multiplex and transmitter: it may serve that one
    aerial: Indices  # by transmitter: equal for those that one aerial receives together
    has_all: Mask  # by transmitter: every multiplex is among those

    @classmethod
    def of(cls, region: Region) -> "JointRule | None":
        """None for a region of one multiplex."""
        sites = region.transmitters
        if len(sites.multiplexes) < 2:
            return None
        are_aimed = region.settings.has_fixed_aerials
        return cls(sites.carriers(), sites.aerials(are_aimed), sites.has_all_multiplexes(are_aimed))

    def apply_rule(
        self,
        links: LinkTile,
        parameters: RuleParameters,
        emission: Emission,
        server_power: Floats,
        samples: Samples,
        held: Indices,
        in_full: bool,
        receiver: Receiver,
        out: Verdicts,
        servers: Indices = _NO_SERVERS,
    ) -> None:
        scratch = Lineup.of(server_power * self.carries), receiver
        inputs = links, parameters, emission, self.aerial
        kernels.apply_rule(*inputs, samples, held, in_full, *scratch, out, servers)

    def write_rows(
        self,
        links: LinkTile,
        parameters: RuleParameters,
        emission: Emission,
        server_power: Floats,
        freedom: Freedom,
        detail: Detail,
        samples: Samples,
        position: int,
        receiver: Receiver,
        candidates: Candidates,
        out: RowBuffer,
    ) -> tuple[int, int]:
        scratch = Lineup.of(server_power * self.carries), receiver
        inputs = links, parameters, emission, self.aerial, freedom, self._server_highest(freedom)
        return kernels.write_rows(*inputs, detail, samples, position, *scratch, out)

    def find_probabilities(
        self,
        links: LinkTile,
        parameters: RuleParameters,
        emission: Emission,
        server_power: Floats,
        samples: Samples,
        servers: Indices,
        receiver: Receiver,
        scratch: Floats,
        probability: Floats,
        spread_db: Floats,
    ) -> None:
        """The least of the multiplexes' probabilities, since signals from one mast fade together."""
        inputs, count = (links, parameters, emission), len(servers)
        each_server = np.full((count, len(self.carries)), -1, np.int32)
        self.apply_rule(
            *inputs, server_power, samples, servers, True, receiver, Verdicts.empty(count), each_server
        )
        each_server[servers < 0] = -1
        found = np.empty((len(self.carries), 2, count))
        for carries, own, out in zip(self.carries, each_server.T.copy(), found, strict=True):
            location_kernels.find_probabilities(
                *inputs, server_power * carries, samples, own, receiver, scratch, out[0], out[1]
            )
        probability[:], spread_db[:] = found[found[:, 0].argmin(axis=0), :, np.arange(count)].T

    def mark_reachable(
        self,
        links: LinkTile,
        parameters: RuleParameters,
        emission: Emission,
        freedom: Freedom,
        receiver: Receiver,
        sfn_field: Floats,
        points: Offsets,
        out: Mask,
    ) -> None:
        """Each multiplex must be reachable from some mast that has them all."""
        for server_highest in self._server_highest(freedom):
            own, is_reached = freedom._replace(server_highest=server_highest), np.zeros_like(out)
            row_kernels.mark_reachable(
                links, parameters, emission, own, receiver, sfn_field, points, is_reached
            )
            points = points[is_reached[points]]
        out[points] = True

    def _server_highest(self, freedom: Freedom) -> Floats:
        return freedom.server_highest * self.has_all * self.carries
