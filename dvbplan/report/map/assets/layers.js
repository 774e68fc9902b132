// The layers. Each sorts the test points into a few classes; its legend and its picture both come from those.
// Blue is good and orange is bad throughout: that pair survives every common kind of colour blindness.

import { km2, percent, siteName, whole } from "./format.js";
import { REASON } from "./region.js";
import { SERVER_COLOURS, serverColourIndex } from "./server-colours.js";
import { channelLayer, fieldLayer } from "./signal-layers.js";

const BLUES = ["#cfe3f1", "#9cc6e3", "#5b9fcf", "#2468a8", "#123f75"];
const ORANGES = ["#fddcae", "#f9b061", "#e5761c", "#a84300"];
const QUIET = "#dfeaf5";
const GREY = "#b2b7bd";
const EMPTY = "#fdfdfb";
const DENSITIES = [10, 100, 1000];
// A small cell has little empty land to thin its people: at 100 m, one hamlet is 1,000 per km².
const SMALL_CELL_DENSITIES = [1000, 3000, 10000];
const SMALL_CELL_M = 300;
const MARGIN_BOUNDS_DB = [20, 10, 3, 0, -3, -10, Number.NEGATIVE_INFINITY];
const PERCENT_BOUNDS = [99, 95, 90, 70, 50, 0];

function classes(...pairs) {
  return pairs.map(([label, colour]) => ({ label, colour }));
}

const PERCENT_CLASSES = classes(
  ["99 or more", BLUES[2]],
  ["95 to 99", BLUES[1]],
  ["90 to 95", BLUES[0]],
  ["70 to 90", ORANGES[1]],
  ["50 to 70", ORANGES[2]],
  ["under 50", ORANGES[3]],
);

/** The first of these falling bounds that the value reaches; past the last for NaN. */
function classOf(value, bounds) {
  let index = 0;
  while (index < bounds.length && !(value >= bounds[index])) index++;
  return index;
}

const territoryLayer = {
  name: "Territory",
  title: "Covered territory",
  measure: "territory",
  classes: classes(["Covered", BLUES[1]], ["Not covered", "#e8873a"]),
  classifier:
    ({ shown }) =>
    (i) =>
      shown.reason[i] === REASON.covered ? 0 : 1,
};

function populationLayer({ cellM, cellKm2 }) {
  const [low, middle, high] = cellM < SMALL_CELL_M ? SMALL_CELL_DENSITIES : DENSITIES;
  const labels = [
    `over ${whole(high)}`,
    `${whole(middle)} to ${whole(high)}`,
    `${whole(low)} to ${whole(middle)}`,
    `under ${whole(low)}`,
  ];
  const shades = (colours, heading) =>
    labels.map((label, i) => ({ label, colour: colours[3 - i], heading: i === 0 && heading }));
  const bounds = [high, middle, low].map((density) => density * cellKm2);
  return {
    name: "Population",
    title: "People per km²",
    classes: [
      ...shades(BLUES, "Covered"),
      ...shades(ORANGES, "Not covered"),
      { label: "Uninhabited", colour: EMPTY, isApart: true },
    ],
    classifier({ shown, region }) {
      const { population } = region.points;
      return (i) => (population[i] > 0 ? classOf(population[i], bounds) + (shown.reason[i] ? 4 : 0) : 8);
    },
  };
}

const marginLayer = {
  name: "Margin",
  title: "Margin, dB",
  classes: [
    { label: "20 or more", colour: BLUES[3], heading: "Covered" },
    ...classes(["10 to 20", BLUES[2]], ["3 to 10", BLUES[1]], ["0 to 3", BLUES[0]]),
    { label: "−3 to 0", colour: ORANGES[1], heading: "Not covered" },
    ...classes(["−10 to −3", ORANGES[2]], ["below −10", ORANGES[3]], ["no signal", GREY]),
  ],
  classifier:
    ({ shown }) =>
    (i) =>
      classOf(shown.marginDb[i], MARGIN_BOUNDS_DB),
};

const serverLayer = {
  name: "Best server",
  title: "Best server",
  classes: [
    ...SERVER_COLOURS.map((colour) => ({ colour })),
    ...classes(["Other sites", QUIET], ["Not covered", EMPTY]),
  ],
  classifier({ shown, region, selection }) {
    const colourOf = serverColourIndex(region);
    const chosen = region.mastSite?.[selection.site] ?? selection.site;
    const only = region.sites.mayServe[chosen] ? chosen : undefined;
    return (i) => {
      if (shown.reason[i] !== REASON.covered) return SERVER_COLOURS.length + 1;
      return only === undefined || shown.server[i] === only
        ? colourOf[shown.server[i]]
        : SERVER_COLOURS.length;
    };
  },
  /** Colours repeat, so the legend names the sites that serve most of the map's view instead. */
  legendRows({ shown, region, selection }, totals, isInView) {
    const { sites } = region;
    const isOne = sites.mayServe[selection.site];
    const cellsInView = new Int32Array(sites.id.length);
    for (let i = 0; i < region.points.count; i++) {
      if (shown.reason[i] === REASON.covered && isInView(i)) cellsInView[shown.server[i]]++;
    }
    const largest = sites.servers
      .filter((site) => cellsInView[site] > 0)
      .sort((a, b) => cellsInView[b] - cellsInView[a])
      .slice(0, 5);
    const rows = (isOne ? [region.mastSite?.[selection.site] ?? selection.site] : largest).map((site) => ({
      label: siteName(sites, site),
      colour: SERVER_COLOURS[serverColourIndex(region)[site]],
      amount: shown.sitePopulation[site],
    }));
    const others = rows.reduce((rest, row) => rest - row.amount, shown.population);
    if (sites.servers.length > rows.length)
      rows.push({ label: "Other sites", colour: isOne && QUIET, amount: others });
    return [...rows, { label: "Not covered", colour: EMPTY, amount: totals.at(-1) }];
  },
  note: () => "The largest in view; colours repeat. Choose a site to see its area alone.",
};

