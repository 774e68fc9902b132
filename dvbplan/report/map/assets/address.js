// The view in the page's address, so that it can be sent: #layer=margin&map=11.0/50.26/-5.05&site=T1

import { byId } from "./dom.js";
import { isOnEarth } from "./places.js";
import { OFF_DBW } from "./region.js";

// Browsers limit how often the address may change, and a slider would pass that.
const SETTLE_MS = 150;

function slug(label) {
  return label.toLowerCase().replaceAll(" ", "-");
}

/** The radio buttons whose choice the address holds. */
function radiosOf(id) {
  return [...byId(id).querySelectorAll("input")].map((input) => ({
    input,
    name: slug(input.nextSibling.textContent),
  }));
}

function numbersIn(text, separator) {
  return (text ?? "").split(separator).map((part) => (part.trim() ? Number(part) : Number.NaN));
}

function describeSelection({ selection, region: { sites, areas, points } }) {
  const { site, area, point, spot } = selection;
  if (site !== undefined) return [["site", sites.id[site]]];
  if (area !== undefined) return [["area", areas.name[area]]];
  if (point === undefined && !spot) return [];
  const { lat, lon, name } = spot ?? { lat: points.lat[point], lon: points.lon[point] };
  return [["place", `${lat.toFixed(6)},${lon.toFixed(6)}`], ...(name ? [["name", name]] : [])];
}

function describeView(scenario, navigation) {
  const { map } = navigation;
  const { lat, lng } = map.getCenter();
  const chosen = (id) => radiosOf(id).find(({ input }) => input.checked).name;
  const pairs = [
    ...(scenario.region.multiplex ? [["multiplex", scenario.region.multiplex]] : []),
    ["layer", chosen("layers")],
    ["view", chosen("views")],
    // The whole region is fitted anew to the window of whoever opens the page.
    ...(navigation.showsAll
      ? []
      : [["map", `${map.getZoom().toFixed(1)}/${lat.toFixed(5)}/${lng.toFixed(5)}`]]),
    ...describeSelection(scenario),
    ...scenario.changedSites.map((site) => {
      const erpDbw = scenario.draft.erpDbw[site];
      return ["power", `${scenario.region.sites.id[site]}:${Number.isFinite(erpDbw) ? erpDbw : "off"}`];
    }),
  ];
  return String(new URLSearchParams(pairs)).replace(/%2F|%2C|%3A/g, decodeURIComponent);
}

function restorePowers(scenario, entries) {
  const { sites } = scenario.region;
  scenario.reset();
  for (const entry of scenario.whyStatic ? [] : entries) {
    const colon = entry.lastIndexOf(":");
    const [site, text] = [sites.id.indexOf(entry.slice(0, colon)), entry.slice(colon + 1)];
    const erpDbw = Math.min(Math.max(Number.parseFloat(text), sites.floorDbw), sites.ceilingDbw[site]);
    if (sites.isOwn[site] && (text === "off" || Number.isFinite(erpDbw)))
      scenario.setPower(site, text === "off" ? OFF_DBW : erpDbw);
  }
}

function restoreSelection(scenario, navigation, asked) {
  const { sites, areas } = scenario.region;
  const [site, area] = [sites.id.indexOf(asked.get("site")), areas.name.indexOf(asked.get("area"))];
  const [lat, lon] = numbersIn(asked.get("place"), ",");
  const name = asked.get("name") ?? undefined;
  if (site >= 0) scenario.select({ site });
  else if (area >= 0) scenario.select({ area });
  else scenario.select(isOnEarth({ lat, lon }) ? navigation.selectionAt({ lat, lon, name }) : {});
}

/** Anything in the address that this page does not know is passed over. */
function restoreView(scenario, navigation) {
  const asked = new URLSearchParams(location.hash.slice(1));
  for (const key of ["view", "layer"]) {
    const radio = radiosOf(`${key}s`).find(({ name }) => name === asked.get(key));
    if (radio) Object.assign(radio.input, { checked: true }).onchange();
  }
  restorePowers(scenario, asked.getAll("power"));
  const [zoom, lat, lon] = numbersIn(asked.get("map"), "/");
  if (Number.isFinite(zoom) && isOnEarth({ lat, lon })) navigation.lookAt([lat, lon], zoom);
  else navigation.showAll();
  restoreSelection(scenario, navigation, asked);
}

export function followAddress(scenario, navigation) {
  // A notebook's frame has no address of its own.
  if (location.protocol === "about:") return;
  const opening = describeView(scenario, navigation);
  if (location.hash) restoreView(scenario, navigation);
  addEventListener("hashchange", () => restoreView(scenario, navigation));
  let timer;
  const write = () => {
    const view = describeView(scenario, navigation);
    if (location.hash || view !== opening) history.replaceState(null, "", `#${view}`);
  };
  const writeSoon = () => {
    clearTimeout(timer);
    timer = setTimeout(write, SETTLE_MS);
  };
  scenario.subscribe(writeSoon);
  navigation.map.on("moveend", writeSoon);
  byId("layers").addEventListener("change", writeSoon);
}
