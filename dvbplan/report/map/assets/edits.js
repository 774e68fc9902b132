// What a what-if, or the reader, has changed: the few largest changes, each a link to its site.

import { byId, element, linkButton } from "./dom.js";
import { dbw, whole } from "./format.js";

const EDITS_SHOWN = 3;

function describeEdit(scenario, site) {
  const { region, shown, reference } = scenario;
  const [before, after] = [reference.erpDbw[site], shown.erpDbw[site]];
  const steps = [
    ...(before === after ? [] : [`${dbw(before)} → ${dbw(after)}`]),
    ...scenario.otherChanges(site),
  ];
  const isAbove = shown.erpDbw[site] > region.sites.maxDbw[site] + 1e-6;
  const text = steps.join(", ") + (isAbove ? ", above its limit" : "");
  return element("span", { className: isAbove ? "caution" : "" }, text);
}

/** The sites that differ from the reference, with the largest change in watts first. */
function editedSites(scenario) {
  const { region, shown, reference } = scenario;
  // An optimised plan changes most sites, and has the table of transmitters for that.
  if (!reference || (region.kind === "optimize" && !shown.isEstimate)) return [];
  const stepW = (site) => Math.abs(10 ** (shown.erpDbw[site] / 10) - 10 ** (reference.erpDbw[site] / 10));
  return [...region.sites.id.keys()]
    .filter((site) => stepW(site) > 0 || scenario.otherChanges(site).length > 0)
    .sort((a, b) => stepW(b) - stepW(a));
}

export function showEdits(scenario, goTo) {
  scenario.subscribe(() => {
    const sites = editedSites(scenario);
    const rows = sites.slice(0, EDITS_SHOWN).map((site) => {
      const name = linkButton(scenario.region.sites.name[site], () => goTo({ site }));
      return element("li", {}, name, describeEdit(scenario, site));
    });
    const rest = sites.length - rows.length;
    if (rest > 0) rows.push(element("li", { className: "quiet" }, `and ${whole(rest)} more`));
    byId("edits").replaceChildren(...rows);
  });
}
