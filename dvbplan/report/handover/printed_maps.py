"""The maps of the printed report, as the parts of an SVG drawing."""

import base64
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely

from dvbplan.arrays import Floats
from dvbplan.coverage.coverage import Outcome
from dvbplan.report.backdrop.mercator import MercatorBox, to_mercator, unwrapped
from dvbplan.report.backdrop.scenery import Borders, backdrop_of
from dvbplan.report.handover.pictures import CellClass, CellPicture
from dvbplan.report.sites import site_states

WIDTH = 700  # of a drawing, in its own units: about the pixels of a page's text
_HEIGHTS = (380, 520)  # the least and the most
_RIM = 0.04  # of the region's longer side
_MOST_PIXELS = 1600
_TOWNS_TRIED, _TOWNS_NAMED, _TOWNS_BEFORE_SITES, _SITES_NAMED = 50, 24, 6, 8
_CHARACTER_WIDTH = {"town": 5.5, "site": 6.2, "area": 7.0}
_SITES_KEPT_CLEAR = 50  # of names; with more, a dense network would leave no room for its cities
_LINE_HEIGHT = 12
_SITE_RADII = (2.2, 6.0)
_RADIUS_PER_DB = 0.09
_GOOD_MARGIN_DB = 10


class PrintedMaps:
    """A frame round the region, with its backdrop, sites and names. Each map adds only its cells."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome, self._backdrop = outcome, backdrop_of(outcome.baseline.region)
        box = self._backdrop.extent.grown(_RIM * self._backdrop.extent.longer_side)
        self.width, self.height = WIDTH, round(float(np.clip(WIDTH * box.height / box.width, *_HEIGHTS)))
        self._box = box.with_shape(self.width / self.height)
        self._scale = self.width / self._box.width
        self._picture = picture = CellPicture(outcome.region, to_mercator, _MOST_PIXELS)
        self.cells_place = self._rectangle(
            MercatorBox(picture.west, picture.south, picture.east, picture.north)
        )
        self.relief = [
            {
                "place": self._rectangle(sheet.box),
                "shade": sheet.shade,
                "known": self._path(sheet.known),
                "sea": self._path(sheet.sea),
            }
            for sheet in self._backdrop.relief
        ]
        self.areas, self.surroundings = map(
            self._outlines, (self._backdrop.areas, self._backdrop.surroundings)
        )
        self.sites = self._sites()
        self.scale_bar = self._scale_bar()
        self._taken = [
            (s["x"] - s["r"], s["y"] - s["r"], s["x"] + s["r"], s["y"] + s["r"])
            for s in self.sites[:_SITES_KEPT_CLEAR]
        ]
        self._taken.append((0, self.height - 30, self.scale_bar["length"] + 24, self.height))
        self.labels = self._labels()

    def coverage(self) -> dict[str, Any]:
        """The result's verdicts."""
        result = self._outcome.result
        is_good, is_inhabited = result.margin_db >= _GOOD_MARGIN_DB, result.region.points.population > 0
        return self._map(
            CellClass(f"Covered, by {_GOOD_MARGIN_DB} dB or more", "#7db3da", result.covered & is_good),
            CellClass("Covered, by less", "#c2dcef", result.covered & ~is_good),
            CellClass("Not covered", "#e5761c", ~result.covered & is_inhabited),
            CellClass("Not covered, uninhabited", "#fddcae", ~result.covered & ~is_inhabited),
        )

    def changes(self) -> dict[str, Any]:
        """The result against the baseline."""
        before, after = self._outcome.baseline.covered, self._outcome.result.covered
        return self._map(
            CellClass("Gained", "#2468a8", after & ~before),
            CellClass("Lost", "#d95f02", before & ~after),
            CellClass("Still covered", "#e6eef7", before & after),
            CellClass("Still not covered", "#b2b7bd", ~before & ~after),
        )

    def _map(self, *classes: CellClass) -> dict[str, Any]:
        people = self._outcome.region.points.population
        return {
            "cells": f"data:image/png;base64,{base64.b64encode(self._picture.png(classes)).decode()}",
            "legend": [
                (each.label, each.colour, people[each.points].sum()) for each in classes if each.points.any()
            ],
        }

    def _drawn(self, places: Floats) -> Floats:
        return (places - [self._box.west, self._box.north]) * [self._scale, -self._scale]

    def _in_frame(self, lon: Floats, lat: Floats) -> Iterable[tuple[int, float, float]]:
        x, y = self._drawn(np.column_stack(to_mercator(lon, lat))).round(1).T
        inside = np.flatnonzero((x > 0) & (x < self.width) & (y > 0) & (y < self.height))
        return zip(inside.tolist(), x[inside].tolist(), y[inside].tolist(), strict=True)

    def _rectangle(self, box: MercatorBox) -> dict[str, float]:
        x, y = self._drawn(np.array([box.west, box.north]))
        sizes = {"x": x, "y": y, "width": box.width * self._scale, "height": box.height * self._scale}
        return {name: round(float(size), 2) for name, size in sizes.items()}

    def _outlines(self, borders: Borders) -> str:
        return self._path([shapely.get_coordinates(ring) for ring in borders.rings[0]])

    def _path(self, rings: Sequence[Floats]) -> str:
        """Rings as the data of an SVG path. What lies beyond the frame is pressed against it."""
        beyond = ([-5, -5], [self.width + 5, self.height + 5])
        lines = np.array([shapely.linestrings(np.clip(self._drawn(ring), *beyond)) for ring in rings], object)
        lines = shapely.simplify(lines[shapely.length(lines) > 3], 0.25, preserve_topology=False)
        return "".join(
            "M" + " ".join(map(str, shapely.get_coordinates(line).round(1).ravel().tolist()))
            for line in lines
        )

    def _sites(self) -> list[dict[str, Any]]:
        """Those in the frame, own ones first and then by power."""
        outcome, region = self._outcome, self._outcome.region
        sites, states = region.transmitters, site_states(outcome)
        peak_dbw = np.maximum(np.maximum(outcome.baseline.powers.erp_dbw, outcome.result.powers.erp_dbw), -30)
        radius = np.maximum(_SITE_RADII[1] - _RADIUS_PER_DB * (peak_dbw.max() - peak_dbw), _SITE_RADII[0])
        shown = list(self._in_frame(unwrapped(sites.lon, region), sites.lat))
        shown.sort(key=lambda entry: (not sites.is_own[entry[0]], -peak_dbw[entry[0]]))
        return [
            {
                "name": sites.name[site],
                "state": states[site],
                "x": x,
                "y": y,
                "r": round(float(radius[site]), 1),
            }
            for site, x, y in shown
        ]

    def _scale_bar(self) -> dict[str, float]:
        km_a_unit = self._box.ground_scale / self._scale / 1000
        longest_km = km_a_unit * self.width / 6
        decade = 10 ** math.floor(math.log10(longest_km))
        length_km = max(step * decade for step in (1, 2, 5) if step * decade <= longest_km)
        return {"km": length_km, "length": round(length_km / km_a_unit, 1)}

    def _labels(self) -> list[dict[str, Any]]:
        """As many names as fit: the largest towns, the strongest sites, areas, and then more towns."""
        towns = self._backdrop.towns
        in_frame = self._in_frame(
            np.array([town.lon for town in towns]), np.array([town.lat for town in towns])
        )
        wanted = [("town", towns[town].name, x, y, 3.0) for town, x, y in in_frame][:_TOWNS_TRIED]
        sites = [("site", s["name"], s["x"], s["y"], s["r"] + 1) for s in self.sites[:_SITES_NAMED]]
        areas: list[tuple[str, str, float, float, float]] = []
        for borders in (self._backdrop.areas, self._backdrop.surroundings):
            for area, place, room in zip(*borders.label_places, strict=True):
                if len(borders.name[area]) * _CHARACTER_WIDTH["area"] < 3.2 * room * self._scale:
                    x, y = self._drawn(place).tolist()
                    areas.append(("area", borders.name[area], x, y, 0.0))
        first, rest = wanted[:_TOWNS_BEFORE_SITES], wanted[_TOWNS_BEFORE_SITES:]
        labels = [label for entry in (*first, *sites, *areas) if (label := self._placed(*entry))]
        return labels + [label for entry in rest if (label := self._placed(*entry))][:_TOWNS_NAMED]

    def _placed(self, kind: str, text: str, x: float, y: float, gap: float) -> dict[str, Any] | None:
        width, half = len(text) * _CHARACTER_WIDTH[kind], _LINE_HEIGHT / 2
        beside = [("start", x + gap + 1, y), ("end", x - gap - 1, y)] if gap else [("middle", x, y)]
        for anchor, at_x, at_y in [
            *beside,
            *(("middle", x, y + side * (gap + half + 4)) for side in (-1, 1)),
        ]:
            left = at_x - width * {"start": 0, "middle": 0.5, "end": 1}[anchor]
            right, top, bottom = left + width, at_y - half, at_y + half
            is_in_frame = left > 0 and right < self.width and top > 0 and bottom < self.height
            if is_in_frame and not any(
                w < right and left < e and n < bottom and top < s for w, n, e, s in self._taken
            ):
                self._taken += [
                    (left - 2, top - 2, right + 2, bottom + 2),
                    (x - gap, y - gap, x + gap, y + gap),
                ]
                return {
                    "kind": kind,
                    "text": text,
                    "anchor": anchor,
                    "x": round(at_x, 1),
                    "y": round(at_y, 1),
                    "dot": (x, y),
                }
        return None
