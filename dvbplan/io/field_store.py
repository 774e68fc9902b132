"""Predicted fields inside a GeoPackage: one row for each transmitter, with its values at the test points.

Both tables are plain attribute tables, so GIS programs list and copy them. Values are little-endian
int16 hundredths of dB(µV/m) for 1 kW. docs/prediction.md describes the columns.
"""

import sqlite3
import zlib
from collections.abc import Iterable
from contextlib import closing
from dataclasses import astuple, dataclass, fields
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Singles
from dvbplan.errors import InputError
from dvbplan.io.findings import listing
from dvbplan.model import Field, FieldValues, Points, ProtectedPoints, Region
from dvbplan.model.settings import Settings

FIELDS_TABLE = "dvbplan_fields"
PLACES_TABLE = "dvbplan_places"
REFERENCE_ERP_DBW = 30.0
STEP_DB = 0.01

# A signal is left out if, at full power and raised by the protection ratio, it stays this far below the
# minimum field: it would then move a margin by 0.011 dB at most.
NEGLIGIBLE_DB = 26.0
# Of that, this much may be used up by higher powers or stricter settings before a warning is due.
HEADROOM_DB = 6.0
# The smallest relays are those that a what-if raises most, so none counts as weaker than this.
LEAST_ERP_DBW = 10.0

# Datum shifts differ between installations of PROJ; a place that moved less than this has not moved.
SAME_PLACE_M = 25.0
EARTH_RADIUS_M = 6_371_000.0
_CATALOGUES = {
    "gpkg_2d_gridded_coverage_ancillary": "tile_matrix_set_name",
    "gpkg_2d_gridded_tile_ancillary": "tpudt_name",
    **dict.fromkeys(("gpkg_tile_matrix", "gpkg_tile_matrix_set", "gpkg_extensions"), "table_name"),
    **dict.fromkeys(("gpkg_metadata_reference", "gpkg_ogr_contents", "gpkg_contents"), "table_name"),
}
DAMAGE = (sqlite3.Error, zlib.error, TypeError, ValueError)
REMEDY = "Run `dvbplan predict` on this file"


@dataclass(frozen=True)
class FieldRow:
    """One transmitter's row: what it was predicted for, and the result."""

    id: str
    recipe: str  # a digest of everything that the values depend on
    lon: float
    lat: float
    height_m: float
    ground_m: float | None
    frequency_mhz: float
    polarisation: str
    pattern: str | None
    bearing_deg: float
    tilt_deg: float
    receiver_height_m: float
    refractivity_gradient: float
    surface_refractivity: float
    floor_dbuv_m: float | None  # weaker 1 % fields were left out
    range_km: float
    kept: bytes  # a bit for each test point, outside point and protected point; deflated
    median: bytes
    interference: bytes


COLUMNS = ", ".join(column.name for column in fields(FieldRow))
_SQL_TYPES: dict[object, str] = {str: "TEXT", str | None: "TEXT", bytes: "BLOB"}
FIELD_COLUMNS = ", ".join(f"{c.name} {_SQL_TYPES.get(c.type, 'REAL')}" for c in fields(FieldRow))


@dataclass(frozen=True)
class StoredFields:
    """The fields of the transmitters asked for, in that order."""

    fields: list[Field]
    outside_fields: list[Field]
    protected_fields: list[Field]
    warnings: list[str]


def floor_dbuv_m(settings: Settings, frequency_mhz: float, erp_dbw: float) -> float:
    """The field for 1 kW below which a transmitter of this ERP cannot matter."""
    budget = settings.link_budget(frequency_mhz)
    ratio_db = max(budget.protection_ratio_db + budget.location_margin_db, 0.0)
    gain_db = max(erp_dbw, LEAST_ERP_DBW) - REFERENCE_ERP_DBW
    return budget.min_field_dbuv_m - ratio_db - NEGLIGIBLE_DB - gain_db


def needed_floor_dbuv_m(region: Region, index: int) -> float:
    """The floor of one transmitter, at the higher of its limit and today's power."""
    sites = region.transmitters
    erp_dbw = float(max(sites.erp_max_dbw[index], sites.erp_dbw[index]))
    return floor_dbuv_m(region.settings, float(sites.frequency_mhz[index]), erp_dbw)


def pack(kept: Mask, median_dbuv_m: Singles, interference_dbuv_m: Singles) -> tuple[bytes, bytes, bytes]:
    """The last three columns of a row, from values at the kept places."""
    median, interference = (
        np.rint(values / STEP_DB).clip(-32767, 32767).astype("<i2").tobytes()
        for values in (median_dbuv_m, interference_dbuv_m)
    )
    return zlib.compress(np.packbits(kept).tobytes(), 1), median, interference


