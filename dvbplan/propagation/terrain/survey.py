"""What the user should know about the ground under a region's paths."""

from pathlib import Path

import numpy as np
import shapely
from rasterio.features import geometry_mask
from rasterio.transform import Affine

from dvbplan.arrays import Floats, Indices, Mask, Singles
from dvbplan.errors import option
from dvbplan.model import Region
from dvbplan.propagation.terrain.mosaic import Extent, Lattice
from dvbplan.propagation.terrain.sea import wholly_within
from dvbplan.propagation.terrain.voids import Gap

# Fewer people than both of these in the sea are the usual strays of a population grid.
STRAY_SHARE, STRAY_PEOPLE = 0.001, 1000.0
DEEP_M = -50.0  # sea that is deeper than this might be a depression
SUNKEN_SHARE = 0.01  # fewer of the test points on land below sea level are quarries and creeks


class PathArea:
    """Says how much of a mask lies under the region's paths, and where."""

    def __init__(self, region: Region, lattice: Lattice, extent: Extent, cells: Floats) -> None:
        self.region, self.lattice, self.extent = region, lattice, extent
        self.column, self.row = np.rint(cells).astype(np.int64)
        # Only the ends of each row can be corners of the hull.
        order = np.lexsort((self.column, self.row))
        is_end = np.diff(self.row[order], prepend=-1, append=-1) != 0
        ends = order[is_end[:-1] | is_end[1:]]
        hull = shapely.multipoints(np.c_[self.column[ends], self.row[ends]]).convex_hull.buffer(0.6)
        shape = (extent.height, extent.width)
        self.crossed = geometry_mask([hull], shape, Affine.translation(-0.5, -0.5), invert=True)

    @property
    def homes(self) -> tuple[Indices, Indices]:
        """The rows and the columns of the inhabited test points."""
        inhabited = np.flatnonzero(self.region.points.population > 0)
        return self.row[inhabited], self.column[inhabited]

    @property
    def half_side(self) -> int:
        """Of the square that a test point stands for, in cells."""
        return round(self.region.settings.cell_m / 2 / self.lattice.step_m)

    def at_points(self, mask: Mask) -> Mask:
        count = len(self.region.points)
        return mask[self.row[:count], self.column[:count]]

    def describe(self, mask: Mask) -> str:
        """The area, bounds and occupants of the part of a mask under the paths. Empty if there is none."""
        mask = mask & self.crossed
        count = np.count_nonzero(mask)
        if not count:
            return ""
        rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
        first, last = mask.argmax(axis=1)[rows], self.extent.width - 1 - mask[:, ::-1].argmax(axis=1)[rows]
        columns, rows = np.r_[first, last] + self.extent.column, np.r_[rows, rows] + self.extent.row
        area_km2 = count * (self.lattice.step_m / 1000) ** 2
        sites = slice(-len(self.region.transmitters), None)
        return (
            f"{area_km2:,.{0 if area_km2 >= 10 else 2}f} km² under the paths, in "
            f"{bounds_text(*self.lattice.lon_lat_of(columns, rows))}, "
            f"with {self.at_points(mask).sum():,} of the "
            f"test points and {mask[self.row[sites], self.column[sites]].sum():,} of the transmitters"
        )


def gap_warnings(view: PathArea, gap: Gap, path: Path) -> list[str]:
    where = view.describe(gap.cells)
    fault = "has voids (nodata) over" if gap.is_on_tile else "has no tile for"
    treatment = (
        f"That counts as sea at 0 m; if it is land, add terrain or use {option('voids', 'fill')}."
        if gap.is_sea
        else f"Heights there come from the land around; if it is sea, use {option('voids', 'sea')}."
    )
    return [f"{path} {fault} {where}. {treatment}"] if where else []


def bounds_text(lon: Floats, lat: Floats) -> str:
    return f"longitude {lon.min():.2f} to {lon.max():.2f}, latitude {lat.min():.2f} to {lat.max():.2f}"


def sea_warnings(view: PathArea, heights_m: Singles, sea: Mask, path: Path, has_mask: bool) -> list[str]:
    """Warn of people in the sea and, unless the user gave the sea, of each doubtful part of its guess."""
    warnings = []
    remedy = (
        "Check the mask." if has_mask else f"If that is wrong, give the sea's outline with {option('sea')}."
    )
    population = view.region.points.population
    # The centre of a coastal cell is often at sea, so only squares that are wholly so count.
    people = population[population > 0][wholly_within(sea, *view.homes, view.half_side)].sum()
    if people > min(STRAY_SHARE * population.sum(), STRAY_PEOPLE):
        warnings.append(
            f"{people:,.0f} people live in what is taken for sea, where interference carries further than "
            f"over land. {remedy}"
        )
    if has_mask:
        return warnings
    if where := view.describe(sea & (heights_m < DEEP_M)):
        warnings.append(f"{path} is below {DEEP_M:g} m over {where}. That is taken for sea bed. {remedy}")
    sunken = ~sea & (heights_m < 0)
    if view.at_points(sunken).mean() >= SUNKEN_SHARE:
        warnings.append(
            f"{path} is below sea level over {view.describe(sunken)}. That counts as land. {remedy}"
        )
    return warnings
