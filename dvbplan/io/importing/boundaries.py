"""A user's boundaries, as the areas layer and as the outline of the region."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from dvbplan.arrays import Floats, Mask
from dvbplan.errors import InputError, option
from dvbplan.io import geometry, limits
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.tabular.tables import Table, plain
from dvbplan.io.importing.sources import label, locate_column, read_source
from dvbplan.io.local_files import AnyPath, is_file
from dvbplan.io.region.places import containing_shape
from dvbplan.model import NO_AREA

_NAME_HEADERS = (
    r"name|nom|nome|nombre|naam|nazwa|navn|namn|gen",
    r"(area|region|shape|nuts|admin)name|nameen|namelatn",
    r"name\d",
    r".*(name|nm)|(name|nom|den).*",
)


@dataclass(frozen=True)
class Outline:
    """The land that a region covers, and the neighbouring areas that were clipped away."""

    crs: CRS
    shapes: geometry.Shapes
    neighbours: geometry.Shapes

    def to_crs(self, crs: CRS) -> "Outline":
        both = (geometry.transform_shapes(self.crs, crs, shapes) for shapes in (self.shapes, self.neighbours))
        shapes, neighbours = map(geometry.repaired_polygons, both)
        return Outline(crs, shapes, neighbours[~shapely.is_empty(neighbours)])

    def touched_by(self, shapes: geometry.Shapes, x: Floats, y: Floats) -> Mask:
        """Which shapes, centred on these places, reach the outline and are not in a neighbour.

        Drawn coasts are simplified, so people and masts just off them still belong.
        """
        touches = np.zeros(len(shapes), bool)
        touches[shapely.STRtree(shapes).query(self.shapes, "intersects")[1]] = True
        is_within = containing_shape(self.shapes, x, y) != NO_AREA
        return is_within | (touches & (containing_shape(self.neighbours, x, y) == NO_AREA))


def read_boundaries(
    path: AnyPath,
    *,
    layer: str | None,
    name_header: str | None,
    crs: CRS | None,
    encoding: str | None,
    findings: Findings,
) -> tuple[gpd.GeoDataFrame, str]:
    """Valid polygons with distinct names, and where the names came from."""
    source = read_source(
        path,
        layer=layer,
        option=option("areas_layer"),
        usual_layers=("areas",),
        expected=lambda header: 0,
        crs=crs,
        encoding=encoding,
        findings=findings,
    )
    table = source.table
    limits.AREAS.check(len(table), f"{path} has", "Use larger areas.")
    shapes = np.empty(0, object) if source.shapes is None else geometry.repaired_polygons(source.shapes)
    real = ~shapely.is_empty(shapes)
    if not real.any():
        raise InputError(
            f"{path} has no polygons. Give a file of boundaries, such as GeoJSON or a shapefile."
        )
    if repaired := int((real & ~shapely.is_valid(source.shapes)).sum()):
        findings.warn(table.path.name, f"invalid polygons were repaired: {repaired:,}.")
    if not real.all():
        which = listing(f"row {row + 1}" for row in np.flatnonzero(~real))
        findings.warn(table.path.name, f"left out, with no polygon: {which}.")

    index = locate_column(table, name_header, option("columns")) if name_header else _name_column(table)
    texts = [None] * len(table) if index is None else table.texts(index)
    frame = gpd.GeoDataFrame(
        {"name": [text or f"Area {row}" for row, text in enumerate(texts, 1)]},
        geometry=shapes,
        crs=source.crs,
    )
    if (floors := table.find("min_coverage_percent")) is not None:
        frame["min_coverage_percent"] = table.numbers(floors, source.rows, findings)[0]
    frame = frame[real]
    if (repeated := frame["name"].duplicated()).any():
        names = listing(frame["name"][repeated].unique())
        findings.warn(table.path.name, f"rows with one name were joined into one area: {names}.")
        frame = frame.dissolve("name", aggfunc="max", as_index=False, sort=False)
    return frame.reset_index(drop=True), "their order" if index is None else label(table, index)


def _name_column(table: Table) -> int | None:
    """The text column that tells most rows apart; of those, the one with the likeliest header."""

    def merit(index: int) -> tuple[bool, int, int]:
        header = plain(table.headers[index])
        rank = next((rank for rank, names in enumerate(_NAME_HEADERS) if re.fullmatch(names, header)), 9)
        return rank < 9, len(set(table.texts(index)) - {None}) if rank else len(table) + 1, -rank

    texts = [
        i
        for i in range(len(table.headers))
        if any(isinstance(cell, str) and cell for cell in table.column(i))
    ]
    return max(texts, key=merit, default=None)


def clip_outline(
    clip: Sequence[AnyPath], areas: gpd.GeoDataFrame | None, crs: CRS | None, findings: Findings
) -> tuple[Outline, gpd.GeoDataFrame | None]:
    """The outline of the areas named, or of the polygons in the files named; and the areas that remain."""
    folded = [] if areas is None else [name.casefold() for name in areas["name"]]
    chosen = np.zeros(len(folded), bool)
    files = []
    for entry in clip:
        if str(entry).casefold() in folded:
            chosen |= np.array(folded) == str(entry).casefold()
        elif is_file(Path(entry)):
            files.append(
                read_boundaries(
                    entry, layer=None, name_header=None, crs=crs, encoding=None, findings=findings
                )[0]
            )
        else:
            known = (
                f"{option('areas')} is not given"
                if areas is None
                else f"the areas are {listing(areas['name'], 12)}"
            )
            raise InputError(
                f"{option('clip')} {quoted(entry)} is neither a file nor the name of an area: {known}."
            )
    if areas is not None and not files:
        shapes = areas.geometry.to_numpy()
        return Outline(areas.crs, shapes[chosen], shapes[~chosen]), areas[chosen]

    crs = files[0].crs
    shapes = np.concatenate([frame.to_crs(crs).geometry.to_numpy() for frame in files])
    if areas is not None:
        outlines = geometry.repaired_polygons(areas.to_crs(crs).geometry.to_numpy())
        shapes = np.concatenate([shapes, outlines[chosen]])
        overlap = shapely.area(
            shapely.intersection(outlines, shapely.union_all(geometry.repaired_polygons(shapes)))
        )
        # Two drawings of one border differ by slivers.
        areas = areas[overlap > 0.01 * np.minimum(shapely.area(outlines), shapely.area(shapes).sum())]
    return Outline(crs, shapes, np.empty(0, object)), areas