def unpack(row: FieldRow, place_count: int) -> tuple[Indices, NDArray[np.int16]]:
    """The kept places, and the stacked raw values there. Raises one of DAMAGE if the row is not whole."""
    bits = np.frombuffer(zlib.decompress(row.kept), np.uint8)
    kept = np.flatnonzero(np.unpackbits(bits).view(np.bool_)[:place_count]).astype(np.int32)
    values = np.stack([np.frombuffer(blob, "<i2") for blob in (row.median, row.interference)])
    if values.shape[1] != len(kept) or len(bits) != (place_count + 7) // 8:
        raise ValueError(f"the row of {row.id!r} has the wrong length")
    return kept, values


def open_read_only(path: Path) -> sqlite3.Connection:
    # Reading a file in write-ahead mode would leave two more beside it, unless it is declared immutable.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    return sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)


def has_table(database: sqlite3.Connection, name: str) -> bool:
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND lower(name) = lower(?)"
    return database.execute(query, (name,)).fetchone() is not None


def drop_table(database: sqlite3.Connection, name: str) -> None:
    """Remove a table from a GeoPackage, and from each of its catalogues."""
    database.execute('DROP TABLE IF EXISTS "{}"'.format(name.replace('"', '""')))
    for catalogue, column in _CATALOGUES.items():
        if has_table(database, catalogue):
            database.execute(f"DELETE FROM {catalogue} WHERE lower({column}) = lower(?)", (name,))


def add_table(database: sqlite3.Connection, name: str, columns: str, description: str) -> None:
    """Make an empty attribute table in a GeoPackage, in place of any of that name."""
    drop_table(database, name)
    database.execute(f"CREATE TABLE {name} (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {columns})")
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, description) "
        "VALUES (?, 'attributes', ?, ?)",
        (name, name, description),
    )


def insert_row(database: sqlite3.Connection, row: FieldRow) -> int:
    """Add a row, and return its key."""
    marks = ", ".join("?" * len(fields(FieldRow)))
    query = f"INSERT INTO {FIELDS_TABLE} ({COLUMNS}) VALUES ({marks})"
    return database.execute(query, astuple(row)).lastrowid or 0


def fetch_row(database: sqlite3.Connection, key: int) -> FieldRow:
    query = f"SELECT {COLUMNS} FROM {FIELDS_TABLE} WHERE rowid = ?"
    return FieldRow(*database.execute(query, (key,)).fetchone())


def _place_layers(region: Region) -> dict[str, Points | ProtectedPoints]:
    """The layers at which fields are stored, in the order of a row's bits."""
    return {
        "test_points": region.points,
        "outside_points": region.outside,
        "protected_points": region.protected,
    }


def write_fields(database: sqlite3.Connection, region: Region, rows: Iterable[FieldRow]) -> None:
    """Put the rows, and the places that they refer to, into a GeoPackage."""
    add_table(database, PLACES_TABLE, "layer TEXT, lon BLOB, lat BLOB", "Where the fields were predicted")
    for layer, places in _place_layers(region).items():
        lon, lat = (zlib.compress(values.astype("<f4").tobytes()) for values in (places.lon, places.lat))
        database.execute(f"INSERT INTO {PLACES_TABLE} (layer, lon, lat) VALUES (?, ?, ?)", (layer, lon, lat))
    add_table(database, FIELDS_TABLE, FIELD_COLUMNS, "Fields predicted by ITU-R P.1812")
    for row in rows:
        insert_row(database, row)


def stored_ids(path: Path) -> frozenset[str]:
    """The transmitters whose predicted fields are inside a region file."""
    with closing(open_read_only(path)) as database:
        if not has_table(database, FIELDS_TABLE):
            return frozenset()
        try:
            return frozenset(row[0] for row in database.execute(f"SELECT id FROM {FIELDS_TABLE}"))
        except sqlite3.Error as error:
            raise _damaged(path, error) from None


def has_stored_places(path: Path, layer: str) -> bool:
    """Whether the prediction inside a region file knew of this layer. Format 1 knew of no outside points."""
    with closing(open_read_only(path)) as database:
        try:
            return _stored_places(database, layer) is not None
        except sqlite3.Error as error:
            raise _damaged(path, error) from None


def _stored_places(database: sqlite3.Connection, layer: str) -> tuple[bytes, bytes] | None:
    return database.execute(f"SELECT lon, lat FROM {PLACES_TABLE} WHERE layer = ?", (layer,)).fetchone()


