// Moving about the map, and choosing things on it.

import { NO_POINT } from "./cells.js";
import { byId } from "./dom.js";

const PHONE = matchMedia("(max-width: 860px)");
const EDGE_PX = 20;
const ZOOM_BUTTONS_PX = 44;
const CLICK_SLACK_PX = 3;
const CELLS_ACROSS_A_PLACE = 24; // the least that the view of a sought place shows
const CLOSEST_ZOOM = 13;
const FIT_POINTS = 3000;
const ELBOW_ROOM_PX = [56, 40];

export class Navigation {
  constructor(map, scenario, cells, rings) {
    Object.assign(this, { map, scenario, cells, rings });
    map.attributionControl.setPrefix("Leaflet");
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
    byId("zoom-in").onclick = () => map.zoomIn();
    byId("zoom-out").onclick = () => map.zoomOut();
    byId("zoom-all").onclick = () => this.showAll();
    const container = map.getContainer();
    container.role = "application";
    container.ariaLabel =
      "Map. Arrow keys pan, plus and minus zoom, and Enter describes the place in the centre.";
    map.on("click", ({ latlng }) => this.choosePlace(latlng));
    map.on("keypress", ({ originalEvent }) => {
      if (originalEvent.key === "Enter") this.choosePlace(map.getCenter());
    });
    // The whole region follows the window. A page in a hidden frame, as in a notebook, gets its size late.
    new ResizeObserver(() => {
      if (map.getSize().equals([container.clientWidth, container.clientHeight])) return;
      if (this.showsAll) this.showAll();
      else map.invalidateSize();
    }).observe(container);
    map.on("movestart", () => {
      this.showsAll = false;
    });
  }

  /** The margins of the map that the legend and the card cover. */
  covered() {
    const frame = this.map.getContainer().getBoundingClientRect();
    const card = byId("card").hidden ? undefined : byId("card").getBoundingClientRect();
    const fit = (px, room) => EDGE_PX + Math.min(Math.max(px, 0), room);
    if (PHONE.matches) {
      const below = Math.max(card ? frame.bottom - card.top : 0, ZOOM_BUTTONS_PX - EDGE_PX);
      return {
        paddingTopLeft: [EDGE_PX, EDGE_PX],
        paddingBottomRight: [EDGE_PX, fit(below, frame.height * 0.6)],
      };
    }
    const left = (card ?? byId("legend").getBoundingClientRect()).right - frame.left;
    return {
      paddingTopLeft: [fit(left, frame.width * (card ? 0.6 : 0.35)), EDGE_PX],
      paddingBottomRight: [ZOOM_BUTTONS_PX, EDGE_PX],
    };
  }

  showAll() {
    const { map, cells } = this;
    map.invalidateSize().setMinZoom(0);
    if (map.getSize().x * map.getSize().y > 0) {
      const { centre, zoom } = this.viewRoundLegend() ?? {};
      if (centre) map.setView(centre, zoom, { animate: false, reset: true });
      else map.fitBounds(cells.bounds, { ...this.covered(), animate: false });
      map.setMinZoom(Math.max(Math.floor(map.getZoom()) - 2, 0));
    }
    this.showsAll = true;
  }

  /** The closest view that leaves every test point clear of the legend, which may fit in an empty corner. */
  viewRoundLegend() {
    if (PHONE.matches || !byId("card").hidden) return undefined;
    const { map, cells } = this;
    const [frame, size] = [map.getContainer().getBoundingClientRect(), map.getSize()];
    const [legend, buttons] = ["legend", "zoom"].map((id) => byId(id).getBoundingClientRect());
    const stride = Math.ceil(cells.count / FIT_POINTS);
    const isClear = (corner, scale) => {
      for (let i = 0; i < cells.count; i += stride) {
        const reach = cells.half[i] * scale + EDGE_PX / 2;
        const [x, y] = [
          frame.left + cells.x[i] * scale - corner.x,
          frame.top + cells.y[i] * scale - corner.y,
        ];
        if (x - reach < legend.right && y + reach > legend.top) return false;
        if (x + reach > buttons.left && y + reach > buttons.top) return false;
      }
      return true;
    };
    const closest = map.getBoundsZoom(cells.bounds, false, L.point(2 * EDGE_PX, 2 * EDGE_PX));
    for (let zoom = closest; zoom > closest - 1; zoom -= map.options.zoomSnap) {
      const box = L.bounds(
        map.project(cells.bounds.getNorthWest(), zoom),
        map.project(cells.bounds.getSouthEast(), zoom),
      );
      const play = size.subtract(box.getSize()).divideBy(2).subtract([EDGE_PX, EDGE_PX]);
      // From the middle of the window towards its top right.
      for (const share of [0, 0.25, 0.5, 0.75, 1]) {
        const centre = box.getCenter().add([-share * play.x, share * play.y]);
        if (isClear(centre.subtract(size.divideBy(2)), 2 ** zoom))
          return { centre: map.unproject(centre, zoom), zoom };
      }
    }
    return undefined;
  }

