// A changed scenario, anchored to the exact view that it started from: the page's own count supplies only
// how far each margin moves, so the error of its compressed fields mostly cancels.

import { NO_SITE, peopleBySite, REASON } from "./region.js";

const UNMOVED_DB = 1e-4;

function anchorPoints(estimate, view, { state, anchor }) {
  const { marginDb, reason, server, erpDbw } = estimate;
  for (let i = 0; i < reason.length; i++) {
    const exactServer = view.server[i];
    const keepsServer = state.server[i] === anchor.server[i];
    // Where the page chose another server than the evaluator, it cannot follow the evaluator's.
    const canFollow = state.server[i] === exactServer || erpDbw[exactServer] === view.erpDbw[exactServer];
    if (keepsServer && canFollow) {
      const moveDb = state.marginDb[i] - anchor.marginDb[i];
      if (!(Math.abs(moveDb) > UNMOVED_DB)) continue;
      marginDb[i] += moveDb;
    } else {
      marginDb[i] = state.marginDb[i];
      server[i] = state.server[i];
    }
    if (marginDb[i] >= 0) reason[i] = REASON.covered;
    else if (server[i] !== NO_SITE || reason[i] !== REASON.noData) reason[i] = state.cause[i];
  }
}

function addUpChanges(estimate, view, { population, area, count }) {
  for (let i = 0; i < count; i++) {
    const step = (estimate.reason[i] === REASON.covered) - (view.reason[i] === REASON.covered);
    if (step === 0) continue;
    estimate.change[step > 0 ? "gained" : "lost"] += population[i];
    estimate.population += step * population[i];
    estimate.areaPopulation[area[i]] += step * population[i];
    estimate.cells += step;
    estimate.areaCells[area[i]] += step;
  }
}

/** The same shape as a view, for the powers `erpDbw`. */
export function estimateCoverage(region, view, recount, erpDbw) {
  recount.setPowers(erpDbw);
  const { population, cells, delayUs } = view;
  const estimate = {
    label: "Scenario",
    isEstimate: true,
    erpDbw: erpDbw.slice(),
    population,
    cells,
    delayUs,
  };
  for (const name of ["marginDb", "reason", "server", "areaPopulation", "areaCells"]) {
    estimate[name] = view[name].slice();
  }
  estimate.change = { gained: 0, lost: 0 };
  anchorPoints(estimate, view, recount);
  addUpChanges(estimate, view, region.points);
  estimate.sitePopulation = peopleBySite(region, estimate);
  return estimate;
}
