// The names on the map. Sites, towns and areas compete for room, so more appear as the reader zooms in.

import { paneFor } from "./backdrop.js";
import { byId, element } from "./dom.js";

const PIXELS_PER_SITE_NAME = 70000;
const PIXELS_PER_TOWN = 16000;
const TOWNS_BEFORE_SITES = 6;
const SMALL_MARKER_PX = 4.5; // in radius
const LINE_PX = 14;
const LONGEST_SITE_NAME_PX = 160;
const EQUATOR_PX_PER_M = 256 / 40075016.686; // at zoom 0
// From how many people a town has each size of type, in pixels.
const TOWN_TYPE = [
  [100000, 14],
  [15000, 12.5],
  [0, 11],
];
const AREA_TYPE_PX = 11;
const AREA_SPACING_PX = 1.3;
const AREA_NAME_OVER_ROOM = [0.1, 3.2]; // its width over the radius of its area: least and most

/** The rectangles of the view that are taken. */
class Room {
  constructor(map) {
    this.view = L.bounds([0, 0], map.getSize());
    this.taken = [];
    const origin = map.getContainer().getBoundingClientRect();
    for (const cover of [byId("legend"), byId("zoom"), ...document.querySelectorAll(".leaflet-control")]) {
      const { left, top, width, height } = cover.getBoundingClientRect();
      this.take(left - origin.left, top - origin.top, width, height);
    }
  }

  take(x, y, width, height) {
    this.taken.push(L.bounds([x, y], [x + width, y + height]));
  }

  /** Takes a line of text with its left end at `x` and its middle at `y`, if there is room. */
  claim(x, y, width, air = 2) {
    const box = L.bounds([x, y - LINE_PX / 2 - air], [x + width, y + LINE_PX / 2 + air]);
    const isFree = this.view.contains(box) && !this.taken.some((other) => other.overlaps(box));
    if (isFree) this.taken.push(box);
    return isFree;
  }
}

export class Labels {
  constructor(map, { backdrop }) {
    this.map = map;
    this.pane = map.getPane(paneFor(map, "names"));
    this.pane.classList.add("leaflet-zoom-hide");
    this.pen = element("canvas").getContext("2d");
    this.family = getComputedStyle(document.body).fontFamily;
    const placed = ({ name, latE5, lonE5 }, more) =>
      name.map((text, i) => ({ text, place: L.latLng(latE5[i] / 1e5, lonE5[i] / 1e5), ...more(i) }));
    const { towns, areas, surroundings } = backdrop;
    this.towns = placed(towns, (i) => ({
      sizePx: TOWN_TYPE.find(([people]) => towns.population[i] >= people)[1],
    }));
    this.areas = [areas, surroundings].flatMap(({ labels }) =>
      placed(labels, (i) => ({ roomM: labels.room[i], isOwn: labels === areas.labels })),
    );
  }

  widthPx(text, sizePx, weight) {
    this.pen.font = `${weight} ${sizePx}px ${this.family}`;
    return this.pen.measureText(text).width;
  }

  add(className, text, x, y) {
    const node = element("span", { className }, text);
    const { x: left, y: top } = this.map.containerPointToLayerPoint([x, y]);
    Object.assign(node.style, { left: `${left}px`, top: `${top}px` });
    this.pane.append(node);
    return node;
  }

  /** `sites` are the markers in view, each with `place` and `radiusPx`; `named` those to name, in order. */
  arrange(sites, named) {
    const { map } = this;
    this.room = new Room(map);
    this.pane.replaceChildren();
    const keepClear = (some) => {
      for (const { place, radiusPx } of some) {
        const { x, y } = map.latLngToContainerPoint(place);
        this.room.take(x - radiusPx, y - radiusPx, 2 * radiusPx, 2 * radiusPx);
      }
    };
    const [bounds, pixels] = [map.getBounds(), map.getSize().x * map.getSize().y];
    const isInView = ({ place }) => bounds.contains(place);
    const [towns, siteNames] = [this.towns.filter(isInView), [...named]];
    const placeSome = (queue, count, place) => {
      for (let left = count; left > 0 && queue.length > 0; ) if (place.call(this, queue.shift())) left--;
    };
    // Only so many are tried, or villages would fill the room that larger towns could not use.
    towns.length = Math.min(towns.length, Math.ceil((2 * pixels) / PIXELS_PER_TOWN));
    if (siteNames[0]?.isSelected) this.placeSite(siteNames.shift());
    // The name of a large town matters more than a clear view of the smallest markers.
    keepClear(sites.filter(({ radiusPx }) => radiusPx >= SMALL_MARKER_PX));
    placeSome(towns, TOWNS_BEFORE_SITES, this.placeTown);
    keepClear(sites.filter(({ radiusPx }) => radiusPx < SMALL_MARKER_PX));
    placeSome(siteNames, pixels / PIXELS_PER_SITE_NAME + 2, this.placeSite);
    for (const area of this.areas.filter(isInView)) this.placeArea(area);
    placeSome(towns, pixels / PIXELS_PER_TOWN, this.placeTown);
  }

  placeSite({ place, radiusPx, label }) {
    const { x, y } = this.map.latLngToContainerPoint(place);
    const width = Math.min(this.widthPx(label.textContent, 11.5, 700) + 6, LONGEST_SITE_NAME_PX);
    const gap = radiusPx + 1;
    const side = [x + gap, x - gap - width].findIndex((left) => this.room.claim(left, y, width));
    label.hidden = side < 0;
    label.classList.toggle("left", side === 1);
    return side >= 0;
  }

  placeTown({ text, place, sizePx }) {
    const { x, y } = this.map.latLngToContainerPoint(place);
    const width = this.widthPx(text, sizePx, 400) + 4;
    const starts = [
      [x + 4, y],
      [x - 4 - width, y],
      [x - width / 2, y - 12],
      [x - width / 2, y + 12],
      [x + 2, y + 17],
      [x - 2 - width, y - 17],
      [x - width / 2, y + 22],
    ];
    const start = starts.find(([left, middle]) => this.room.claim(left, middle, width, 4));
    if (!start) return false;
    this.room.take(x - 3, y - 3, 6, 6);
    this.add("town-dot", "", x, y);
    this.add("town", text, ...start).style.fontSize = `${sizePx}px`;
    return true;
  }

  placeArea({ text, place, roomM, isOwn }) {
    const { x, y } = this.map.latLngToContainerPoint(place);
    const width = this.widthPx(text.toUpperCase(), AREA_TYPE_PX, 600) + AREA_SPACING_PX * text.length;
    const share = width / (roomM * EQUATOR_PX_PER_M * 2 ** this.map.getZoom());
    if (share < AREA_NAME_OVER_ROOM[0] || share > AREA_NAME_OVER_ROOM[1]) return;
    const middle = [0, -18, 18, -36, 36].find((step) => this.room.claim(x - width / 2, y + step, width));
    if (middle !== undefined)
      this.add(isOwn ? "area-name own" : "area-name", text, x - width / 2, y + middle);
  }
}
