"""Small static maps: cells as the pixels of a picture, and borders and sites as shapes over it."""

import base64
import copy
import io
from typing import Any

import numpy as np
import shapely
from PIL import Image, ImageColor
from pyproj import CRS, Transformer
from scipy.spatial import KDTree

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.model import Region
from dvbplan.report.study.templates import COLOURS

CLOSE_UP_PERCENT = 99
_LONGER_SIDE_PX = 560
_FEWEST_CELLS_ACROSS = 30
_RIM = 0.04  # of the longer side


class MapFrame:
    """The region on a local plane, north up, in pixels."""

    def __init__(self, region: Region) -> None:
        points, self._cell_m = region.points, float(region.settings.cell_m)
        middle = int(np.argsort(points.lon)[len(points) // 2])
        plane = CRS.from_dict({"proj": "aeqd", "lon_0": points.lon[middle], "lat_0": np.median(points.lat)})
        self._from_degrees = Transformer.from_crs(4326, plane, always_xy=True)
        self._places_m = np.column_stack(self._from_degrees.transform(points.lon, points.lat))
        to_plane = Transformer.from_crs(points.crs, plane, always_xy=True)
        outlines_m = shapely.transform(
            shapely.boundary(region.areas.geometry), lambda xy: np.column_stack(to_plane.transform(*xy.T))
        )
        self._outlines_m = shapely.simplify(outlines_m, self._cell_m / 20, preserve_topology=False)
        self._fit(self._places_m, is_close=False)

    def close_up(self, lon: float, lat: float, points: Indices, people: Floats) -> "MapFrame":
        """A square that holds a site and these points, less the farthest few, which would make it tiny."""
        site_m, places_m = np.array(self._from_degrees.transform(lon, lat)), self._places_m[points]
        order = np.argsort(np.hypot(*(places_m - site_m).T))
        enough = np.searchsorted(np.cumsum(people[order]), CLOSE_UP_PERCENT / 100 * people.sum()) + 1
        frame = copy.copy(self)
        frame._fit(np.vstack([site_m, places_m[order[:enough]]]), is_close=True)
        return frame

    def _fit(self, shown_m: Floats, *, is_close: bool) -> None:
        places_m, cell_m = self._places_m, self._cell_m
        low_m, high_m = shown_m.min(axis=0) - cell_m, shown_m.max(axis=0) + cell_m
        size_m = high_m - low_m
        if is_close:
            size_m = np.full(2, max(size_m.max(), _FEWEST_CELLS_ACROSS * cell_m))
        size_m += 2 * _RIM * size_m.max()
        self._pixel_m = size_m.max() / _LONGER_SIDE_PX
        self._corner_m = (low_m + high_m + size_m * [-1, 1]) / 2
        self.width, self.height = map(int, np.ceil(np.round(size_m / self._pixel_m, 6)))
        self.width_km = self.width * self._pixel_m / 1000

        places_px = self._pixels(places_m)
        self._column, self._row = places_px.astype(np.int32).T
        self._is_shown: Any = ((places_px >= 0) & (places_px < [self.width, self.height])).all(axis=1)
        centres = np.indices((self.height, self.width))[::-1].reshape(2, -1).T + 0.5
        reach_px = max(0.72 * cell_m / self._pixel_m, 0.72)  # to the corners of a cell, however it is turned
        nearest = KDTree(places_px, balanced_tree=False).query(centres, distance_upper_bound=reach_px)[1]
        self._point_of_pixel = nearest.reshape(self.height, self.width)
        self.borders = self._borders()

    def _pixels(self, places_m: Floats) -> Floats:
        return (places_m - self._corner_m) * [1, -1] / self._pixel_m

    def place(self, lon: float, lat: float) -> tuple[float, float]:
        """Where a site is drawn. One beyond the frame is drawn on its edge."""
        pixel = self._pixels(np.array(self._from_degrees.transform(lon, lat)))
        x, y = np.clip(pixel, 0, [self.width, self.height])
        return round(float(x), 1), round(float(y), 1)

    def _borders(self) -> str:
        """The areas' outlines as the data of an SVG path."""
        outlines = shapely.transform(self._outlines_m, self._pixels)
        lines = shapely.get_parts(shapely.clip_by_rect(outlines, 0, 0, self.width, self.height))
        lines = shapely.simplify(lines[shapely.length(lines) > 4], 0.5, preserve_topology=False)
        return "".join(
            "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in shapely.get_coordinates(line)) for line in lines
        )

    def picture(self, covered: Mask, gained: Indices | None = None, lost: Indices | None = None) -> str:
        """A PNG as a data address. A change shows even where a pixel holds many cells."""
        changes = [(points, code) for points, code in ((gained, 2), (lost, 3)) if points is not None]
        nothing = len(COLOURS)
        codes = np.append(~covered, nothing).astype(np.uint8)
        for points, code in changes:
            codes[points] = code
        pixels: np.ndarray = codes[self._point_of_pixel]
        for points, code in changes:
            shown = points[self._is_shown[points]]
            pixels[self._row[shown], self._column[shown]] = code
        image, file = Image.fromarray(pixels), io.BytesIO()
        image.putpalette(
            [part for colour in (*COLOURS.values(), "#fff") for part in ImageColor.getrgb(colour)]
        )
        image.save(file, "PNG", transparency=nothing)
        return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
