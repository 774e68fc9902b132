// Finds a site, by name or id, or an area, whatever the case and the accents.

import { byId, element } from "./dom.js";
import { listedAreas } from "./lists.js";

const MATCHES_SHOWN = 8;
// These letters are not a base letter and an accent to Unicode.
const PLAIN_LETTERS = { ł: "l", ø: "o", đ: "d", ß: "ss", æ: "ae", ı: "i" };

function plain(text) {
  const unaccented = text.toLowerCase().normalize("NFD").replace(/\p{M}/gu, "");
  return unaccented.replace(/[łøđßæı]/g, (letter) => PLAIN_LETTERS[letter]).trim();
}

function searchEntries(region) {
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
  ];
}

/** Whole matches first, then those at the start, then any other. */
function findMatches(entries, query) {
  const tests = [(key) => key === query, (key) => key.startsWith(query), (key) => key.includes(query)];
  const found = new Set(tests.flatMap((test) => entries.filter(({ keys }) => keys.some(test))));
  return [...found].slice(0, MATCHES_SHOWN);
}

export function showSearch(region, goTo) {
  const [input, list] = [byId("search"), byId("matches")];
  const entries = searchEntries(region);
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
    matches = query ? findMatches(entries, query) : [];
    list.replaceChildren(...matches.map(option));
    if (matches.length === 0) list.append(element("p", {}, "No site or area matches."));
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
