"""The memory that a search needs on a region whose fields stay on disk."""

from dvbplan.coverage.links.tile import BYTES_PER_VALUE, check_room_for_fields
from dvbplan.coverage.model import BYTES_PER_POINT
from dvbplan.io.limits import check_memory
from dvbplan.model import Region
from dvbplan.model.fields import value_counts
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.parameters import SampleParameters

_DRAW_BYTES_PER_POINT = 150  # the pool has two draws of the error at each place, or more
_BYTES_PER_SAMPLED_LINK = 55  # with its inequalities, and the tiles that are counted beside the sample


def search_bytes(region: Region, sampling: SampleParameters) -> float:
    """The least that a search on samples takes. Whole runs have taken up to about a third more."""
    point_count, has_error = len(region.points), region.settings.prediction_error_db > 0
    sampled_share = min(sampling.working_size(int(region.transmitters.is_own.sum())) / point_count, 1)
    return (
        point_count * (BYTES_PER_POINT + has_error * _DRAW_BYTES_PER_POINT)
        + sum(value_counts(region.fields)) * sampled_share * _BYTES_PER_SAMPLED_LINK
    )


def check_room_for_search(region: Region, demands: Demands, sampling: SampleParameters) -> None:
    """Raise InputError before the first count, which takes minutes, if the search cannot fit."""
    if not region.is_tiled:
        return
    if demands.keep_served:
        check_room_for_fields(region, "keeping everyone served", _BYTES_PER_SAMPLED_LINK)
    elif demands.edits_network:
        check_room_for_fields(region, "choosing channels or antennas", BYTES_PER_VALUE)
    check_memory(
        search_bytes(region, sampling), f"{region.path}: a search over {len(region.points):,} test points"
    )
