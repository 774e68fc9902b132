// The tables of areas and of transmitters.

import { byId, radioGroup } from "./dom.js";
import { fixed, km2, share, signed, siteName, whole } from "./format.js";
import { SortableTable } from "./table.js";

function toneOf(change) {
  return change > 1e-6 ? "good" : change < -1e-6 ? "bad" : "quiet";
}

/** The areas worth a row: the last stands for the points outside any, and may have none. */
export function listedAreas({ areas }) {
  const outside = areas.name.length - 1;
  return [...areas.name.keys()].filter((area) => area < outside || (outside > 0 && areas.cells[area] > 0));
}

/** The own sites, and the neighbours that serve anybody in the region. */
export function listedSites({ sites, views }) {
  const isServing = (site) => views.some((view) => view.sitePopulation[site] > 0);
  return sites.servers.filter((site) => sites.isOwn[site] || isServing(site));
}

function areaColumns({ region, shown, reference }, isTerritory) {
  const { areas, cellKm2 } = region;
  const [key, totals] = isTerritory ? ["areaCells", areas.cells] : ["areaPopulation", areas.population];
  const format = isTerritory ? (cells) => km2(cells * cellKm2) : whole;
  const shareColumn = (name, view) => ({
    key: name,
    title: `${view.label} %`,
    value: (area) => view[key][area] / totals[area],
    text: (area) => share(view[key][area], totals[area], 1),
    detail: (area) => view.underError && share(view.underError[key][area], totals[area], 1),
  });
  const change = (area) => shown[key][area] - reference[key][area];
  const changeUnderError = (area) => shown.underError[key][area] - reference.underError[key][area];
  return [
    { key: "name", title: "Area", value: (area) => areas.name[area] },
    {
      key: "total",
      title: isTerritory ? "km²" : "People",
      value: (area) => totals[area],
      text: (area) => format(totals[area]),
    },
    reference && shareColumn("before", reference),
    shareColumn("after", shown),
    reference && {
      key: "change",
      title: "Change",
      value: change,
      text: (area) => signed(change(area), format),
      detail: (area) => shown.underError && signed(changeUnderError(area), format),
      tone: (area) => toneOf(change(area)),
    },
  ].filter(Boolean);
}

function siteColumns({ region, shown, reference }) {
  const powerColumn = (key, { label, erpDbw }) => ({
    key,
    title: `${label} dBW`,
    value: (site) => erpDbw[site],
    text: (site) => (Number.isFinite(erpDbw[site]) ? fixed(erpDbw[site]) : "off"),
  });
  const stepDb = (site) => shown.erpDbw[site] - reference.erpDbw[site] || 0;
  return [
    {
      key: "name",
      title: "Site",
      value: (site) =>
        siteName(region.sites, site) + (region.mastSite ? ` · ${region.sites.multiplex[site]}` : ""),
    },
    {
      key: "total",
      title: "People served",
      value: (site) => shown.sitePopulation[site],
      text: (site) => whole(shown.sitePopulation[site]),
    },
    reference && powerColumn("before", reference),
    powerColumn("after", shown),
    reference && {
      key: "change",
      title: "Change dB",
      value: stepDb,
      text: (site) =>
        Number.isFinite(stepDb(site)) ? signed(stepDb(site), fixed) : stepDb(site) > 0 ? "on" : "off",
      tone: (site) => (stepDb(site) === 0 ? "quiet" : ""),
    },
  ].filter(Boolean);
}

export function showLists(scenario, goTo) {
  const { region } = scenario;
  const measure = byId("measure");
  measure.value = region.objective;
  const areas = {
    name: "Areas",
    kind: "area",
    items: listedAreas(region),
    columns: () => areaColumns(scenario, measure.value === "territory"),
  };
  const sites = {
    name: "Transmitters",
    kind: "site",
    items: listedSites(region),
    columns: () => siteColumns(scenario),
  };
  const lists = [areas, sites].filter(({ items }) => items.length > 0);
  for (const list of lists) {
    const onChoose = (item) => goTo({ [list.kind]: item });
    list.table = new SortableTable(byId(`${list.kind}-list`), { ...list, sortKey: "total", onChoose });
  }
  let [open] = lists;
  const update = () => {
    for (const list of [areas, sites]) byId(`${list.kind}-list`).hidden = list !== open;
    measure.hidden = open !== areas;
    byId("area-note").hidden = open !== areas || !region.errorMeaning;
    open?.table.update(scenario.selection[open.kind]);
  };
  const names = lists.map(({ name }) => name);
  radioGroup(byId("lists"), names, 0, (index) => {
    open = lists[index];
    update();
  });
  measure.onchange = update;
  scenario.subscribe(update);
}