def read_stored_fields(region: Region, indices: Iterable[int]) -> StoredFields:
    """The stored fields of some transmitters, refused if the region has changed under them.

    Places may have been removed or put in another order since.
    """
    result = StoredFields([], [], [], [])
    indices = [int(index) for index in indices]
    if not indices:
        return result
    audit = _Audit(region)
    try:
        with closing(open_read_only(region.path)) as database:
            layers = [_Places(database, region, layer) for layer in _place_layers(region)]
            firsts = list(accumulate((places.count for places in layers), initial=0))
            found = (result.fields, result.outside_fields, result.protected_fields)
            key_of = dict(database.execute(f"SELECT id, rowid FROM {FIELDS_TABLE}"))
            for index in indices:
                row = fetch_row(database, key_of[region.transmitters.id[index]])
                audit.compare(index, row)
                kept, values = unpack(row, firsts[-1])
                offset_db = float(region.transmitters.grid_erp_dbw[index]) - REFERENCE_ERP_DBW
                for places, first, layer_fields in zip(layers, firsts[:-1], found, strict=True):
                    part = slice(*np.searchsorted(kept, [first, first + places.count]))
                    layer_fields.append(places.field(kept[part] - first, values[:, part], offset_db))
    except InputError:
        raise
    except DAMAGE as error:
        raise _damaged(region.path, error) from None
    result.warnings.extend(audit.verdict())
    return result


def _damaged(path: Path, reason: object) -> InputError:
    return InputError(f"{path}: the predicted fields inside are damaged ({reason}). {REMEDY}.")


def _on_sphere_m(lon: Floats | float, lat: Floats | float) -> Floats:
    lon, lat = np.radians(lon), np.radians(lat)
    return EARTH_RADIUS_M * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


class _Places:
    """A layer's places at the time of prediction, matched to those of today."""

    def __init__(self, database: sqlite3.Connection, region: Region, layer: str) -> None:
        blobs = _stored_places(database, layer)
        if blobs is None and layer != "outside_points":
            raise ValueError(f"the positions of the {layer} are missing")
        blobs = blobs or (zlib.compress(b""), zlib.compress(b""))
        then = _on_sphere_m(*(np.frombuffer(zlib.decompress(blob), "<f4").astype(float) for blob in blobs))
        places = _place_layers(region)[layer]
        now = _on_sphere_m(places.lon, places.lat)
        self.count = len(then)
        self.source: Indices | None = None  # for each of today's places, the stored one
        tolerance_m = min(SAME_PLACE_M, max(region.settings.cell_m / 4, 3.0))
        if len(now) == len(then) and (np.linalg.norm(now - then, axis=1) <= tolerance_m).all():
            return

        from scipy.spatial import KDTree

        distance_m, self.source = KDTree(then).query(now, distance_upper_bound=tolerance_m)
        new = np.flatnonzero(np.isinf(distance_m))
        if len(new):
            raise InputError(
                f"{region.path}: {len(new):,} of the {layer} were added or moved after the fields were "
                f"predicted (the first is row {new[0] + 1}). {REMEDY}."
            )

    def field(self, kept: Indices, values: NDArray[np.int16], offset_db: float) -> Field:
        if self.source is not None:
            position = np.full(self.count, -1, np.int32)
            position[kept] = np.arange(len(kept))
            position = position[self.source]
            kept = np.flatnonzero(position >= 0).astype(np.int32)
            values = values[:, position[kept]]
        return Field(
            kept, FieldValues(values[0], STEP_DB, offset_db), FieldValues(values[1], STEP_DB, offset_db)
        )


class _Audit:
    """Collects how a region differs from the one that its fields were predicted for."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self.outdated: list[str] = []
        self.retuned: list[str] = []
        self.too_short: list[str] = []
        self.settings: set[str] = set()

    def compare(self, index: int, row: FieldRow) -> None:
        sites, settings = self.region.transmitters, self.region.settings
        moved_m = _on_sphere_m(row.lon, row.lat) - _on_sphere_m(sites.lon[index], sites.lat[index])
        ground_m = None if np.isnan(sites.ground_m[index]) else sites.ground_m[index]
        changes = {
            "position": np.linalg.norm(moved_m) > SAME_PLACE_M,
            "height_m": row.height_m != sites.height_m[index],
            "ground_m": row.ground_m != ground_m,
            "pattern": row.pattern != sites.pattern[index],
            "bearing_deg": row.bearing_deg != sites.bearing_deg[index],
            "tilt_deg": row.tilt_deg != sites.tilt_deg[index],
        }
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
                f"predicted at {row.receiver_height_m:g} m. Set it to that, or run `dvbplan predict` again."
            )
        for key in ("refractivity_gradient", "surface_refractivity"):
            if getattr(row, key) != getattr(settings, key):
                self.settings.add(f"{key} {getattr(row, key):g}")

    def verdict(self) -> list[str]:
        if self.outdated:
            raise InputError(
                f"{self.region.path}: these transmitters changed after their fields were predicted: "
                f"{listing(self.outdated)}. {REMEDY}; it repeats only those."
            )
        findings = {
            "The fields of {} were predicted for another frequency or polarisation.": self.retuned,
            "Weak fields of {} were left out that may matter at these powers and settings.": self.too_short,
            "The fields were predicted with {}, not with the present setting.": sorted(self.settings),
        }
        return [f"{text.format(listing(names))} {REMEDY}." for text, names in findings.items() if names]
