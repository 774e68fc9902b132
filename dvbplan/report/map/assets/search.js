// Finds a site by name or id, an area or a town, whatever the case and the accents; and reads coordinates.

import { byId, element } from "./dom.js";
import { position, whole } from "./format.js";
import { listedAreas } from "./lists.js";
import { isOnEarth, readCoordinates, townAt } from "./places.js";

const MATCHES_SHOWN = 8;
// These letters are not a base letter and an accent to Unicode.
const PLAIN_LETTERS = { ł: "l", ø: "o", đ: "d", ß: "ss", æ: "ae", ı: "i" };

function plain(text) {
  const unaccented = text.toLowerCase().normalize("NFD").replace(/\p{M}/gu, "");
  const unmarked = unaccented.replace(/[łøđßæı]/g, (letter) => PLAIN_LETTERS[letter]);
  return unmarked.replace(/[.'’]/g, "").replaceAll("-", " ").trim();
}

function townEntries({ backdrop: { towns } }, bounds) {
  const entries = towns.name.map((name, town) => {
    const spot = townAt(towns, town);
    const isNear = bounds.contains([spot.lat, spot.lon]);
    const people = towns.population[town] > 0 ? ` of ${whole(towns.population[town])}` : "";
    const detail = `town${people}${isNear ? "" : ", outside"}`;
    const otherKeys = plain(towns.otherNames[town]).split("|");
    return { name, detail, selection: { spot }, keys: [plain(name)], otherKeys, isNear };
  });
  return entries.sort((a, b) => b.isNear - a.isNear);
}

/** The place that the text gives; and first the same with its numbers swapped, if only that fits the region. */
function coordinateEntries(text, bounds) {
  const spot = readCoordinates(text);
  if (!spot) return [];
  const isNear = ({ lat, lon }) => isOnEarth({ lat, lon }) && bounds.pad(0.5).contains([lat, lon]);
  const entry = (place, detail) => ({
    name: position(place.lat, place.lon),
    detail,
    selection: { spot: place },
  });
  const swapped = { lat: spot.lon, lon: spot.lat };
  return [
    ...(!isNear(spot) && isNear(swapped) ? [entry(swapped, "latitude and longitude swapped")] : []),
    ...(isOnEarth(spot) ? [entry(spot, isNear(spot) ? "place" : "far from the region")] : []),
  ];
}

function searchEntries(region, bounds) {
  const { sites, areas } = region;
  const entry = (name, detail, selection, id = name) => ({
    name,
    detail,
    selection,
    keys: [name, id].map(plain),
  });
  return [
    ...sites.id.map((id, site) =>
      entry(sites.name[site], `${sites.isOwn[site] ? "site" : sites.role[site]} ${id}`, { site }, id),
    ),
    ...listedAreas(region).map((area) => entry(areas.name[area], "area", { area })),
    ...townEntries(region, bounds),
  ];
}

/** Whole matches first, then those at the start, then any other, and last a town's other names. */
function findMatches(entries, query) {
  const tests = [(key) => key === query, (key) => key.startsWith(query), (key) => key.includes(query)];
  const found = new Set(tests.flatMap((test) => entries.filter(({ keys }) => keys.some(test))));
  for (const entry of entries) if (entry.otherKeys?.includes(query)) found.add(entry);
  return [...found].slice(0, MATCHES_SHOWN);
}

export function showSearch(region, bounds, goTo) {
  const [input, list] = [byId("search"), byId("matches")];
  let entries;
  let matches = [];
  let active = 0;

  const setOpen = (isOpen) => {
    list.hidden = !isOpen;
    input.ariaExpanded = String(isOpen);
    if (isOpen && matches.length > 0) input.setAttribute("aria-activedescendant", `match-${active}`);
    else input.removeAttribute("aria-activedescendant");
  };
  const choose = ({ selection }) => {
    input.value = "";
    setOpen(false);
    goTo(selection);
  };
  const option = (match, i) => {
    const properties = { id: `match-${i}`, role: "option", ariaSelected: String(i === active) };
    const item = element(
      "div",
      properties,
      element("span", {}, match.name),
      element("small", {}, match.detail),
    );
    item.onclick = () => choose(match);
    return item;
  };
  const show = () => {
    const query = plain(input.value);
    entries ??= searchEntries(region, bounds);
    matches = query ? [...findMatches(entries, query), ...coordinateEntries(input.value, bounds)] : [];
    list.replaceChildren(...matches.map(option));
    if (matches.length === 0) list.append(element("p", {}, "No town, site or area matches."));
    setOpen(query !== "");
  };

  input.oninput = () => {
    active = 0;
    show();
  };
  input.onblur = () => setOpen(false);
  // A press would take the focus, and close the list before the click arrives.
  list.onmousedown = (event) => event.preventDefault();
  input.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (list.hidden || matches.length === 0 || !(step || event.key === "Enter")) return;
    event.preventDefault();
    if (!step) return choose(matches[active]);
    active = (active + step + matches.length) % matches.length;
    show();
  };
}
