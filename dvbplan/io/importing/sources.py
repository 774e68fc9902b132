"""A user's table or vector file, and the places of its rows."""

import gzip
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from dvbplan import errors
from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.io import geometry, limits
from dvbplan.io.findings import Findings, RowLabels, listing, quoted
from dvbplan.io.formats.gis.rasters import zipped_names
from dvbplan.io.formats.gis.vectors import choose_layer, layer_names, read_layer
from dvbplan.io.formats.tabular.tables import Table, plain, read_table
from dvbplan.io.local_files import ARCHIVE_ERRORS, AnyPath, check_unpacked_size, existing_file, first_bytes

_JSON_SUFFIXES = {".json", ".geojson", ".topojson", ".geojsonl"}
_VECTOR_SUFFIXES = _JSON_SUFFIXES | {
    *(".gpkg", ".shp", ".kml", ".kmz", ".gml", ".gpx", ".fgb", ".tab", ".mif", ".sqlite", ".dbf", ".dxf"),
    *(".parquet", ".geoparquet", ".shz", ".gdb", ".vrt", ".xml"),
}
_GZIPPED_SUFFIXES = {".gpkg", ".sqlite", ".kml", ".gml", ".gpx", ".fgb", ".parquet"}  # each is one whole file
_GEOGRAPHIC_JSON = re.compile(
    rb'"type"\s*:\s*"(Feature|FeatureCollection|Topology|(Multi)?Polygon|GeometryCollection)"'
    rb'|"(geometryType|spatialReference|arcs)"\s*:|"features"\s*:.*"geometry"\s*:',
    re.DOTALL,
)
_GZIP_START = b"\x1f\x8b"


@dataclass(frozen=True)
class Source:
    """A table, with a shape for each row if it came from a vector file."""

    table: Table
    shapes: geometry.Shapes | None = None
    crs: CRS | None = None

    @property
    def rows(self) -> RowLabels:
        return RowLabels(self.table.path.name, self.table.row_numbers)

    def keep(self, indices: Sequence[int]) -> "Source":
        shapes = None if self.shapes is None else self.shapes[list(indices)]
        return replace(self, table=self.table.keep(indices), shapes=shapes)


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _is_vector(path: Path) -> bool:
    if path.is_dir():
        return True
    if path.suffix.lower() == ".zip":
        return any(Path(name).suffix.lower() in _VECTOR_SUFFIXES - {".xml"} for name in zipped_names(path))
    start, suffixes = first_bytes(path, 1 << 16), _VECTOR_SUFFIXES
    if start.startswith(_GZIP_START):
        with _gunzipping(path) as stream:
            start, suffixes = stream.read(1 << 16), _GZIPPED_SUFFIXES
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")) or _suffix(path) == ".json":
        return _GEOGRAPHIC_JSON.search(start.replace(b"\0", b"")) is not None
    return _suffix(path) in suffixes or start.startswith(b"SQLite format 3")


