// The transmitters on the map. Size shows power; shape shows how it changed.

import { byId, element } from "./dom.js";
import { dbw, fixed, siteName, unit } from "./format.js";
import { Labels } from "./labels.js";
import { listedSites } from "./lists.js";

const MARKER_PX = 12;
const SELECTION_RING_PX = 8;
const CROWDED_SITES = 60;

export function siteState(scenario, site) {
  const { region, shown, reference = shown } = scenario;
  if (!region.sites.isOwn[site]) return region.sites.role[site];
  if (!Number.isFinite(shown.erpDbw[site])) return "off";
  if (shown.erpDbw[site] === reference.erpDbw[site])
    return scenario.otherChanges(site).length > 0 ? "changed" : "same";
  return shown.erpDbw[site] > reference.erpDbw[site] ? "raised" : "lowered";
}

function describeSite(scenario, site) {
  const { region, shown, reference = shown } = scenario;
  const [before, after] = [dbw(reference.erpDbw[site]), dbw(shown.erpDbw[site])];
  const text = [before === after ? after : `${before} → ${after}`, ...scenario.otherChanges(site)].join(
    " · ",
  );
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

export function drawMarkers(map, scenario, onChoose) {
  const { sites, views, protectedPoints, hiddenSites, mastSite } = scenario.region;
  const peakDbw = sites.id.map((_, site) => Math.max(-30, ...views.map((view) => view.erpDbw[site])));
  const strongestDbw = peakDbw.reduce((a, b) => Math.max(a, b));
  const names = sites.id.map((_, site) => siteName(sites, site));
  const hidden = new Set(hiddenSites);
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
    if (hidden.has(site)) marker.remove();
    return { place: marker.getLatLng(), symbol, label, sizePx: MARKER_PX };
  });
  protectedPoints.name.forEach((name, i) => {
    const limit = `protected: at most ${unit(fixed(protectedPoints.maxFieldDbuvM[i]), "dB(µV/m)")}`;
    const text = element("div", {}, element("strong", {}, name), limit);
    const symbol = element("i", { className: "symbol protected" });
    addMarker(map, [protectedPoints.lat[i], protectedPoints.lon[i]], symbol, text);
  });

  const ranked = listedSites(scenario.region)
    .filter((site) => (mastSite?.[site] ?? site) === site)
    .sort((a, b) => sites.isOwn[b] - sites.isOwn[a] || peakDbw[b] - peakDbw[a]);
  const labels = new Labels(map, scenario.region);
  let selected;
  const rearrange = () => {
    const bounds = map.getBounds();
    const inView = markers.filter(
      ({ place }, site) => bounds.contains(place) && !hidden.has(site) && (mastSite?.[site] ?? site) === site,
    );
    const room = Math.sqrt((map.getSize().x * map.getSize().y) / 8e5);
    const crowding = Math.min(
      Math.max(((CROWDED_SITES * room) / Math.max(inView.length, 1)) ** 0.25, 0.5),
      1.25,
    );
    map.getPane("markerPane").style.setProperty("--crowding", crowding);
    for (const entry of markers) {
      entry.label.hidden = true;
      entry.isSelected = entry === markers[selected];
      entry.radiusPx = (entry.sizePx * crowding) / 2 + (entry.isSelected ? SELECTION_RING_PX : 0);
    }
    const named = [...new Set([selected, ...ranked])]
      .map((site) => markers[site])
      .filter((entry) => entry && bounds.contains(entry.place));
    if (byId("show-sites").checked) labels.arrange(inView, named);
    else labels.arrange([], []);
  };
  map.on("moveend", rearrange);
  for (const id of ["show-sites", "layers"]) byId(id).addEventListener("change", rearrange);

  scenario.subscribe(() => {
    if (selected !== scenario.selection.site) {
      selected = scenario.selection.site;
      rearrange();
    }
    markers.forEach((entry, site) => {
      const erpDbw = Number.isFinite(scenario.shown.erpDbw[site])
        ? scenario.shown.erpDbw[site]
        : peakDbw[site];
      const sizePx = Math.round(Math.min(Math.max(19 - (strongestDbw - erpDbw) / 3.5, 10), 22));
      entry.sizePx = sizePx;
      const isSelected = site === scenario.selection.site;
      const isRinged = siteState(scenario, site) !== "changed" && scenario.otherChanges(site).length > 0;
      const look = `${siteState(scenario, site)} ${sizePx} ${isSelected} ${isRinged}`;
      if (entry.look === look) return;
      entry.look = look;
      entry.symbol.className = `symbol ${siteState(scenario, site)}`;
      entry.symbol.parentElement.style.setProperty("--size", `${sizePx}px`);
      entry.symbol.parentElement.classList.toggle("selected", isSelected);
      entry.symbol.parentElement.classList.toggle("ringed", isRinged);
    });
  });
}
