// Who gains and loses outside a clipped region: a line of figures, and a dot for each place.
// The page has no fields for those places, so both give way once the reader changes a power.

import { paneFor } from "./backdrop.js";
import { byId, element, setText } from "./dom.js";
import { NOT_RECOUNTED, whole } from "./format.js";

const DOT_KINDS = ["gained", "lost"];
const DOT_RADIUS_PX = [2.2, 6]; // least and most
const DOT_SHARE_OF_CELL = 0.4;

class Dots {
  constructor(map, { outside, cellM }) {
    Object.assign(this, { map, cellM, bounds: L.latLngBounds([]) });
    // In the map's pixels at zoom 0.
    this.places = DOT_KINDS.map((kind) =>
      Array.from(outside[kind].latMicrodeg, (lat, i) => {
        const place = L.latLng(lat / 1e6, outside[kind].lonMicrodeg[i] / 1e6);
        this.bounds.extend(place);
        return map.project(place, 0);
      }),
    );
    this.canvas = element("canvas", { id: "outside-dots" });
    if (!this.bounds.isValid()) return;
    this.overlay = L.svgOverlay(this.canvas, this.bounds, { pane: paneFor(map, "outside") }).addTo(map);
    map.on("moveend", () => this.draw());
  }

  radiusPx() {
    const { map, cellM } = this;
    const cell = map.getCenter().toBounds(cellM);
    const cellPx = map.project(cell.getSouthWest()).y - map.project(cell.getNorthWest()).y;
    return Math.min(Math.max(DOT_SHARE_OF_CELL * cellPx, DOT_RADIUS_PX[0]), DOT_RADIUS_PX[1]);
  }

  draw() {
    const { map, canvas } = this;
    const view = map.getPixelBounds();
    const size = view.getSize().multiplyBy(devicePixelRatio).round();
    Object.assign(canvas, { width: size.x, height: size.y });
    this.overlay.setBounds(L.latLngBounds(map.unproject(view.min), map.unproject(view.max)));
    const [pen, scale, radiusPx] = [canvas.getContext("2d"), 2 ** map.getZoom(), this.radiusPx()];
    pen.scale(devicePixelRatio, devicePixelRatio);
    DOT_KINDS.forEach((kind, index) => {
      pen.fillStyle = getComputedStyle(document.body).getPropertyValue(`--${kind}-outside`);
      for (const place of this.places[index]) {
        const spot = place.multiplyBy(scale);
        if (!view.contains(spot)) continue;
        pen.beginPath();
        pen.arc(spot.x - view.min.x, spot.y - view.min.y, radiusPx, 0, 2 * Math.PI);
        pen.fill();
      }
    });
  }
}

export function showOutside(map, scenario, showBounds) {
  const { outside } = scenario.region;
  if (!outside) return;
  const dots = new Dots(map, scenario.region);
  const people = (kind) => whole(outside[kind].population);
  setText(byId("outside-title"), outside.isEstimate ? "Outside, estimated" : "Outside the region");
  const figures = [
    element("strong", { className: "good" }, people("gained")),
    " gained, ",
    element("strong", { className: "bad" }, people("lost")),
    " lost",
  ];
  for (const kind of DOT_KINDS)
    setText(byId(`outside-key-${kind}`), `${outside.isEstimate ? "≈ " : ""}${people(kind)} people`);
  byId("show-outside").onclick = () => showBounds(dots.bounds);

  scenario.subscribe(() => {
    const { reference, showsResult } = scenario;
    byId("outside").hidden = !reference;
    byId("outside-figures").replaceChildren(...(showsResult ? figures : [NOT_RECOUNTED]));
    const hasDots = showsResult && dots.bounds.isValid();
    for (const node of [dots.canvas, byId("outside-key"), byId("show-outside")]) node.hidden = !hasDots;
  });
}
