// Colours for the servers, chosen so that sites whose areas touch seldom share one.

import { NO_SITE } from "./region.js";

// Paul Tol's "muted" scheme, made for colour-blind readers.
export const SERVER_COLOURS = [
  "#88ccee",
  "#ddcc77",
  "#44aa99",
  "#cc6677",
  "#332288",
  "#999933",
  "#aa4499",
  "#117733",
  "#882255",
];
const METRES_PER_DEGREE = 111320;
const BLOCK_CELLS = 3;
let colourIndexBySite;

/** For each site, how often each other site serves a point in the same small block. */
function countMeetings({ points, sites, views, cellM }) {
  const adjoining = sites.id.map(() => new Map());
  const meet = (a, b) => adjoining[a].set(b, (adjoining[a].get(b) ?? 0) + 1);
  const blockDeg = (BLOCK_CELLS * cellM) / METRES_PER_DEGREE;
  const squeeze = Math.cos((points.lat[0] * Math.PI) / 180);
  const lastInBlock = new Map();
  for (const { server } of views) {
    for (let i = 0; i < points.count; i++) {
      if (server[i] === NO_SITE) continue;
      const block =
        Math.floor(points.lat[i] / blockDeg) * 1e7 + Math.floor((points.lon[i] * squeeze) / blockDeg);
      const other = lastInBlock.get(block) ?? server[i];
      lastInBlock.set(block, server[i]);
      if (other === server[i]) continue;
      meet(other, server[i]);
      meet(server[i], other);
    }
  }
  return adjoining;
}

function chooseColours(region) {
  const adjoining = countMeetings(region);
  const cells = region.sites.id.map(() => 0);
  for (const server of region.views.at(-1).server) if (server !== NO_SITE) cells[server]++;
  const chosen = new Int8Array(cells.length).fill(-1);
  const uses = SERVER_COLOURS.map(() => 0);
  for (const site of [...region.sites.servers].sort((a, b) => cells[b] - cells[a])) {
    // Among colours that clash equally, the least used.
    const clashes = uses.map((count) => count / cells.length);
    for (const [other, meetings] of adjoining[site])
      if (chosen[other] >= 0) clashes[chosen[other]] += meetings;
    chosen[site] = clashes.indexOf(Math.min(...clashes));
    uses[chosen[site]]++;
  }
  return chosen;
}

export function serverColourIndex(region) {
  colourIndexBySite ??= chooseColours(region);
  return colourIndexBySite;
}
