"""Cells with no height: taken for sea or filled from their rim, and always reported."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from rasterio.fill import fillnodata

from dvbplan.arrays import Mask, Singles
from dvbplan.propagation.terrain.bands import marked

Treatment = Literal["auto", "sea", "fill"]

# A gap is sea if this share of the cells around it lie this near to sea level.
SHORE_M = 10.0
SHORE_SHARE = 0.1
INTERPOLATED_CELLS = 32  # further from the rim than this, the nearest height is repeated


@dataclass(frozen=True)
class Gap:
    """All the cells of one kind that were treated in one way."""

    cells: Mask
    is_on_tile: bool  # a void in a file, as against a missing tile
    is_sea: bool


def close_gaps(heights_m: Singles, on_tile: Mask, treatment: Treatment) -> list[Gap]:
    """Give every unknown cell a height. Voids go first, since they may form the rim of a missing tile.

    Land is filled by inverse-distance weighting from its rim. Under "auto", a connected gap is sea if
    `SHORE_SHARE` of its rim lies within `SHORE_M` of sea level.

    Parameters
    ----------
    heights_m : ndarray, shape (rows, columns)
        NaN where unknown. It is changed in place.
    on_tile : ndarray of bool, shape (rows, columns)
    treatment : {"auto", "sea", "fill"}

    Returns
    -------
    list of Gap
        What was done where.
    """
    gaps = []
    for is_on_tile in (True, False):
        cells = np.isnan(heights_m) & (on_tile == is_on_tile)
        if not cells.any():
            continue
        sea = _by_the_shore(heights_m, cells) if treatment == "auto" else cells & (treatment == "sea")
        land = cells & ~sea
        np.copyto(heights_m, 0, where=sea)
        if land.any():
            _fill(heights_m, land)
        gaps += [Gap(sea, is_on_tile, True), Gap(land, is_on_tile, False)]
    return gaps


def _by_the_shore(heights_m: Singles, cells: Mask) -> Mask:
    from scipy import ndimage  # slow to load, and every map imports this module

    labels, count = ndimage.label(cells)
    known = ~np.isnan(heights_m)
    rim, shore = np.zeros((2, count + 1))
    before, after, whole = slice(None, -1), slice(1, None), slice(None)
    for first, second in (((before, whole), (after, whole)), ((whole, before), (whole, after))):
        for here, beside in ((first, second), (second, first)):
            touching = cells[here] & known[beside]
            found = np.divmod(np.flatnonzero(touching), touching.shape[1])
            gap = labels[here][found]
            rim += np.bincount(gap, minlength=count + 1)
            shore += np.bincount(gap, np.abs(heights_m[beside][found]) <= SHORE_M, count + 1)
    is_sea = shore >= SHORE_SHARE * rim
    return cells if is_sea.all() else cells & marked(is_sea, labels)


def _fill(heights_m: Singles, cells: Mask) -> None:
    unknown = np.isnan(heights_m)
    filled_m = fillnodata(heights_m.copy(), mask=~unknown, max_search_distance=INTERPOLATED_CELLS)
    heights_m[cells] = filled_m[cells]
    far = cells & np.isnan(heights_m)
    if far.any():
        from scipy import ndimage

        rows, columns = ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)
        heights_m[far] = heights_m[rows[far], columns[far]]
