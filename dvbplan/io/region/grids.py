"""Every transmitter's field at a region's places, from the grids that it names."""

import hashlib
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from dvbplan.arrays import Indices
from dvbplan.digests import file_digest
from dvbplan.errors import InputError
from dvbplan.io import limits
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.gis.rasters import gdal_options, open_raster
from dvbplan.io.formats.gis.sampling import Sampled, Sampler, check_holds_values
from dvbplan.io.geometry import WGS84
from dvbplan.io.local_files import is_file, named_path
from dvbplan.io.region.geopackage import GeoPackage
from dvbplan.io.region.plausibility import GridSite, check_range, doubt_about, doubts_about_pair
from dvbplan.io.region.transmitters import TransmitterLayer
from dvbplan.model import Field, FieldValues, Points, ProtectedPoints
from dvbplan.model.fields import NO_FIELD
from dvbplan.threads import map_threads

_SMALL_GRID_BYTES = 200_000


@dataclass(frozen=True)
class Grids:
    fields: tuple[Field, ...] = ()
    outside_fields: tuple[Field, ...] = ()
    protected_fields: tuple[Field, ...] = ()
    files: tuple[Path, ...] = ()
    sha256: str | None = None  # of the files


@dataclass
class _Reading:
    """What came of one transmitter's grids."""

    at_points: Field = NO_FIELD
    at_outside: Field = NO_FIELD
    at_protected: Field = NO_FIELD
    holes: int = 0
    files: list[Path] = field(default_factory=list)
    digest: bytes = b""
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def locate_grid(name: str, package: GeoPackage) -> tuple[Path, str | None]:
    """The file, and the table in it if any, that a `grid` cell names."""
    if name.lower() in package.rasters:
        return package.path, package.rasters[name.lower()]
    path = named_path(name, package.folder)
    if not is_file(path):
        raise InputError(
            f"there is no such raster table in the region, and no file {path}. "
            "Give the path from the region file's folder."
        )
    return path, None


class _GridReader:
    def __init__(
        self,
        package: GeoPackage,
        layer: TransmitterLayer,
        points: Points,
        outside: Points,
        protected: ProtectedPoints,
    ) -> None:
        self._package = package
        self._layer = layer
        self._counts = (len(points), len(outside), len(protected))
        groups = [(outside.crs, outside.x, outside.y)] if len(outside) else []
        groups += [(WGS84, protected.lon, protected.lat)] if len(protected) else []
        self._sampler = Sampler((points.crs, points.x, points.y), *groups)
        self._sizes: list[int] = []

    def read_all(self, threads: int | None) -> list[_Reading]:
        """A small grid is mostly Python's work, which threads would slow by passing the GIL to and fro."""
        sites = range(len(self._layer.transmitters))
        with gdal_options():
            found = {site: self._read(site) for site in sites if self._is_small(site)}
        large = [site for site in sites if site not in found]
        found.update(zip(large, map_threads(self._read, large, threads), strict=True))
        return [found[site] for site in sites]

    def _is_small(self, index: int) -> bool:
        if (name := self._layer.grid[index]) is None:
            return True
        try:
            path, table = locate_grid(name, self._package)
        except InputError:
            return True
        size_bytes = path.stat().st_size / (len(self._package.rasters) if table else 1)
        return size_bytes < _SMALL_GRID_BYTES and path.suffix.lower() != ".vrt"

    def _read(self, index: int) -> _Reading:
        limits.FIELD_VALUES.check(sum(self._sizes), "the grids hold over", "Use larger cells or fewer sites.")
        reading = _Reading()
        name, interference_name = self._layer.grid[index], self._layer.interference_grid[index]
        if name is None:
            return reading
        median = interference = self._sample("grid", name, index, reading, None)
        if interference_name not in (None, name):
            interference = self._sample("interference_grid", str(interference_name), index, reading, median)
        if median is None or interference is None:
            return reading
        whole = _joined(median, interference)
        self._sizes.append(len(whole.places))
        reading.at_points, reading.at_outside, reading.at_protected = (
            _part(whole, first, end) for first, end in pairwise(accumulate(self._counts, initial=0))
        )
        reading.holes = max(median.holes, interference.holes)
        reading.digest = b"".join(file_digest(path) for path in reading.files)
        if interference is not median:
            reading.warnings += doubts_about_pair(reading.at_points, "grid", "interference_grid")
        return reading

    def _sample(
        self, column: str, name: str, index: int, reading: _Reading, twin: Sampled | None
    ) -> Sampled | None:
        transmitters = self._layer.transmitters
        site = GridSite(transmitters.lon[index], transmitters.lat[index], transmitters.grid_erp_dbw[index])
        try:
            path, table = locate_grid(name, self._package)
            with open_raster(path, table=table, files=None if table else reading.files) as raster:
                check_holds_values(raster, "field strengths")
                sampled = self._sampler.sample(raster)
            raw = sampled.samples.raw
            if len(raw):
                ends = (
                    np.array([raw.min(), raw.max()], float) * sampled.samples.scale + sampled.samples.offset
                )
                check_range(ends.min(), ends.max())
            is_settled = np.isnan(site.lon) or (twin is not None and _are_alike(sampled, twin))
            doubt = None if is_settled else doubt_about(sampled.lattice, sampled.peak, site)
        except InputError as error:
            if not any(str(error) in earlier for earlier in reading.errors):
                reading.errors.append(f"{column} {quoted(name)}: {error}")
            return None
        if doubt and not reading.warnings:
            reading.warnings.append(f"{column} {quoted(name)}: {doubt}")
        return sampled


