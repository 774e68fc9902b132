"""A region in memory: checked, read-only arrays in the order of its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dvbplan.model.fields import Field, TiledFields
from dvbplan.model.network import Network
from dvbplan.model.places import Areas, OutsidePoints, Points, ProtectedPoints
from dvbplan.model.prediction import PredictionRecord
from dvbplan.model.settings import Settings


@dataclass(frozen=True, eq=False)
class Region:
    """A network, its fields and the people it serves.

    Make one with `read_region` or `make_region`. It is opaque, but for its `warnings`.
    """

    path: Path
    settings: Settings
    transmitters: Network
    points: Points
    areas: Areas
    protected: ProtectedPoints
    outside: OutsidePoints
    fields: Sequence[Field]  # at the test points, by transmitter; empty when read without grids
    protected_fields: tuple[Field, ...]  # the same at the protected points
    outside_fields: tuple[Field, ...]  # and at the outside points; empty if there are none
    input_files: tuple[Path, ...]  # no output may replace one of these
    input_hashes: dict[str, str]  # SHA-256: "region", and "grids" if any lie beside it
    warnings: tuple[str, ...]
    overridden_settings: tuple[str, ...] = ()  # keys that were set for this run, apart from free text
    prediction: PredictionRecord | None = None  # None for grids, and for fields in format 1
    surroundings: Areas | None = None  # the areas that clipping left out, for maps alone

    @property
    def is_tiled(self) -> bool:
        """Whether its fields stay on disk, and are read a tile at a time."""
        return isinstance(self.fields, TiledFields)
