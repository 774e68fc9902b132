"""How a region differs from the one that its fields were predicted for."""

from collections.abc import Sequence

import numpy as np

from dvbplan.arrays import Floats, Indices
from dvbplan.errors import InputError, command
from dvbplan.io.field_store.floors import HEADROOM_DB, needed_floor_dbuv_m
from dvbplan.io.field_store.format1 import FixedAntenna
from dvbplan.io.field_store.layout import LAYERS, FieldRow, PathValues, place_layers, remedy
from dvbplan.io.field_store.tiles import PlaceTile
from dvbplan.io.findings import listing
from dvbplan.model import Region

# Datum shifts differ between installations of PROJ; a place that moved less than this has not moved.
SAME_PLACE_M = 25.0
EARTH_RADIUS_M = 6_371_000.0


def _on_sphere_m(lon: Floats | float, lat: Floats | float) -> Floats:
    lon, lat = np.radians(lon), np.radians(lat)
    return EARTH_RADIUS_M * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


class PlaceMatch:
    """A layer's places at the time of prediction, matched to those of today."""

    def __init__(self, region: Region, layer: str, tiles: Sequence[PlaceTile]) -> None:
        tiles = [tile for tile in tiles if tile.layer == layer]
        self.count = sum(len(tile.places) for tile in tiles)
        self.source: Indices | None = None  # for each of today's places, the stored one
        lon, lat = np.zeros((2, self.count))
        for tile in tiles:
            lon[tile.places], lat[tile.places] = tile.lon, tile.lat
        places = place_layers(region)[LAYERS.index(layer)]
        tolerance_m = min(SAME_PLACE_M, max(region.settings.cell_m / 4, 3.0))
        if len(places) == self.count:
            moved_deg = np.hypot(lon - places.lon, lat - places.lat)  # never less than the arc
            if (EARTH_RADIUS_M * np.radians(moved_deg) <= tolerance_m).all():
                return

        from scipy.spatial import KDTree

        now = _on_sphere_m(places.lon, places.lat)
        distance_m, self.source = KDTree(_on_sphere_m(lon, lat)).query(now, distance_upper_bound=tolerance_m)
        new = np.flatnonzero(np.isinf(distance_m))
        if len(new):
            raise InputError(
                f"{region.path}: {len(new):,} of the {layer} were added or moved after the fields were "
                f"predicted (the first is row {new[0] + 1}). {remedy()}."
            )

    def today(self, values: PathValues) -> PathValues:
        """The values at today's places, by their present rows."""
        if self.source is None or not len(values.places):
            return values
        position = np.full(self.count, -1)
        position[values.places] = np.arange(len(values.places))
        position = position[self.source]
        kept = np.flatnonzero(position >= 0).astype(np.int32)
        return values.taken(position[kept], kept)


class SiteAudit:
    """Collects how the transmitters and settings differ from those of the stored rows."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self.outdated: list[str] = []
        self.retuned: list[str] = []
        self.too_short: list[str] = []
        self.settings: set[str] = set()

    def compare(self, index: int, row: FieldRow, antenna: FixedAntenna | None) -> None:
        """Note the differences of one transmitter. Only in format 1 is an `antenna` part of the values."""
        sites, settings = self.region.transmitters, self.region.settings
        moved_m = _on_sphere_m(row.lon, row.lat) - _on_sphere_m(sites.lon[index], sites.lat[index])
        ground_m = None if np.isnan(sites.ground_m[index]) else sites.ground_m[index]
        changes = {
            "position": np.linalg.norm(moved_m) > SAME_PLACE_M,
            "height_m": row.height_m != sites.height_m[index],
            "ground_m": row.ground_m != ground_m,
        }
        if antenna is not None:
            changes |= {name: value != getattr(sites, name)[index] for name, value in vars(antenna).items()}
        if any(changes.values()):
            self.outdated.append(f"{row.id!r} ({', '.join(name for name in changes if changes[name])})")
        polarisation = "V" if sites.is_vertical[index] else "H"
        if (row.frequency_mhz, row.polarisation) != (sites.frequency_mhz[index], polarisation):
            self.retuned.append(repr(row.id))
        needed_dbuv_m = needed_floor_dbuv_m(self.region, index)
        if row.floor_dbuv_m is not None and row.floor_dbuv_m > needed_dbuv_m + HEADROOM_DB:
            self.too_short.append(repr(row.id))
        if row.receiver_height_m != settings.grid_height_m:
            raise InputError(
                f"{self.region.path}: grid_height_m is {settings.grid_height_m:g}, but the fields were "
                f"predicted at {row.receiver_height_m:g} m. Set it to that, or run "
                f"{command('predict')} again."
            )
        for key in ("refractivity_gradient", "surface_refractivity"):
            if getattr(row, key) != getattr(settings, key):
                self.settings.add(f"{key} {getattr(row, key):g}")

    def verdict(self) -> list[str]:
        """The warnings. Raises InputError if any transmitter needs a new prediction."""
        if self.outdated:
            raise InputError(
                f"{self.region.path}: these transmitters changed after their fields were predicted: "
                f"{listing(self.outdated)}. {remedy()}; it repeats only those."
            )
        findings = {
            "The fields of {} were predicted for another frequency or polarisation.": self.retuned,
            "Weak fields of {} were left out that may matter at these powers and settings.": self.too_short,
            "The fields were predicted with {}, not with the present setting.": sorted(self.settings),
        }
        return [f"{text.format(listing(names))} {remedy()}." for text, names in findings.items() if names]
