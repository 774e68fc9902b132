"""Test points as the pixels of a picture, on any plane."""

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.compiled import bare_kernel
from dvbplan.io.geometry import WGS84, distance_km, transform
from dvbplan.model import Region
from dvbplan.report.backdrop.mercator import unwrapped

Projection = Callable[[Floats, Floats], tuple[Floats, Floats]]  # from degrees, with y to the north

_MOST_PIXELS_A_CELL = 10
_OVERREACH = 1.06  # closes the slivers between the squares of a turned grid
_POINTS_SAMPLED = 512


@dataclass(frozen=True)
class CellClass:
    """One colour of a picture, and the test points that have it."""

    label: str
    colour: str  # "#rrggbb", or with opacity "#rrggbbaa"
    points: Mask


class CellPicture:
    """Which test point each pixel shows. Where several share a pixel, the most populous one shows.

    Parameters
    ----------
    region : Region
    project : callable
        Takes longitudes and latitudes to the picture's plane.
    most_pixels : int
        Along the longer side.
    """

    def __init__(self, region: Region, project: Projection, most_pixels: int) -> None:
        points = region.points
        centres = np.column_stack(project(unwrapped(points.lon, region), points.lat))
        sides = _square_sides(region, project, centres)
        reach = np.abs(sides).sum(axis=2) / 2
        low, high = (centres - reach).min(axis=0), (centres + reach).max(axis=0)
        cell = np.median(np.hypot(sides[:, :, 0], sides[:, :, 1]), axis=0)
        step = cell / min(_MOST_PIXELS_A_CELL, most_pixels / ((high - low) / cell).max())
        self.width, self.height = map(int, np.ceil((high - low) / step))
        self.west, self.north = float(low[0]), float(high[1])
        self.east, self.south = self.west + self.width * step[0], self.north - self.height * step[1]

        to_pixels = np.array([1, -1]) / step
        self._order = order = np.argsort(points.population, kind="stable")
        self._centres = (centres[order] - [self.west, self.north]) * to_pixels
        self._sides = sides[order] * to_pixels[:, None]
        radius = math.ceil(np.abs(self._sides).sum(axis=2).max() / 2 * _OVERREACH - 0.5)
        steps = [(x, y) for x in range(-radius, radius + 1) for y in range(-radius, radius + 1)]
        self._steps = np.array(sorted(steps, key=lambda step: -math.hypot(*step)), np.int64)

    def png(self, classes: Sequence[CellClass]) -> bytes:
        """A picture that is clear where there is no test point."""
        code_of_point = np.select([each.points for each in classes], list(range(1, len(classes) + 1)), 0)
        codes = np.zeros((self.height, self.width), np.uint8)
        _paint(self._centres, self._sides, self._steps, code_of_point.astype(np.uint8)[self._order], codes)
        colours = np.array(
            [(0, 0, 0, 0), *(ImageColor.getcolor(each.colour, "RGBA") for each in classes)], np.uint8
        )
        image, file = Image.fromarray(codes), io.BytesIO()
        image.putpalette(colours[:, :3].tobytes())
        image.save(file, "PNG", transparency=colours[:, 3].tobytes(), compress_level=1, bits=8)
        return file.getvalue()


@bare_kernel()
def _paint(
    centres: Floats, sides: Floats, steps: Offsets, codes: NDArray[np.uint8], picture: NDArray[np.uint8]
) -> None:
    """Paint each square's pixels at these steps from its centre. Later steps win, and then later points."""
    height, width = picture.shape
    for step in range(len(steps)):
        right, down = steps[step, 0], steps[step, 1]
        for point in range(len(codes)):
            column, row = math.floor(centres[point, 0]), math.floor(centres[point, 1])
            x, y = column + 0.5 - centres[point, 0] + right, row + 0.5 - centres[point, 1] + down
            a, b, c, d = sides[point, 0, 0], sides[point, 0, 1], sides[point, 1, 0], sides[point, 1, 1]
            is_in_square = max(abs(d * x - b * y), abs(a * y - c * x)) <= abs(a * d - b * c) * _OVERREACH / 2
            is_in_picture = 0 <= column + right < width and 0 <= row + down < height
            if is_in_picture and (is_in_square or right == down == 0):
                picture[row + down, column + right] = codes[point]


def _square_sides(region: Region, project: Projection, centres: Floats) -> Floats:
    """The two sides of each point's square as vectors in the plane: shape (points, x or y, side).

    They change slowly from place to place, so they are fitted to a sample as linear functions of position.
    """
    points = region.points
    sample = slice(None, None, len(points) // _POINTS_SAMPLED + 1)
    x, y = points.x[sample], points.y[sample]
    nudge = 1e-4 if points.crs.is_geographic else 10.0
    lon, lat = transform(points.crs, WGS84, x, y)
    start = np.column_stack(project(unwrapped(lon, region), lat))
    sides = []
    for end_lon, end_lat in (transform(points.crs, WGS84, *end) for end in ((x + nudge, y), (x, y + nudge))):
        nudges_a_side = region.settings.cell_m / np.maximum(
            1000 * distance_km(lon, lat, end_lon, end_lat), 1e-3
        )
        sides.append(
            (np.column_stack(project(unwrapped(end_lon, region), end_lat)) - start) * nudges_a_side[:, None]
        )
    terms = np.column_stack([np.ones(len(centres)), centres - centres[sample].mean(axis=0)])
    fit = np.linalg.lstsq(terms[sample], np.stack(sides, axis=2).reshape(-1, 4), rcond=1e-9)[0]
    return (terms @ fit).reshape(-1, 2, 2)