  /** Shows the whole region, and these bounds beyond it. */
  showWith(bounds) {
    const { map, cells } = this;
    const options = { ...this.covered(), animate: false };
    map.setMinZoom(0).fitBounds(L.latLngBounds([]).extend(cells.bounds).extend(bounds), options);
    this.scrollToMap();
  }

  scrollToMap() {
    if (PHONE.matches) scrollBy(0, byId("stage").getBoundingClientRect().top - byId("headline").offsetHeight);
  }

  /** Selects something, and keeps its place clear of the card. */
  choose(selection, place) {
    this.scenario.select(selection);
    this.scrollToMap();
    if (!place || this.isInSight(place)) return;
    const margins = Object.entries(this.covered()).map(([side, px]) => [
      side,
      L.point(px).add(ELBOW_ROOM_PX),
    ]);
    this.map.panInside(place, Object.fromEntries(margins));
  }

  isInSight(place) {
    const boxOf = (node, marginPx) => {
      const { left, top, right, bottom } = node.getBoundingClientRect();
      return L.bounds([left - marginPx, top - marginPx], [right + marginPx, bottom + marginPx]);
    };
    const frame = boxOf(this.map.getContainer(), 0);
    const spot = frame.min.add(this.map.latLngToContainerPoint(place));
    return frame.contains(spot) && !["card", "legend"].some((id) => boxOf(byId(id), EDGE_PX).contains(spot));
  }

  choosePlace(place) {
    const { layer, region } = this.scenario;
    const point = this.cells.pointAt(place, CLICK_SLACK_PX);
    if (point === NO_POINT) this.scenario.select({});
    else this.choose(layer.showsAreas ? { area: region.points.area[point] } : { point }, place);
  }

  lookAt(place, zoom) {
    this.map.setMinZoom(Math.min(this.map.getMinZoom(), Math.max(zoom, 0)));
    this.map.setView(place, zoom, { animate: false });
    this.showsAll = false;
  }

  /** A place that was sought, with the test point whose square holds it, if one does. */
  selectionAt(spot) {
    const point = this.cells.pointAt([spot.lat, spot.lon], 0);
    return point === NO_POINT ? { spot } : { point, spot };
  }

  goToSpot(spot) {
    const { map, scenario } = this;
    this.choose(this.selectionAt(spot));
    const around = L.latLng(spot.lat, spot.lon).toBounds(CELLS_ACROSS_A_PLACE * scenario.region.cellM);
    map.fitBounds(around, { ...this.covered(), maxZoom: CLOSEST_ZOOM, animate: false });
  }

  goTo(selection) {
    if (selection.spot) return this.goToSpot(selection.spot);
    const { sites } = this.scenario.region;
    const { site, area } = selection;
    this.choose(selection, site === undefined ? undefined : [sites.lat[site], sites.lon[site]]);
    if (area === undefined) return;
    const bounds = L.latLngBounds(this.rings[area].flat());
    if (!bounds.isValid()) this.extendToPoints(bounds, area);
    if (bounds.isValid()) this.map.fitBounds(bounds, { ...this.covered(), maxZoom: 14 });
  }

  extendToPoints(bounds, area) {
    const { points } = this.scenario.region;
    for (let i = 0; i < points.count; i++) {
      if (points.area[i] === area) bounds.extend([points.lat[i], points.lon[i]]);
    }
  }
}