@contextmanager
def _gunzipping(path: Path) -> Iterator[gzip.GzipFile]:
    with gzip.open(path) as stream:
        try:
            yield stream
        except ARCHIVE_ERRORS as error:
            if isinstance(error, OSError) and error.errno:  # a fault of the disk, such as a full one
                raise
            raise InputError(f"{path} is a damaged archive ({error}). Get a new copy.") from None


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or a temporary copy of what it holds if it is gzipped."""
    if path.is_file():
        check_unpacked_size(path, limits.UNPACKED_BYTES)
    if path.is_dir() or first_bytes(path, 2) != _GZIP_START:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.stem if path.suffix.lower() == ".gz" else path.name)
        with _gunzipping(path) as stream, copy.open("wb") as file:
            shutil.copyfileobj(stream, file)
        yield copy


def read_source(
    path: AnyPath,
    *,
    layer: str | Sequence[str] | None,
    option: str | None,
    usual_layers: Sequence[str],
    expected: Callable[[str], int],
    crs: CRS | None,
    encoding: str | None,
    findings: Findings,
) -> Source:
    """Read a table or a vector file, which may be gzipped.

    Parameters
    ----------
    path : path-like
    layer : str, sequence of str, or None
        Layers or sheets, whose rows are joined. If None, the one that fits, or all folders of KML.
    option : str or None
        How the user chooses `layer`, for messages; None if there is no way.
    usual_layers : sequence of str
        Names of layers that are taken without being chosen.
    expected : callable
        How strongly a cell suggests that its row is the header.
    crs : CRS or None
        For a file that states none.
    encoding : str or None
    findings : Findings
        Gets the warnings.

    Returns
    -------
    Source

    Raises
    ------
    InputError
        If the file cannot be read, or it is not clear which layer is meant.
    """
    file = Path(path).absolute() if Path(path).suffix.lower() == ".gdb" else existing_file(path)
    chosen = [layer] if isinstance(layer, str) else list(dict.fromkeys(layer or ()))
    wanted: Sequence[str | None] = chosen or [None]
    if not _is_vector(file):
        tables = [
            read_table(path, expected=expected, encoding=encoding, sheet=sheet, sheet_option=option)
            for sheet in wanted
        ]
        for table in tables:
            for warning in table.warnings:
                if warning in table.encoding_doubts:
                    findings.warn_of_guess(warning)
                else:
                    findings.warn("", warning)
        return _joined([Source(table) for table in tables])
    with _unpacked(file) as file:
        if not layer and file.suffix.lower() in (".kml", ".kmz") and len(layer_names(file)) > 1:
            names = layer_names(file)
            advice = f" {option} chooses among them." if option else ""
            findings.warn(Path(path).name, f"all its folders were read: {listing(names)}.{advice}")
        else:
            names = [choose_layer(file, name, usual_layers, option) for name in wanted]
        source = _joined([_read_vectors(Path(path), file, name, crs, encoding) for name in names])
    return replace(source, table=replace(source.table, row_numbers=list(range(1, len(source.table) + 1))))


def _read_vectors(path: Path, file: Path, layer: str, crs: CRS | None, encoding: str | None) -> Source:
    is_recodable = file.suffix.lower() in (".shp", ".dbf", ".zip")
    encoding = encoding if is_recodable else None
    frame = read_layer(file, layer, limits.FEATURES, key_column="id", encoding=encoding)
    headers = [str(header) for header in frame.columns if header != "geometry"]
    cells = frame[headers].astype(object).where(frame[headers].notna(), None).to_numpy().tolist()
    table = Table(path, headers, cells, [])
    if not hasattr(frame, "crs") or frame.geometry.isna().all():
        return Source(table)
    shapes = frame.geometry.to_numpy()
    stated = frame.crs.to_2d() if geometry.is_defined(frame.crs) else None
    x, y = shapely.total_bounds(shapes).reshape(2, 2).T
    if file.suffix.lower() in _JSON_SUFFIXES and (stated is None or stated.is_geographic):
        # These formats are in degrees by their standards, but are often written otherwise.
        stated = (stated or geometry.WGS84) if are_degrees(x, y) else None
    return Source(table, shapes, stated or assumed_crs(path, x, y, crs))


def _joined(parts: list[Source]) -> Source:
    """The rows of all parts, under the headers of all. Headers are matched in any case and punctuation."""
    parts = [part for part in parts if len(part.table)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    headers: dict[tuple[str, int], str] = {}
    records = []
    for part in parts:
        seen: Counter[str] = Counter()  # a header may stand twice in one part
        keys = []
        for header in part.table.headers:
            seen[plain(header)] += 1
            keys.append((plain(header), seen[plain(header)]))
            headers.setdefault(keys[-1], header)
        records += [dict(zip(keys, row, strict=True)) for row in part.table.cells]
    marks = {part.table.decimal_mark for part in parts} - {None}
    table = Table(
        parts[0].table.path,
        list(headers.values()),
        [[record.get(key) for key in headers] for record in records],
        [number for part in parts for number in part.table.row_numbers],
        marks.pop() if len(marks) == 1 else None,
    )
    crs = next((part.crs for part in parts if part.crs), None)
    if crs is None:
        return Source(table)
    shapes = [
        np.full(len(part.table), None)
        if part.shapes is None or part.crs is None
        else geometry.transform_shapes(part.crs, crs, part.shapes)
        for part in parts
    ]
    return Source(table, np.concatenate(shapes), crs)


def are_degrees(x: Floats, y: Floats) -> bool:
    return not (np.abs(x) > 360).any() and not (np.abs(y) > 90.001).any()


def assumed_crs(path: AnyPath, x: Floats, y: Floats, crs: CRS | None, option: str | None = None) -> CRS:
    """`crs`, for a file that states none, if its coordinates can be in it. `option` gave it."""
    option = option or errors.option("crs")
    if crs is None:
        example = (
            "EPSG:4326 if they are longitude and latitude"
            if are_degrees(x, y)
            else "the EPSG code of their grid"
        )
        raise InputError(f"{path} states no CRS for its coordinates. Give {option}: {example}.")
    if crs.is_geographic != are_degrees(x, y):
        raise InputError(
            f"{path} states no CRS, and its coordinates (such as {np.nanmax(x):.10g}, {np.nanmax(y):.10g}) "
            f"do not look like those of {option} {crs.name}. Give the right one, or assign the file its own."
        )
    return crs


def locate_column(table: Table, header: str, option: str) -> int:
    """The column that a user names by its header, or by its position as #3."""
    for same in (str.strip, plain):
        found = [index for index, text in enumerate(table.headers) if same(text) == same(header) != ""]
        if len(found) == 1 and not (same is plain and header.startswith("#")):
            return found[0]
        if len(found) > 1:
            places = " or ".join(f"#{index + 1}" for index in found)
            raise InputError(f"{option}: {table.path} has {quoted(header)} more than once. Write {places}.")
    position = header.strip().removeprefix("#")
    if position.isdecimal() and 1 <= int(position) <= len(table.headers):
        return int(position) - 1
    raise InputError(
        f"{option}: {table.path} has no column {quoted(header)}. It has: {listing(table.headers, 40)}."
    )


def has_column(table: Table, header: str) -> bool:
    """Whether `header` is one of the table's, or a position such as #3."""
    return header.strip().removeprefix("#").isdecimal() or plain(header) in map(plain, table.headers)


def column_option(table: Table, index: int, name: str) -> str:
    """The option which says that this column holds `name`, for a message."""
    header = table.headers[index]
    is_unique = table.headers.count(header) == 1 and header.isprintable() and header != ""
    return errors.option("columns", {name: header if is_unique else f"#{index + 1}"})


def label(table: Table, index: int) -> str:
    """A column's header for a message, with its position if the header does not tell it apart."""
    header = table.headers[index]
    return quoted(header) + (f" (#{index + 1})" if table.headers.count(header) > 1 or not header else "")
