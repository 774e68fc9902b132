"""Fields of any sites at any places, in memory, exactly as `predict` would store them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dvbplan.arrays import Floats, Mask
from dvbplan.cluster import map_as_done
from dvbplan.errors import InputError, command, option
from dvbplan.io.field_store import REFERENCE_ERP_DBW
from dvbplan.io.field_store.layout import place_layers
from dvbplan.io.field_store.radiation import Radiator, Targets
from dvbplan.io.field_store.tiles import by_layer
from dvbplan.io.findings import listing
from dvbplan.io.local_files import AnyPath
from dvbplan.model import Field, Network, Region
from dvbplan.model.prediction import InputRecord, PredictionRecord
from dvbplan.propagation.belt import on_terrain
from dvbplan.propagation.inputs import GroundInputs, find_inputs, input_record
from dvbplan.propagation.limits import checked_patterns
from dvbplan.propagation.model_version import MODEL_VERSION
from dvbplan.propagation.paths.rays import rays_to
from dvbplan.propagation.scene import Scene, Site
from dvbplan.propagation.site import SiteField, predict_mast
from dvbplan.propagation.tasks import by_mast, shared_sites, sites_of
from dvbplan.propagation.terrain.ground import Terrain
from dvbplan.propagation.terrain.tiles import TileSet
from dvbplan.radio.units import free_space_dbuv_m


@dataclass(frozen=True)
class SpotFields:
    """Fields for 1 kW ERP, shaped (sites, places). NaN where a place is off the terrain or out of range."""

    median_dbuv_m: Floats  # 50 % of time, with the antenna pattern
    interference_dbuv_m: Floats  # 1 % of time, likewise
    free_space_dbuv_m: Floats  # with the antenna pattern too
    length_km: Floats
    azimuth_deg: Floats  # from the site, clockwise from true north


@dataclass(frozen=True)
class Predictor:
    """A region's terrain in memory. Make one with `open_predictor`."""

    region: Region
    terrain: Terrain
    tiles: TileSet
    outside_on_terrain: Mask
    calibration: dict[str, Any] | None
    input_files: tuple[Path, ...]  # no output may replace one of these
    warnings: tuple[str, ...]

    def covers(self, lon: ArrayLike, lat: ArrayLike) -> Mask:
        """Which places lie on a terrain tile, and within the part of it that was loaded."""
        lon, lat = np.atleast_1d(lon).astype(float), np.atleast_1d(lat).astype(float)
        covered = self.terrain.contains(self.terrain.lattice.cell_of(lon, lat))
        covered[covered] = on_terrain(self.region, self.tiles, lon[covered], lat[covered])
        return covered

    def ground_m(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """The height of the ground above the sea, as profiles read it. NaN beyond the loaded terrain."""
        cells = self.terrain.lattice.cell_of(np.atleast_1d(lon), np.atleast_1d(lat))
        inside = self.terrain.contains(cells)
        heights_m = np.full(len(inside), np.nan)
        heights_m[inside] = self.terrain.height_m(cells[:, inside])
        return heights_m

    def at(
        self,
        sites: Network,
        lon: ArrayLike,
        lat: ArrayLike,
        *,
        which: Sequence[int] | None = None,
        receiver_height_m: float | None = None,
        full_paths: bool = False,
        threads: int | None = None,
    ) -> SpotFields:
        """Predict fields at any places, however weak.

        Parameters
        ----------
        sites : Network
            The region's own, or changed or new ones.
        lon, lat : array_like, shape (places,)
            Degrees on WGS 84.
        which : sequence of int, optional
            The sites to predict, in the order of the result. By default all.
        receiver_height_m : float, optional
            Above the ground. By default that of the region's fields.
        full_paths : bool, default False
            Estimate no field, even where `predict` did.
        threads : int, optional
            By default all cores.

        Returns
        -------
        SpotFields

        Raises
        ------
        InputError
            If a site cannot be predicted, or lies beyond the loaded terrain.
        """
        lon, lat = np.atleast_1d(lon).astype(float), np.atleast_1d(lat).astype(float)
        inside = np.flatnonzero(self.terrain.contains(self.terrain.lattice.cell_of(lon, lat)))
        chosen = self._chosen(sites, which, keep_weak=True, full_paths=full_paths or self.full_paths)
        results = np.full((5, len(chosen), len(lon)), np.nan)
        if not len(inside):
            return SpotFields(*results)
        height_m = receiver_height_m or self.receiver_height_m
        scene = Scene.of(
            self.terrain, lon[inside], lat[inside], len(inside), height_m, None, self.calibration
        )
        targets, every = Targets(lon[inside], lat[inside]), np.arange(len(inside), dtype=np.int32)
        median, interference, free_space, length_km, azimuth_deg = results
        for row, field in _predicted(scene, [site for site, _, _ in chosen], threads):
            site, antenna, _ = chosen[row]
            length_km[row, inside] = rays_to(scene, site).length_km
            azimuth_deg[row, inside] = targets.azimuth_deg(site.lon, site.lat, every) % 360
            places, pattern_db = inside[field.kept], antenna.attenuation_db(targets, field.rounded())
            median[row, places] = field.median_dbuv_m - pattern_db
            interference[row, places] = field.interference_dbuv_m - pattern_db
            free_space[row, places] = (
                free_space_dbuv_m(length_km[row, places], REFERENCE_ERP_DBW) - pattern_db
            )
        return SpotFields(*results)

    def region_fields(
        self, sites: Network, which: Sequence[int] | None = None, *, threads: int | None = None
    ) -> list[tuple[Field, Field, Field]]:
        """Predict the fields that `read_region` would give, had the region these sites.

        Parameters
        ----------
        sites : Network
            The whole network, with its changed or new sites.
        which : sequence of int, optional
            The sites to predict, in the order of the result. By default all.
        threads : int, optional
            By default all cores.

        Returns
        -------
        list of (Field, Field, Field)
            Each site's field at the test points, the outside points and the protected points.

        Raises
        ------
        InputError
            If a site cannot be predicted, or lies beyond the loaded terrain.
        """
        region = self.region
        scene = Scene.of_region(
            region, self.terrain, self.receiver_height_m, self.outside_on_terrain, self.calibration
        )
        keep_weak = region.prediction is not None and region.prediction.keep_weak
        chosen = self._chosen(sites, which, keep_weak, self.full_paths)
        distinct = list(dict.fromkeys(site for site, _, _ in chosen))
        counts = [len(layer) for layer in place_layers(region)]
        values = {
            distinct[index]: by_layer(field.rounded(), counts)
            for index, field in _predicted(scene, distinct, threads)
        }
        targets = [Targets(layer.lon, layer.lat) for layer in place_layers(region)]
        return [
            antenna.fields(targets, values[site], floor_dbuv_m, site.floor_dbuv_m)
            for site, antenna, floor_dbuv_m in chosen
        ]

    @property
    def receiver_height_m(self) -> float:
        """The height of the region's fields, or that which `predict` would choose if it has none."""
        region = self.region
        if region.prediction is not None:
            return region.prediction.receiver_height_m
        return float(region.settings.grid_height_m if region.fields else region.settings.receiver_height_m)

    @property
    def full_paths(self) -> bool:
        """Whether the region's fields hold no estimates, as is so for grids and format 1."""
        region = self.region
        return bool(region.fields) if region.prediction is None else region.prediction.full_paths

    def _chosen(
        self, sites: Network, which: Sequence[int] | None, keep_weak: bool, full_paths: bool
    ) -> list[tuple[Site, Radiator, float | None]]:
        """Each chosen transmitter's paths, its antenna and its own floor."""
        region = replace(self.region, transmitters=sites)
        patterns = checked_patterns(region)
        beyond = np.flatnonzero(~self.terrain.contains(self.terrain.lattice.cell_of(sites.lon, sites.lat)))
        if len(beyond):
            raise InputError(
                f"{self.tiles.path} does not reach {listing([sites.id[index] for index in beyond])}. Check "
                "the position, or give terrain that covers it."
            )
        own = sites_of(region, self.terrain, keep_weak, full_paths)
        shared = shared_sites(own)
        return [
            (shared[index], Radiator.of(sites, index, patterns[index]), own[index].floor_dbuv_m)
            for index in (range(len(sites)) if which is None else which)
        ]


def _predicted(scene: Scene, sites: Sequence[Site], threads: int | None) -> Iterator[tuple[int, SiteField]]:
    """Each site's index with its field, in no order."""
    masts = by_mast(sites)
    work = ([sites[index] for index in mast] for mast in masts)
    for number, fields in map_as_done(predict_mast, scene, work, threads=threads):
        yield from zip(masts[number], fields, strict=True)


def open_predictor(
    region: Region,
    terrain: AnyPath | None = None,
    *,
    lon: ArrayLike = (),
    lat: ArrayLike = (),
    clutter: AnyPath | None = None,
    terrain_crs: str | None = None,
    step_m: float | None = None,
    calibrated: bool = True,
    **cover_options: Any,
) -> Predictor:
    """Load the terrain that a region remembers, or another, to predict on it in memory.

    Parameters
    ----------
    region : Region
        With or without fields. Its record of prediction gives every option that is left out here.
    terrain, clutter : path, optional
        As for `predict`. Needed only if the region remembers none, or if they have moved.
    lon, lat : array_like, optional
        Further sites and places that the loaded terrain must reach, beside all those of the region.
    terrain_crs : str, optional
        For files that name no CRS.
    step_m : float, optional
        The spacing of profile points.
    calibrated : bool, default True
        Whether to apply the calibration that the region was predicted with.
    **cover_options
        `clutter_kind`, `clutter_table` and `sea`, as for `predict`.

    Returns
    -------
    Predictor

    Raises
    ------
    InputError
        If no terrain is known, or it cannot be read.
    """
    record = region.prediction
    voids = "auto"
    cover: dict[str, Any] = {}
    if record is not None:
        terrain = _remembered(record.terrain, "terrain", region) if terrain is None else terrain
        folder = Path(terrain).parent
        if clutter is None and record.clutter is not None:
            clutter = _remembered(record.clutter, "clutter", region, beside=folder)
            # The user's own classes are known by their table.
            kind = "auto" if record.clutter_kind == "classes" else record.clutter_kind
            cover = {"clutter_kind": kind, "clutter_table": record.clutter_table}
        if record.sea is not None:
            cover["sea"] = _remembered(record.sea, "sea mask", region, beside=folder)
        terrain_crs, step_m, voids = terrain_crs or record.terrain_crs, step_m or record.step_m, record.voids
    if terrain is None:
        raise InputError(f"{region.path} remembers no terrain. Give {option('terrain')}.")
    cover |= {key: value for key, value in cover_options.items() if value not in (None, "auto")}
    inputs = find_inputs(terrain, clutter, terrain_crs, step_m, voids, **cover)
    surface, mapped, warnings = inputs.load(region, np.array([np.atleast_1d(lon), np.atleast_1d(lat)], float))
    if record is not None:
        # The region's own warnings tell of its terrain already.
        differences = _differences(record, inputs)
        warnings = differences + warnings if differences else []
    calibration = record.calibration if record is not None and calibrated else None
    return Predictor(
        region, surface, inputs.terrain, mapped, calibration, tuple(inputs.files), tuple(warnings)
    )


def _remembered(source: InputRecord, kind: str, region: Region, beside: Path | None = None) -> Path:
    """Where an input is now. One that has moved may have gone with the terrain."""
    for path in (source.path, (beside or source.path.parent) / source.path.name):
        if path.exists():
            return path
    remedy = f"Give {option('terrain')}" if kind == "terrain" else "Put it beside the terrain"
    raise InputError(
        f"The fields of {region.path} were predicted with the {kind} {source.path.name}, "
        f"which has moved. {remedy}."
    )


def _differences(record: PredictionRecord, inputs: GroundInputs) -> list[str]:
    """Warn of whatever would make new fields disagree with the stored ones."""
    causes = []
    for kind, now in inputs.sources.items():
        then = getattr(record, kind)
        if then is None or then.digest != input_record(now).digest:
            causes.append(f"{now.path} is not the {kind} that the region's fields were predicted with")
    if record.model_version != MODEL_VERSION:
        causes.append(
            f"The region's fields are from version {record.model_version} of the model, not {MODEL_VERSION}"
        )
    return [
        f"{cause}, so new fields may disagree with them. Run {command('predict')} again." for cause in causes
    ]
