// Lines on the map: the areas' borders, and whatever is selected.

import { NO_SITE } from "./region.js";

const INK = "#16202b";
const CROWDED_AREAS = 100;

/** For each area, its rings as lists of latitude and longitude. */
export function ringsByArea({ areas, borders }) {
  const rings = areas.name.map(() => []);
  let first = 0;
  borders.ringLength.forEach((length, ring) => {
    const vertex = (_, i) => [borders.latE5[first + i] / 1e5, borders.lonE5[first + i] / 1e5];
    rings[borders.ringArea[ring]].push(Array.from({ length }, vertex));
    first += length;
  });
  return rings;
}

export function drawOutlines(map, scenario, cells, rings) {
  const { sites, points } = scenario.region;
  const style = { color: INK, interactive: false, fill: false };
  const opacity = rings.length > CROWDED_AREAS ? 0.25 : 0.45;
  L.polyline(rings.flat(), { ...style, weight: 0.7, opacity, renderer: L.canvas() }).addTo(map);
  const marks = L.layerGroup().addTo(map);
  // A white casing keeps a line visible on every colour.
  const mark = (shape, places, options) => {
    shape(places, { ...style, color: "#fff", weight: 4.5, opacity: 0.8 }).addTo(marks);
    shape(places, { ...style, weight: 2, ...options }).addTo(marks);
  };

  scenario.subscribe(() => {
    const { area, point } = scenario.selection;
    marks.clearLayers();
    if (area !== undefined) mark(L.polyline, rings[area]);
    if (point === undefined) return;
    const here = [points.lat[point], points.lon[point]];
    const server = scenario.shown.server[point];
    if (server !== NO_SITE)
      mark(L.polyline, [here, [sites.lat[server], sites.lon[server]]], { dashArray: "2 5" });
    mark(L.polygon, cells.corners(point));
  });
}
