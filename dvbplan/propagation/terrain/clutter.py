"""Buildings and trees: what a clutter raster's values mean, and their heights above the ground."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from rasterio.windows import Window

from dvbplan.arrays import Floats, Mask, Singles
from dvbplan.errors import InputError, option
from dvbplan.io.findings import listing
from dvbplan.io.formats.gis.rasters import open_raster
from dvbplan.propagation.terrain.land_cover import (
    CORINE_CODES,
    CORINE_M,
    CORINE_UNKNOWN,
    HIGHEST_CLUTTER_M,
    WORLDCOVER_M,
    class_heights_m,
)
from dvbplan.propagation.terrain.mosaic import BLOCK, Extent, Lattice, mosaic
from dvbplan.propagation.terrain.tiles import TileSet, read_heights_m

ClutterKind = Literal["auto", "heights", "surface", "worldcover", "corine"]

LOCAL_STEP_M = 100.0  # the clutter around an antenna is its mean over a square of this side

# A survey reads this many cells along each side of this many tiles.
SURVEY_SIDE, SURVEY_TILES = 512, 32
MOST_CLASSES = 50
# WorldCover's classes 10, 20 and 30 are also likely heights. Those from this one up are not.
LEAST_TELLING_CLASS = 40
OPEN_BELOW_M, LEAST_OPEN_SHARE = 2.0, 0.005
# Ground this high is above nearly all clutter, so values that reach it are altitudes.
TELLING_GROUND_M = 40.0
SURFACE_SLACK_M = 10.0  # by which a surface model may lie below the terrain
SURFACE_SHARE = 0.9

# Elevation models that hold the tops of trees and roofs, by the names that their tiles are published under.
_SURFACE_NAMES = re.compile(
    r"srtm|nasadem|astgtm|aw3d|(^|[\W_])dsm([\W_]|$)|\.hgt|^[ns]\d\d_?[ew]\d{3}", re.I
)


@dataclass(frozen=True)
class ClutterSource:
    """Clutter tiles with their meaning settled."""

    tiles: TileSet
    ground: TileSet
    kind: str  # a ClutterKind but "auto"; or "classes", which have the user's table
    table: dict[int, float] | None  # metres by class, if the values are classes

    def heights_m(self, lattice: Lattice, extent: Extent) -> tuple[Singles, Mask]:
        """Heights above the ground, NaN where unknown, and which cells lie on a tile."""
        convert = None
        if self.table is not None:  # before any averaging, since a mean of classes is no class
            convert = partial(class_heights_m, table=self.table, path=self.tiles.path)
        cover_m, on_tile = mosaic(self.tiles.tiles, lattice, extent, self.kind == "surface", convert)
        if self.kind == "surface":
            cover_m -= mosaic(self.ground.tiles, lattice, extent, smooth=True)[0]
            # Cliffs and towers can make a difference of any size.
            return cover_m.clip(0, HIGHEST_CLUTTER_M), on_tile
        highest_m = np.fmax.reduce(cover_m, axis=None)
        if highest_m > HIGHEST_CLUTTER_M:
            raise InputError(
                f"{self.tiles.path} has a value of {highest_m:g}. Give heights of clutter above the ground "
                f"in metres, and declare the nodata value; or say what it is with {option('clutter_kind')}."
            )
        return np.maximum(cover_m, 0), on_tile

    def local_m(self, lattice: Lattice, cells: Floats) -> Singles:
        """The clutter around some places, given as cells of a lattice. It does not depend on the step."""
        fixed = lattice.with_step(LOCAL_STEP_M)
        # A place on the border between two squares must not change sides by rounding.
        column, row = np.floor((cells + 0.5) * (lattice.step_m / LOCAL_STEP_M) + 1e-4).astype(np.int64)
        blocks, block_of = np.unique(np.c_[column, row] // BLOCK, axis=0, return_inverse=True)
        order = np.argsort(block_of.ravel(), kind="stable")
        local_m = np.zeros(len(column), np.float32)
        groups = np.split(order, np.cumsum(np.bincount(block_of.ravel()))[:-1])
        for (first_column, first_row), places in zip((blocks * BLOCK).tolist(), groups, strict=False):
            cover_m, _ = self.heights_m(fixed, Extent(first_column, first_row, BLOCK, BLOCK))
            local_m[places] = cover_m[row[places] - first_row, column[places] - first_column]
        return np.rint(np.nan_to_num(local_m))


def identify_clutter(
    tiles: TileSet,
    ground: TileSet,
    kind: str,
    table: dict[int, float] | None,
    lattice: Lattice,
    extent: Extent,
) -> tuple[ClutterSource, list[str]]:
    """Settle what a clutter raster holds. Any guess but plain heights comes with a warning.

    Parameters
    ----------
    tiles, ground : TileSet
        The clutter and the terrain.
    kind : str
        A ClutterKind.
    table : dict of int to float or None
        The user's metres by class. With a published `kind`, they replace only the classes that they list.
    lattice, extent : Lattice, Extent
        Where the two are compared.

    Returns
    -------
    ClutterSource
    list of str
        Warnings.

    Raises
    ------
    InputError
        If the raster has a colour table, and its classes are unknown.
    """
    warnings: list[str] = []
    if kind == "auto" and table is not None:
        kind = "classes"
    elif kind == "auto":
        kind, warnings = _guess(tiles, ground, lattice, extent)
    if kind in ("worldcover", "corine"):
        table = (WORLDCOVER_M if kind == "worldcover" else CORINE_M) | (table or {})
    if kind != "surface" and any(
        _SURFACE_NAMES.search(tile.member or tile.path.name) for tile in ground.tiles
    ):
        warnings.append(
            f"{ground.path} is named like SRTM or another surface model. Those hold trees and roofs already, "
            "so clutter on top counts them twice. Give bare-earth terrain, or leave out the clutter."
        )
    return ClutterSource(tiles, ground, kind, table), warnings


def _guess(tiles: TileSet, ground: TileSet, lattice: Lattice, extent: Extent) -> tuple[str, list[str]]:
    def taken_for(kind: str, meaning: str) -> tuple[str, list[str]]:
        return kind, [
            f"{tiles.path} is read as {meaning}. Confirm that with {option('clutter_kind', kind)}, or say "
            f"{option('clutter_kind', 'heights')} if it holds metres above the ground."
        ]

    found = set(_distinct_values(tiles).tolist())
    has_palette = any(tile.has_palette for tile in tiles.tiles)
    shown = listing((f"{value:g}" for value in sorted(found)), 12)
    if found <= WORLDCOVER_M.keys() and (has_palette or max(found, default=0) >= LEAST_TELLING_CLASS):
        return taken_for(
            "worldcover", f"the land-cover classes of ESA WorldCover, since its values are {shown}"
        )
    if found <= {*CORINE_CODES, *CORINE_UNKNOWN} and found & {*CORINE_CODES}:
        return taken_for("corine", f"the land-cover classes of CORINE, since its values are {shown}")
    remedy = f"say which with {option('clutter_kind')}, or give their heights in a {option('clutter_table')}"
    if has_palette:
        raise InputError(f"{tiles.path} has a colour table, so its values ({shown}) are classes: {remedy}.")

    cover_m, ground_m = _side_by_side(tiles, ground, lattice, extent)
    if _is_surface(cover_m, ground_m):
        return taken_for("surface", "a surface model, less the terrain, since it follows the terrain")
    are_whole = len(found) <= MOST_CLASSES and all(value.is_integer() for value in found)
    # Classes are often numbered from 0 or 1 with no gaps, which representative heights never are.
    is_numbering = are_whole and len(found) > 2 and max(found) - min(found) == len(found) - 1
    is_never_open = len(cover_m) > 0 and np.mean(cover_m < OPEN_BELOW_M) < LEAST_OPEN_SHARE
    if is_numbering or is_never_open or (are_whole and 0 not in found):
        sign = f"its only values are {shown}" if are_whole else "it has no open land"
        return "heights", [
            f"{tiles.path} is read as heights above the ground, but {sign}. If it holds classes or a surface "
            f"model, {remedy}. Otherwise confirm it with {option('clutter_kind', 'heights')}."
        ]
    return "heights", []


def _distinct_values(tiles: TileSet) -> Singles:
    samples = []
    for tile in tiles.tiles[:: len(tiles.tiles) // SURVEY_TILES + 1]:
        height, width = tile.shape
        with open_raster(tile.path, member=tile.member) as raster:
            values = read_heights_m(raster, Window(0, 0, width, height), max(tile.shape) // SURVEY_SIDE + 1)
        samples.append(np.unique(values[~np.isnan(values)]))
    return np.unique(np.concatenate(samples))


def _side_by_side(
    tiles: TileSet, ground: TileSet, lattice: Lattice, extent: Extent
) -> tuple[Singles, Singles]:
    """The values of both rasters on land, from a coarse lattice."""
    coarseness = max(extent.width, extent.height) // (2 * SURVEY_SIDE) + 1
    corners = np.array(
        [[extent.column, extent.column + extent.width], [extent.row, extent.row + extent.height]]
    )
    coarse = lattice.with_step(lattice.step_m * coarseness), Extent.around(corners / coarseness, 0)
    cover_m, ground_m = (mosaic(source.tiles, *coarse, smooth=True)[0] for source in (tiles, ground))
    is_shared = (ground_m > 0) & ~np.isnan(cover_m)
    return cover_m[is_shared], ground_m[is_shared]


def _is_surface(cover_m: Singles, ground_m: Singles) -> bool:
    """Whether the values lie just above the terrain, where that could be no accident."""
    if not len(cover_m):
        return False
    above_m = cover_m - ground_m
    is_on_top = (above_m > -SURFACE_SLACK_M) & (above_m < HIGHEST_CLUTTER_M)
    is_high = ground_m >= TELLING_GROUND_M
    if is_high.mean() > 1 - SURFACE_SHARE:
        return bool(is_on_top[is_high].mean() > SURFACE_SHARE)
    # On low land, a surface model shows by never dipping below the ground, and mostly lying right on it.
    return bool(np.mean(above_m > -1) > 0.99 and np.mean((np.abs(above_m) < 1) & (ground_m > 3)) > 0.3)
