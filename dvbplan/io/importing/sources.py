"""A user's table or vector file, and the places of its rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.io import geometry, limits
from dvbplan.io.findings import Findings, RowLabels, listing, quoted
from dvbplan.io.formats.gis.rasters import zipped_names
from dvbplan.io.formats.gis.vectors import choose_layer, read_layer
from dvbplan.io.formats.tabular.tables import Table, plain, read_table
from dvbplan.io.local_files import AnyPath, check_unpacked_size, existing_file, first_bytes

_JSON_SUFFIXES = {".json", ".geojson", ".topojson", ".geojsonl"}
_VECTOR_SUFFIXES = _JSON_SUFFIXES | {
    *(".gpkg", ".shp", ".kml", ".kmz", ".gml", ".gpx", ".fgb", ".tab", ".mif", ".sqlite", ".dbf", ".dxf"),
    *(".parquet", ".geoparquet", ".shz", ".gdb", ".vrt", ".xml"),
}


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


def is_vector(path: Path) -> bool:
    if path.suffix.lower() == ".zip":
        return any(Path(name).suffix.lower() in _VECTOR_SUFFIXES - {".xml"} for name in zipped_names(path))
    if path.suffix.lower() in _VECTOR_SUFFIXES:
        return True
    return first_bytes(path, 16).lstrip().startswith((b"SQLite format 3", b"{"))


def read_source(
    path: AnyPath,
    *,
    layer: str | None,
    option: str,
    usual_layers: Sequence[str],
    expected: Callable[[str], int],
    crs: CRS | None,
    encoding: str | None,
    findings: Findings,
) -> Source:
    """`layer` is a layer or a sheet, which the user chooses with `option`. `crs` is for a file with none."""
    file = Path(path).absolute() if Path(path).suffix.lower() == ".gdb" else existing_file(path)
    if not is_vector(file):
        table = read_table(path, expected=expected, encoding=encoding, sheet=layer)
        for warning in table.warnings:
            findings.warn("", warning)
        return Source(table)
    if file.is_file():
        check_unpacked_size(file, limits.UNPACKED_BYTES)
    is_recodable = file.suffix.lower() in (".shp", ".dbf", ".zip")
    name = choose_layer(file, layer, usual_layers, option)
    frame = read_layer(
        file, name, limits.FEATURES, key_column="id", encoding=encoding if is_recodable else None
    )
    headers = [str(header) for header in frame.columns if header != "geometry"]
    cells = frame[headers].astype(object).where(frame[headers].notna(), None).to_numpy().tolist()
    table = Table(Path(path), headers, cells, list(range(1, len(frame) + 1)))
    if not hasattr(frame, "crs") or frame.geometry.isna().all():
        return Source(table)
    shapes = frame.geometry.to_numpy()
    stated = frame.crs.to_2d() if geometry.is_defined(frame.crs) else None
    x, y = shapely.total_bounds(shapes).reshape(2, 2).T
    if file.suffix.lower() in _JSON_SUFFIXES and (stated is None or stated.is_geographic):
        # These formats are in degrees by their standards, but are often written otherwise.
        stated = (stated or geometry.WGS84) if are_degrees(x, y) else None
    return Source(table, shapes, stated or assumed_crs(path, x, y, crs))


def are_degrees(x: Floats, y: Floats) -> bool:
    return not (np.abs(x) > 360).any() and not (np.abs(y) > 90.001).any()


def assumed_crs(path: AnyPath, x: Floats, y: Floats, crs: CRS | None, option: str = "--crs") -> CRS:
    """`crs`, for a file that states none, if its coordinates can be in it."""
    if crs is None:
        example = "EPSG:4326 if they are longitude and latitude" if are_degrees(x, y) else "EPSG:27700"
        raise InputError(f"{path} states no CRS for its coordinates. Give {option}, such as {example}.")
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


def label(table: Table, index: int) -> str:
    header = table.headers[index]
    return quoted(header) + (f" (#{index + 1})" if table.headers.count(header) > 1 or not header else "")
