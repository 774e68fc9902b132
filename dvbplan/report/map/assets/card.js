// The card that describes whatever is selected: a site, a test point or an area.

import { byId, fillFacts, setText } from "./dom.js";
import { km2, NOT_RECOUNTED, percent, position, unit, whole } from "./format.js";
import { showPlace } from "./place-card.js";
import { SiteCard } from "./site-card.js";

function showArea({ region, shown, reference }, area) {
  const { areas, cellKm2 } = region;
  const shares = (key, total) =>
    [reference, shown]
      .filter(Boolean)
      .map((view) => (view.isEstimate ? "≈ " : "") + percent(view[key][area], total))
      .join(" → ");
  const people = areas.population[area];
  const means = [reference, shown]
    .filter(Boolean)
    .map(({ underError }) => (underError ? percent(underError.areaPopulation[area], people) : NOT_RECOUNTED));
  const underError = region.errorMeaning ? [["People under error", means.join(" → ")]] : [];
  const facts = [
    ["People covered", shares("areaPopulation", areas.population[area])],
    ...underError,
    ["Territory covered", shares("areaCells", areas.cells[area])],
    ["People not covered", whole(areas.population[area] - shown.areaPopulation[area])],
  ];
  if (areas.floorPercent[area] !== null) facts.push(["Floor", unit(areas.floorPercent[area], "%")]);
  fillFacts(byId("area-facts"), facts);
  const size = unit(km2(areas.cells[area] * cellKm2), "km²");
  return [areas.name[area], `${whole(areas.population[area])} people · ${size}`];
}

export function showCard(scenario, goTo) {
  const card = byId("card");
  const siteCard = new SiteCard(scenario);
  const parts = {
    site: (site) => siteCard.show(site),
    point: (point) => showPlace(scenario, point, goTo),
    area: (area) => showArea(scenario, area),
    spot: ({ name, lat, lon }) => [name ?? "Place", position(lat, lon)],
  };
  let shownSelection = scenario.selection;
  let opener;

  const close = () => {
    const hadFocus = card.contains(document.activeElement);
    scenario.select({});
    if (hadFocus) opener?.focus({ preventScroll: true });
  };
  byId("close").onclick = close;
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && !card.hidden && byId("matches").hidden) close();
  });

  scenario.subscribe(() => {
    const [kind] = Object.keys(scenario.selection);
    const isNew = scenario.selection !== shownSelection;
    shownSelection = scenario.selection;
    if (isNew && !card.contains(document.activeElement)) opener = document.activeElement;
    card.hidden = !kind;
    if (!kind) return;
    for (const name of Object.keys(parts)) byId(`${name}-card`).hidden = name !== kind;
    const [title, subtitle] = parts[kind](scenario.selection[kind]);
    setText(byId("card-title"), title);
    setText(byId("card-subtitle"), subtitle);
    if (isNew) card.focus({ preventScroll: true });
  });
}