def _are_alike(one: Sampled, other: Sampled) -> bool:
    if one.lattice != other.lattice or one.peak is None or other.peak is None:
        return False
    return abs(one.peak[0] - other.peak[0]) < 10


def _spread(sampled: Sampled, places: Indices) -> FieldValues:
    samples = sampled.samples
    if len(sampled.places) == len(places):
        return samples
    raw = np.full(len(places), np.nan, np.promote_types(samples.raw.dtype, np.float32))
    raw[np.searchsorted(places, sampled.places)] = samples.raw
    return FieldValues(raw, samples.scale, samples.offset)


def _joined(median: Sampled, interference: Sampled) -> Field:
    places = median.places
    if places is not interference.places and not np.array_equal(places, interference.places):
        places = np.union1d(places, interference.places).astype(np.int32)
    return Field(places, _spread(median, places), _spread(interference, places))


def _part(whole: Field, first_place: int, end_place: int) -> Field:
    part = slice(*whole.places.searchsorted(np.array([first_place, end_place], np.int32)))

    def cut(samples: FieldValues) -> FieldValues:
        return FieldValues(samples.raw[part], samples.scale, samples.offset)

    places = whole.places[part]
    median = cut(whole.median)
    interference = median if whole.interference is whole.median else cut(whole.interference)
    return Field(places - np.int32(first_place) if first_place else places, median, interference)


def read_grids(
    package: GeoPackage,
    layer: TransmitterLayer,
    points: Points,
    outside: Points,
    protected: ProtectedPoints,
    findings: Findings,
    threads: int | None,
) -> Grids:
    count = len(layer.transmitters)
    readings = _GridReader(package, layer, points, outside, protected).read_all(threads)
    findings.at_rows(layer.rows, ((i, text) for i in range(count) for text in readings[i].errors))
    findings.at_rows(
        layer.rows, ((i, text) for i in range(count) for text in readings[i].warnings), "warning"
    )
    ids = layer.transmitters.id
    if holed := [i for i in range(count) if readings[i].holes]:
        findings.warn(
            "transmitters",
            "grids have holes of nodata, which count as no signal and no interference: "
            f"{listing(f'{ids[i]} at {readings[i].holes:,} test points' for i in holed)}.",
        )
    if single := [ids[i] for i in range(count) if layer.grid[i] and not layer.interference_grid[i]]:
        findings.warn(
            "transmitters",
            f"{len(single)} of {count} have no interference_grid ({listing(single, 4)}), so their grid for "
            "50 % of time stands in. That understates interference from afar.",
        )
    files = tuple(dict.fromkeys(path for reading in readings for path in reading.files))
    return Grids(
        tuple(reading.at_points for reading in readings),
        tuple(reading.at_outside for reading in readings),
        tuple(reading.at_protected for reading in readings),
        files,
        hashlib.sha256(b"".join(reading.digest for reading in readings)).hexdigest() if files else None,
    )
