// The transmitters on the map. Size shows power; shape shows how it changed.

import { element } from "./dom.js";
import { dbw, fixed, siteName, unit } from "./format.js";
import { listedSites } from "./lists.js";

const MARKER_PX = 12;
const LABEL_HEIGHT_PX = 16;
const LABEL_CHARACTER_PX = 6.6;
const PIXELS_PER_LABEL = 45000;
const CROWDED_SITES = 60;

export function siteState({ region, shown, reference = shown }, site) {
  if (!region.sites.isOwn[site]) return region.sites.role[site];
  if (!Number.isFinite(shown.erpDbw[site])) return "off";
  if (shown.erpDbw[site] === reference.erpDbw[site]) return "same";
  return shown.erpDbw[site] > reference.erpDbw[site] ? "raised" : "lowered";
}

function describeSite({ region, shown, reference = shown }, site) {
  const [before, after] = [dbw(reference.erpDbw[site]), dbw(shown.erpDbw[site])];
  const text = before === after ? after : `${before} → ${after}`;
  const role = region.sites.isOwn[site] ? "" : ` · ${region.sites.role[site]}`;
  return element("div", {}, element("strong", {}, region.sites.name[site]), text + role);
}

function addMarker(map, place, symbol, describe, ...extras) {
  const html = element("div", { className: "site" }, symbol, ...extras);
  const icon = L.divIcon({ html, className: "", iconSize: [MARKER_PX, MARKER_PX] });
  // The table and the search reach every site; hundreds of tab stops would only be in the way.
  const marker = L.marker(place, { icon, keyboard: false });
  return marker.bindTooltip(describe, { direction: "top", offset: [0, -8], opacity: 1 }).addTo(map);
}

/** Names the sites in view, in this order, as many as fit without touching. */
function placeLabels(map, markers, ranked, names) {
  const size = map.getSize();
  const view = L.bounds([0, 0], size);
  const taken = [];
  for (const site of ranked) {
    const { marker, label } = markers[site];
    const { x, y } = map.latLngToContainerPoint(marker.getLatLng());
    const width = Math.min(names[site].length, 24) * LABEL_CHARACTER_PX;
    const box = L.bounds([x - 10, y - LABEL_HEIGHT_PX], [x + 18 + width, y + LABEL_HEIGHT_PX]);
    const hasRoom = taken.length < (size.x * size.y) / PIXELS_PER_LABEL + 3 && view.contains(box);
    label.hidden = !hasRoom || taken.some((other) => other.intersects(box));
    if (!label.hidden) taken.push(box);
  }
}

export function drawMarkers(map, scenario, onChoose) {
  const { sites, views, protectedPoints } = scenario.region;
  const peakDbw = sites.id.map((_, site) => Math.max(-30, ...views.map((view) => view.erpDbw[site])));
  const strongestDbw = peakDbw.reduce((a, b) => Math.max(a, b));
  const names = sites.id.map((_, site) => siteName(sites, site));
  const markers = sites.id.map((_, site) => {
    const symbol = element("i");
    const label = element("span", { className: "site-label", hidden: true }, names[site]);
    const marker = addMarker(
      map,
      [sites.lat[site], sites.lon[site]],
      symbol,
      () => describeSite(scenario, site),
      label,
    );
    marker.setZIndexOffset(Math.round(100 * peakDbw[site])).on("click", () => onChoose(site));
    symbol.parentElement.dataset.id = sites.id[site];
    return { marker, symbol, label };
  });
  protectedPoints.name.forEach((name, i) => {
    const limit = `protected: at most ${unit(fixed(protectedPoints.maxFieldDbuvM[i]), "dB(µV/m)")}`;
    const text = element("div", {}, element("strong", {}, name), limit);
    const symbol = element("i", { className: "symbol protected" });
    addMarker(map, [protectedPoints.lat[i], protectedPoints.lon[i]], symbol, text);
  });

  const ranked = listedSites(scenario.region).sort(
    (a, b) => sites.isOwn[b] - sites.isOwn[a] || peakDbw[b] - peakDbw[a],
  );
  let selected;
  const rearrange = () => {
    const bounds = map.getBounds();
    const inView = markers.filter(({ marker }) => bounds.contains(marker.getLatLng())).length;
    const room = Math.sqrt((map.getSize().x * map.getSize().y) / 8e5);
    const crowding = ((CROWDED_SITES * room) / Math.max(inView, 1)) ** 0.25;
    map.getPane("markerPane").style.setProperty("--crowding", Math.min(Math.max(crowding, 0.5), 1.25));
    placeLabels(map, markers, new Set(selected === undefined ? ranked : [selected, ...ranked]), names);
  };
  map.on("moveend", rearrange);

  scenario.subscribe(() => {
    if (selected !== scenario.selection.site) {
      if (selected !== undefined) markers[selected].label.hidden = true;
      selected = scenario.selection.site;
      rearrange();
    }
    markers.forEach((entry, site) => {
      const erpDbw = Number.isFinite(scenario.shown.erpDbw[site])
        ? scenario.shown.erpDbw[site]
        : peakDbw[site];
      const sizePx = Math.round(Math.min(Math.max(19 - (strongestDbw - erpDbw) / 3.5, 10), 22));
      const isSelected = site === scenario.selection.site;
      const look = `${siteState(scenario, site)} ${sizePx} ${isSelected}`;
      if (entry.look === look) return;
      entry.look = look;
      entry.symbol.className = `symbol ${siteState(scenario, site)}`;
      entry.symbol.parentElement.style.setProperty("--size", `${sizePx}px`);
      entry.symbol.parentElement.classList.toggle("selected", isSelected);
    });
  });
}
