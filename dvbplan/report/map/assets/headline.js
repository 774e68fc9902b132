// The title, the alerts and the figures for the whole region.

import { byId, element, radioGroup, setText } from "./dom.js";
import { downloadPowers } from "./download.js";
import { fixed, km2, NOT_RECOUNTED, percent, share, signed, totalErp, unit, whole } from "./format.js";

const ALERT_LINES_SHOWN = 3;
const LONG_FROM_PEOPLE = 1e7; // such a number leaves its share no room beside it

function listOf(lines) {
  return element("ul", {}, ...lines.map((line) => element("li", {}, line)));
}

function alertBox({ title, lines }) {
  const box = element("div", { className: "alert" }, element("strong", {}, title));
  if (lines.length === 0) return box;
  const summary = element(
    "summary",
    {},
    lines.length === 1 ? "The shortfall" : `The ${lines.length} shortfalls`,
  );
  box.append(element("details", { open: lines.length <= ALERT_LINES_SHOWN }, summary, listOf(lines)));
  return box;
}

function showMainFigure({ region, shown, reference }) {
  const isTerritory = region.objective === "territory" || region.population === 0;
  const [key, total] = isTerritory ? ["cells", region.points.count] : ["population", region.population];
  setText(byId("share"), percent(shown[key], total));
  byId("share").classList.toggle("estimate", Boolean(shown.isEstimate));
  const land = region.isAllInhabited ? "inhabited land" : "territory";
  setText(byId("share-caption"), `of ${isTerritory ? `the ${land}` : `${whole(total)} people`} covered`);
  const step = reference ? (100 * (shown[key] - reference[key])) / total : 0;
  const chip = byId("share-change");
  chip.hidden = !reference;
  chip.className = `chip ${step < 0 ? "bad" : "good"}`;
  setText(chip, `${signed(step, (points) => fixed(points, 2))} points`);
  const before = reference ?? shown;
  byId("meter").style.setProperty("--kept", `${(100 * Math.min(shown[key], before[key])) / total}%`);
  byId("meter").style.setProperty("--reach", `${(100 * Math.max(shown[key], before[key])) / total}%`);
  byId("meter").classList.toggle("falling", step < 0);
  if (!region.errorMeaning) return;
  const means = [reference, shown]
    .filter(Boolean)
    .map(({ underError }) => (underError ? percent(underError[key], total) : NOT_RECOUNTED));
  setText(byId("error-share"), means.join(" → "));
}

function showFigures({ region, shown, reference, change }) {
  const columns = reference ? [reference, shown] : [shown];
  const row = (name, id, text) =>
    element(
      "tr",
      { id },
      element("th", { scope: "row" }, name),
      ...columns.map((view) => element("td", {}, text(view))),
    );
  const withShare = (text, part, total) =>
    element("span", {}, element("data", {}, text), element("small", {}, unit(share(part, total, 1), "%")));
  const people = (view) => withShare(whole(view.population), view.population, region.population);
  const territory = (view) => withShare(km2(view.cells * region.cellKm2), view.cells, region.points.count);
  const underError = (id, text) => {
    const cell = (view) => (view.underError ? text(view.underError) : element("i", {}, NOT_RECOUNTED));
    return region.errorMeaning ? [Object.assign(row("under error", id, cell), { className: "mean" })] : [];
  };
  byId("figures").classList.toggle("long", region.population >= LONG_FROM_PEOPLE);
  byId("figures").replaceChildren(
    element("tr", {}, element("td"), ...columns.map(({ label }) => element("th", { scope: "col" }, label))),
    row("People", "people", people),
    ...underError("people-under-error", people),
    row(`${region.isAllInhabited ? "Inhabited" : "Territory"}, km²`, "territory", territory),
    ...(region.objective === "territory" ? underError("territory-under-error", territory) : []),
    row("Total ERP", "erp", (view) => totalErp(region.sites, view.erpDbw)),
  );
  byId("change").hidden = !change;
  setText(byId("gained"), whole(change?.gained ?? 0));
  setText(byId("lost"), whole(change?.lost ?? 0));
}

function statusText({ shown, changedSites, whyStatic }) {
  if (shown.isEstimate) {
    return "These figures are estimates from compressed fields. For the exact count, download the powers and run dvbplan evaluate --powers.";
  }
  if (whyStatic) return `Powers cannot be changed in this page: ${whyStatic}. Use dvbplan whatif instead.`;
  if (changedSites.length > 0) return "Still unpacking the fields. Your changes are not counted yet.";
  return "Choose a transmitter to change it, or a place for its signals.";
}

function backdropNotes({ backdrop: { towns, relief }, hasBasemap }) {
  const noRelief = "Sea and relief are not drawn: the region's terrain was not at hand.";
  return [
    ...(towns.name.length > 0 ? [`${towns.credit}.`] : []),
    ...(relief.length > 0 || hasBasemap ? [] : [noRelief]),
  ];
}

export function showHeadline(scenario) {
  const { region } = scenario;
  setText(byId("title"), region.title);
  setText(byId("subtitle"), region.subtitle);
  setText(byId("counted"), region.counted ?? "");
  byId("counted").hidden = !region.counted;
  byId("alerts").append(...region.alerts.map(alertBox));
  const cell = region.cellM < 1000 ? unit(region.cellM, "m") : unit(region.cellM / 1000, "km");
  const method = `${whole(region.points.count)} test points, each a square of ${cell}. Made with dvbplan ${region.version}.`;
  byId("notes").append(listOf([...region.notes, ...backdropNotes(region), method]));
  for (const id of ["error-line", "error-meaning"]) byId(id).hidden = !region.errorMeaning;
  setText(byId("error-meaning"), region.errorMeaning ?? "");
  setText(byId("extra-power"), region.extraPower ?? "");

  const labels = region.views.map(({ label }) => label);
  radioGroup(byId("views"), labels, labels.length - 1, (index) => scenario.showView(index));
  byId("views").hidden = labels.length < 2;
  byId("reset").onclick = () => scenario.reset();
  byId("download").onclick = () => downloadPowers(scenario);
  byId("download").hidden = !region.isRecountable;

  scenario.subscribe(() => {
    showMainFigure(scenario);
    showFigures(scenario);
    byId("extra-power").hidden = !(region.extraPower && scenario.showsResult);
    const { isEstimate = false } = scenario.shown;
    setText(byId("exactness"), isEstimate ? "Estimate" : "Exact count");
    byId("exactness").classList.toggle("caution", isEstimate);
    setText(byId("status"), statusText(scenario));
    byId("reset").hidden = Boolean(scenario.whyStatic);
    byId("reset").disabled = scenario.changedSites.length === 0;
  });
}
