"""Fields of any sites at any places, in memory, exactly as `predict` would store them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dvbplan.arrays import Floats, Mask
from dvbplan.cluster import map_as_done
from dvbplan.errors import InputError
from dvbplan.io.field_store import REFERENCE_ERP_DBW, STEP_DB
from dvbplan.io.geometry import parse_crs
from dvbplan.io.local_files import AnyPath
from dvbplan.model import Field, FieldValues, Region, Transmitters
from dvbplan.propagation.belt import on_terrain, with_outside
from dvbplan.propagation.limits import checked_patterns
from dvbplan.propagation.site import Scene, Site, predict_site, rays_to
from dvbplan.propagation.tasks import sites_of
from dvbplan.propagation.terrain.ground import Terrain, load_terrain
from dvbplan.propagation.terrain.tiles import TileSet, find_tiles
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
        sites: Transmitters,
        lon: ArrayLike,
        lat: ArrayLike,
        *,
        which: Sequence[int] | None = None,
        receiver_height_m: float | None = None,
        threads: int | None = None,
    ) -> SpotFields:
        """Predict fields at any places, however weak.

        Parameters
        ----------
        sites : Transmitters
            The region's own, or changed or new ones.
        lon, lat : array_like, shape (places,)
            Degrees on WGS 84.
        which : sequence of int, optional
            The sites to predict, in the order of the result. By default all.
        receiver_height_m : float, optional
            Above the ground. By default that of the region's fields.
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
        chosen = self._sites(sites, which, keep_weak=True)
        values = np.full((5, len(chosen), len(lon)), np.nan)
        if len(inside):
            height_m = receiver_height_m or self._receiver_height_m
            scene = Scene.of(self.terrain, lon[inside], lat[inside], len(inside), height_m)
            for row, field in map_as_done(predict_site, scene, chosen, threads=threads):
                site, places = chosen[row], inside[field.kept]
                values[:2, row, places] = field.median_dbuv_m, field.interference_dbuv_m
                rays = rays_to(scene, site, slice(0, len(inside)))
                free_dbuv_m = free_space_dbuv_m(rays.length_km, REFERENCE_ERP_DBW)
                if site.pattern:
                    free_dbuv_m = free_dbuv_m - site.pattern.horizontal_db(
                        rays.azimuth_deg - site.bearing_deg
                    )
                values[2:, row, inside[rays.place]] = free_dbuv_m, rays.length_km, rays.azimuth_deg % 360
        return SpotFields(*values)

    def region_fields(
        self, sites: Transmitters, which: Sequence[int] | None = None, *, threads: int | None = None
    ) -> list[tuple[Field, Field, Field]]:
        """Predict the fields that `read_region` would give, had the region these sites.

        Parameters
        ----------
        sites : Transmitters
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
        layers = (region.points, region.outside, region.protected)
        lon, lat = (np.concatenate([getattr(layer, axis) for layer in layers]) for axis in ("lon", "lat"))
        count = len(region.points) + len(region.outside)
        scene = Scene.of(self.terrain, lon, lat, count, self._receiver_height_m, self.outside_on_terrain)
        keep_weak = region.prediction is not None and region.prediction.keep_weak
        chosen = self._sites(sites, which, keep_weak)
        done = dict(map_as_done(predict_site, scene, chosen, threads=threads))
        firsts = (0, len(region.points), count, len(lon))
        result = []
        for row, index in enumerate(range(len(sites)) if which is None else which):
            kept = np.flatnonzero(done[row].kept).astype(np.int32)
            raw = np.rint(np.array([done[row].median_dbuv_m, done[row].interference_dbuv_m]) / STEP_DB)
            offset_db = float(sites.grid_erp_dbw[index]) - REFERENCE_ERP_DBW
            fields = []
            for layer in range(3):
                part = slice(*np.searchsorted(kept, firsts[layer : layer + 2]))
                values = (FieldValues(each[part].astype(np.int16), STEP_DB, offset_db) for each in raw)
                fields.append(Field(kept[part] - firsts[layer], *values))
            result.append((fields[0], fields[1], fields[2]))
        return result

    @property
    def _receiver_height_m(self) -> float:
        settings = self.region.settings
        return float(settings.grid_height_m if self.region.fields else settings.receiver_height_m)

    def _sites(self, sites: Transmitters, which: Sequence[int] | None, keep_weak: bool) -> list[Site]:
        region = replace(self.region, transmitters=sites)
        if not self.terrain.contains(self.terrain.lattice.cell_of(sites.lon, sites.lat)).all():
            raise InputError("A site lies beyond the terrain that was loaded. Check its position.")
        every = sites_of(region, self.terrain, checked_patterns(region), keep_weak)
        return every if which is None else [every[index] for index in which]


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

    Returns
    -------
    Predictor

    Raises
    ------
    InputError
        If no terrain is known, or it cannot be read.
    """
    if terrain is None:
        raise InputError(f"{region.path} remembers no terrain. Give --terrain.")
    crs = None if terrain_crs is None else parse_crs(terrain_crs, "--terrain-crs")
    ground = find_tiles(Path(terrain), crs)
    cover = None if clutter is None else find_tiles(Path(clutter), crs)
    mapped = on_terrain(region, ground, region.outside.lon, region.outside.lat)
    further = np.array([np.atleast_1d(lon), np.atleast_1d(lat)], float)
    further = further[:, on_terrain(region, ground, *further)]
    surface, _ = load_terrain(with_outside(region, mapped), ground, cover, step_m, "auto", further)
    return Predictor(region, surface, ground, mapped, (*ground.files, *(cover.files if cover else ())), ())
