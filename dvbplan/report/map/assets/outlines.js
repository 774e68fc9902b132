// Lines on the map: the areas' borders, and whatever is selected.

import { unpackRings } from "./backdrop.js";
import { NO_SITE } from "./region.js";

const INK = "#16202b";
const CROWDED_AREAS = 100;

/** For each area, its rings as lists of latitude and longitude. */
export function ringsByArea({ areas, backdrop }) {
  const rings = areas.name.map(() => []);
  for (const [index, ring] of unpackRings(backdrop.areas).entries())
    rings[backdrop.areas.ringArea[index]].push(ring);
  return rings;
}

export function drawOutlines(map, scenario, cells, rings) {
  const { sites, points } = scenario.region;
  const style = { color: INK, interactive: false, fill: false };
  const opacity = rings.length > CROWDED_AREAS ? 0.25 : 0.55;
  L.polyline(rings.flat(), { ...style, weight: 0.7, opacity, renderer: L.canvas() }).addTo(map);
  const marks = L.layerGroup().addTo(map);
  // A white casing keeps a line visible on every colour.
  const mark = (shape, places, options) => {
    shape(places, { ...style, ...options, color: "#fff", weight: 4.5, opacity: 0.8, dashArray: null }).addTo(
      marks,
    );
    shape(places, { ...style, weight: 2, ...options }).addTo(marks);
  };

  scenario.subscribe(() => {
    const { area, point, spot } = scenario.selection;
    marks.clearLayers();
    if (area !== undefined) mark(L.polyline, rings[area]);
    if (spot) mark(L.circleMarker, [spot.lat, spot.lon], { radius: 6 });
    if (point === undefined) return;
    const here = [points.lat[point], points.lon[point]];
    const server = scenario.shown.server[point];
    if (server !== NO_SITE)
      mark(L.polyline, [here, [sites.lat[server], sites.lon[server]]], { dashArray: "2 5" });
    mark(L.polygon, cells.corners(point));
  });
}
