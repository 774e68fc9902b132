// Moving about the map, and choosing things on it.

import { NO_POINT } from "./cells.js";
import { byId } from "./dom.js";

const PHONE = matchMedia("(max-width: 860px)");
const EDGE_PX = 16;
const ZOOM_BUTTONS_PX = 44;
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
    // A page in a hidden frame, as in a notebook, gets its size late.
    new ResizeObserver(() => {
      const wasEmpty = map.getSize().x * map.getSize().y === 0;
      map.invalidateSize();
      if (wasEmpty) this.showAll();
    }).observe(container);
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
    if (map.getSize().x * map.getSize().y === 0) return;
    map.fitBounds(cells.bounds, { ...this.covered(), animate: false });
    map.setMinZoom(Math.max(Math.floor(map.getZoom()) - 3, 0));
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
    const point = this.cells.pointAt(place);
    if (point === NO_POINT) this.scenario.select({});
    else this.choose(layer.showsAreas ? { area: region.points.area[point] } : { point }, place);
  }

  goTo(selection) {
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
