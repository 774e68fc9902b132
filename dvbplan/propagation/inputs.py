"""The files and options of a prediction, and the terrain that they give for a region."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast, get_args

from dvbplan.arrays import Floats, Mask
from dvbplan.errors import InputError, option
from dvbplan.io.findings import listing
from dvbplan.io.geometry import parse_crs
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.grids import file_digest
from dvbplan.model import Region
from dvbplan.model.prediction import InputRecord, PredictionRecord
from dvbplan.propagation.belt import off_terrain_warnings, on_terrain, with_outside
from dvbplan.propagation.model_version import MODEL, MODEL_VERSION
from dvbplan.propagation.terrain.clutter import ClutterKind
from dvbplan.propagation.terrain.ground import CoverOptions, Terrain, load_terrain
from dvbplan.propagation.terrain.land_cover import read_class_table
from dvbplan.propagation.terrain.sea import SeaMask, find_sea_mask
from dvbplan.propagation.terrain.tiles import TileSet, find_tiles
from dvbplan.propagation.terrain.voids import Treatment
from dvbplan.version import __version__

STEP_LIMITS_M = (1.0, 10_000.0)
MOST_BYTES_DIGESTED = 2**29  # of a larger input, only each file's size and both its ends are
SAMPLED_BYTES = 2**14


@dataclass(frozen=True)
class GroundInputs:
    """The rasters of a prediction, found but not yet read, and the options for reading them."""

    terrain: TileSet
    cover: CoverOptions
    terrain_crs: str | None
    step_m: float | None
    voids: Treatment
    table_files: tuple[Path, ...]

    @property
    def files(self) -> list[Path]:
        return [*(file for source in self.sources.values() for file in source.files), *self.table_files]

    @property
    def sources(self) -> dict[str, TileSet | SeaMask]:
        """The terrain, and the clutter and the sea if they were given."""
        named = {"terrain": self.terrain, "clutter": self.cover.clutter, "sea": self.cover.sea}
        return {name: source for name, source in named.items() if source is not None}

    def load(self, region: Region, further: Floats | None = None) -> tuple[Terrain, Mask, list[str]]:
        """Load the terrain under a region's paths.

        Parameters
        ----------
        region : Region
        further : ndarray, shape (2, places), optional
            Longitudes and latitudes of more places that the terrain must reach, if its tiles do.

        Returns
        -------
        Terrain
        ndarray of bool, shape (outside points,)
            Which outside points lie on the terrain.
        list of str
            Warnings.
        """
        mapped = on_terrain(region, self.terrain, region.outside.lon, region.outside.lat)
        if further is not None:
            further = further[:, on_terrain(region, self.terrain, *further)]
        reached = with_outside(region, mapped)
        terrain, warnings = load_terrain(reached, self.terrain, self.cover, self.step_m, self.voids, further)
        return terrain, mapped, warnings + off_terrain_warnings(region, mapped, self.terrain)

    def record(
        self,
        terrain: Terrain,
        keep_weak: bool,
        full_paths: bool,
        receiver_height_m: float,
        calibration: dict[str, Any] | None,
        warnings: Sequence[str],
    ) -> PredictionRecord:
        """What a region remembers of a prediction from these inputs."""
        records = {name: input_record(source) for name, source in self.sources.items()}
        table = self.cover.clutter_table
        return PredictionRecord(
            model=MODEL,
            model_version=MODEL_VERSION,
            software=f"dvbplan {__version__}",
            terrain=records["terrain"],
            clutter=records.get("clutter"),
            terrain_crs=self.terrain_crs,
            step_m=terrain.lattice.step_m,
            voids=self.voids,
            keep_weak=keep_weak,
            receiver_height_m=receiver_height_m,
            calibration=calibration,
            warnings=tuple(map(self._without_folders, warnings)),
            clutter_kind=None if terrain.clutter is None else terrain.clutter.kind,
            clutter_table=None
            if table is None
            else {str(code): height_m for code, height_m in table.items()},
            sea=records.get("sea"),
            full_paths=full_paths,
        )

    def _without_folders(self, warning: str) -> str:
        """Recorded warnings are printed on pages that are passed on, so they name files but not folders."""
        for source in self.sources.values():
            warning = warning.replace(f"{source.path} ", f"{source.path.resolve().name} ")
        return warning


def find_inputs(
    terrain: AnyPath,
    clutter: AnyPath | None,
    terrain_crs: str | None,
    step_m: float | None,
    voids: str,
    *,
    clutter_kind: str = "auto",
    clutter_table: AnyPath | Mapping[Any, float] | None = None,
    sea: AnyPath | None = None,
) -> GroundInputs:
    """Check the options, which are those of `predict`, and find the rasters."""
    low_m, high_m = STEP_LIMITS_M
    if step_m is not None and not low_m <= step_m <= high_m:
        raise InputError(f"The step is {step_m:g}; give metres, from {low_m:g} to {high_m:,g}.")
    if voids not in get_args(Treatment):
        raise InputError(f"voids is {voids!r}; give {listing(get_args(Treatment))}.")
    crs = None if terrain_crs is None else parse_crs(terrain_crs, option("terrain_crs"))
    ground = find_tiles(Path(terrain), crs)
    _check_clutter_options(clutter, clutter_kind, clutter_table)
    cover = CoverOptions(
        None if clutter is None else find_tiles(Path(clutter), crs, may_be_classes=True),
        clutter_kind,
        None if clutter_table is None else read_class_table(clutter_table),
        None if sea is None else find_sea_mask(Path(sea), crs),
    )
    table_files = (
        () if clutter_table is None or isinstance(clutter_table, Mapping) else (Path(clutter_table),)
    )
    return GroundInputs(ground, cover, terrain_crs, step_m, cast(Treatment, voids), table_files)


def _check_clutter_options(clutter: AnyPath | None, kind: str, table: object) -> None:
    if kind not in get_args(ClutterKind):
        raise InputError(f"{option('clutter_kind')} is {kind!r}; give {listing(get_args(ClutterKind))}.")
    if clutter is None and (kind != "auto" or table is not None):
        given = option("clutter_kind" if table is None else "clutter_table")
        raise InputError(f"{given} describes a clutter raster. Give that with {option('clutter')}.")
    if table is not None and kind in ("heights", "surface"):
        raise InputError(
            f"{option('clutter_table')} is for classes. Leave out {option('clutter_kind', kind)}."
        )


def input_record(source: TileSet | SeaMask) -> InputRecord:
    """A path with a digest of its contents, whatever the files are called. One file's is its SHA-256."""
    files = sorted(set(source.files))
    if sum(file.stat().st_size for file in files) > MOST_BYTES_DIGESTED:
        kind, digests = "sampled", [_sampled_digest(file) for file in files]
    else:
        kind, digests = "sha256", [file_digest(file) for file in files]
    digest = digests[0] if len(digests) == 1 else hashlib.sha256(b"".join(sorted(digests))).digest()
    return InputRecord(source.path, f"{kind}:{digest.hex()}")


def _sampled_digest(path: Path) -> bytes:
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(SAMPLED_BYTES)
        file.seek(max(size - SAMPLED_BYTES, 0))
        return hashlib.sha256(str(size).encode() + start + file.read()).digest()