const changeLayer = {
  name: "Gained and lost",
  title: "Gained and lost",
  classes: classes(
    ["Gained", BLUES[3]],
    ["Lost", "#d95f02"],
    ["Still covered", QUIET],
    ["Still not covered", GREY],
  ),
  classifier({ shown, reference = shown }) {
    return (i) => {
      const isCovered = shown.reason[i] === REASON.covered;
      return (isCovered === (reference.reason[i] === REASON.covered) ? 2 : 0) + (isCovered ? 0 : 1);
    };
  },
  note({ shown, reference, whyStatic }) {
    if (reference) return `${shown.label} against ${reference.label.toLowerCase()}.`;
    return whyStatic
      ? "Nothing differs in this view."
      : "Change a transmitter to see who gains and who loses.";
  },
};

const reasonLayer = ({ mastSite }) => ({
  name: "Why not covered",
  title: "Why not covered",
  // In the order of REASON.
  classes: classes(
    ["Covered", QUIET],
    ["Too weak", "#f2b134"],
    ["Own echoes", "#d1491f"],
    ["Another network", "#4b2a7b"],
    ["No data", GREY],
    ...(mastSite ? [["No common mast", "#2b8c8c"]] : []),
  ),
  classifier:
    ({ shown }) =>
    (i) =>
      shown.reason[i],
});

const probabilityLayer = {
  name: "Probability",
  title: "Location probability, %",
  isFixed: true,
  classes: PERCENT_CLASSES,
  classifier:
    ({ view }) =>
    (i) =>
      classOf(view.probabilityPercent[i], PERCENT_BOUNDS),
  note({ shown, view, region }) {
    if (shown.isEstimate) return `This layer does not follow your changes: it shows “${view.label}”.`;
    const expected = `${whole(view.expectedPopulation)} (${percent(view.expectedPopulation, region.population)})`;
    return `Expected to be served: ${expected}. That is an estimate beside the count, not part of it.`;
  },
};

const areaLayer = {
  name: "By area",
  title: "People covered, %",
  showsAreas: true,
  classes: [...PERCENT_CLASSES, { label: "Uninhabited", colour: EMPTY, isApart: true }],
  classifier({ shown, region: { areas, points } }) {
    const classOfArea = areas.population.map((people, area) =>
      classOf((100 * Math.max(shown.areaPopulation[area], 0)) / people, PERCENT_BOUNDS),
    );
    return (i) => classOfArea[points.area[i]];
  },
  note: () => "Each area is coloured as a whole. Choose one for its figures.",
};

export function layersOf(region) {
  const { areas, views, whyStatic } = region;
  // The last row of the areas stands for the points outside any.
  const byArea = areas.name.length > 1 ? [areaLayer] : [];
  const change = views.length > 1 || !whyStatic ? [changeLayer] : [];
  const overviews = [populationLayer(region), territoryLayer, ...byArea, ...change];
  const inUse = new Set(views.flatMap(({ channel }) => region.sites.servers.map((site) => channel[site])));
  const channels = inUse.size > 1 ? [channelLayer(region)] : [];
  return [
    ...overviews,
    marginLayer,
    fieldLayer,
    serverLayer,
    ...channels,
    reasonLayer(region),
    probabilityLayer,
  ];
}

export function openingLayer({ kind, objective }, layers) {
  if (kind === "whatif") return changeLayer;
  return objective === "territory" ? territoryLayer : layers[0];
}

/** Each point's class, and the legend's rows with the people or the territory in each. */
export function applyLayer(layer, scenario, isInView) {
  const { points, cellKm2 } = scenario.region;
  const classify = layer.classifier(scenario);
  const isTerritory = layer.measure === "territory";
  const classOfPoint = new Uint8Array(points.count);
  const totals = layer.classes.map(() => 0);
  for (let i = 0; i < points.count; i++) {
    classOfPoint[i] = classify(i);
    totals[classOfPoint[i]] += isTerritory ? cellKm2 : points.population[i];
  }
  const rows =
    layer.legendRows?.(scenario, totals, isInView) ??
    layer.classes.map((row, i) => ({ ...row, amount: totals[i] }));
  return { classOfPoint, rows, measure: isTerritory ? "km²" : "people", format: isTerritory ? km2 : whole };
}
