// What lies under and over the coverage: land, sea, the surrounding areas, and shaded relief.

import { byId, element } from "./dom.js";

/** The stacking order of the map's own panes. Leaflet's lines are at 400 and its markers at 600. */
export const PANE = { ground: 250, cells: 300, shade: 305, outside: 310, names: 590 };
const SHEET_OVERLAP = 0.004; // of a sheet's sides; it hides the seam between two

export function paneFor(map, name) {
  map.createPane(name).style.zIndex = PANE[name];
  return name;
}

/** Packed rings, each as a list of latitudes and longitudes. */
export function unpackRings({ ringLength, latE5, lonE5 }) {
  let next = 0;
  const vertex = () => [latE5[next] / 1e5, lonE5[next++] / 1e5];
  return Array.from(ringLength, (length) => Array.from({ length }, vertex));
}

function boundsOf([west, south, east, north]) {
  return L.latLngBounds([south, west], [north, east]);
}

function drawGround(map, { relief, areas, surroundings }, hasBasemap) {
  const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
  const renderer = L.canvas({ pane: paneFor(map, "ground"), padding: 0.3 });
  const style = { renderer, interactive: false, stroke: false, fillOpacity: 1, smoothFactor: 0.4 };
  const fill = (rings, name) => L.polygon(rings, { ...style, fillColor: colour(name) }).addTo(map);
  const [own, others] = [unpackRings(areas), unpackRings(surroundings)];
  if (!hasBasemap) fill(others, "land");
  relief.forEach((sheet, level) => {
    // A finer sheet first paints over the coarser one's coast.
    const inner = boundsOf(sheet.box).pad(-SHEET_OVERLAP);
    const [low, high] = [inner.getSouthWest(), inner.getNorthEast()];
    const inset = ([lat, lon]) => [
      Math.min(Math.max(lat, low.lat), high.lat),
      Math.min(Math.max(lon, low.lng), high.lng),
    ];
    fill(
      unpackRings(sheet.known).map((ring) => (level > 0 ? ring.map(inset) : ring)),
      "land",
    );
    fill(unpackRings(sheet.sea), "sea");
  });
  if (!hasBasemap) fill(own, "own-land");
  L.polyline(others, { ...style, stroke: true, color: colour("border"), weight: 0.7 }).addTo(map);
}

export function drawBackdrop(map, { backdrop, hasBasemap }) {
  drawGround(map, backdrop, hasBasemap);
  const pane = paneFor(map, "shade");
  for (const { shade, box } of backdrop.relief) {
    // The shade is blended with other panes only, so beyond the terrain it needs something to lie on.
    L.svgOverlay(element("div", { className: "unknown" }), boundsOf(box), { pane: "ground" }).addTo(map);
    L.imageOverlay(shade, boundsOf(box), { pane }).addTo(map);
  }
  byId("relief-switch").hidden = backdrop.relief.length === 0;
  byId("show-relief").onchange = ({ target }) => {
    map.getPane(pane).hidden = !target.checked;
  };
}
