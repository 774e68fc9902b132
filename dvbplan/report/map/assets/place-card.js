// One test point: its verdict, the reason, and the signals behind it.

import { byId, element, fillFacts, linkButton, setText } from "./dom.js";
import { channelLabel, fixed, position, signed, siteName, unit, whole } from "./format.js";
import { nearestTown } from "./places.js";
import { NO_SITE, REASON } from "./region.js";
import { fieldAt } from "./signal-layers.js";

const SIGNALS_SHOWN = 3;
const VERDICTS = [
  ["Covered", ""],
  ["Not covered: too weak", "The useful signal is below the minimum field, even with no interference."],
  [
    "Not covered: own echoes",
    "Most of the interference is from the server's own SFN, arriving too early or too late.",
  ],
  [
    "Not covered: another network",
    "Most of the interference is from transmitters that are not synchronised with the server.",
  ],
  ["Not covered: no data", "No transmitter that may serve has a value here in its grid."],
  ["Not covered: no common mast", "No mast is among the strongest here for every multiplex."],
];

function level(field) {
  return fixed(10 * Math.log10(field));
}

function signalTable(title, signals, key, siteLink) {
  const strongest = signals.filter((signal) => signal[key] > 0).sort((a, b) => b[key] - a[key]);
  const row = (signal) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, siteLink(signal.site)),
      element("td", {}, level(signal[key])),
    );
  const none = element("tr", {}, element("td", { colSpan: 2, className: "none" }, "none that matters"));
  const head = element(
    "tr",
    {},
    ...[title, "≈ dB(µV/m)"].map((text) => element("th", { scope: "col" }, text)),
  );
  const rows = strongest.length > 0 ? strongest.slice(0, SIGNALS_SHOWN).map(row) : [none];
  return element("table", { id: `${key}-signals`, className: "signals" }, head, ...rows);
}

function signalParts({ region, shown, draft }, point, siteLink) {
  const server = shown.server[point];
  const signals = draft.recount?.receiver.signals(point, server, draft.recount.state.powers) ?? [];
  if (signals.length === 0) return [];
  const { minFieldDbuvM, ratioDb } = region.rule.channels[region.sites.channel[server]];
  const minimum = unit(fixed(minFieldDbuvM), "dB(µV/m)");
  const rule = `After the antenna, from compressed fields. The useful sum must reach ${minimum} plus the interference raised by ${unit(fixed(ratioDb), "dB")}, added as powers.`;
  return [
    signalTable("Strongest useful", signals, "useful", siteLink),
    signalTable("Strongest interfering", signals, "interfering", siteLink),
    element("p", { className: "small" }, rule),
  ];
}

function fieldText(scenario, point, server) {
  const text = unit(fixed(fieldAt(scenario, point)), "dB(µV/m)");
  return server === scenario.view.server[point] ? text : `≈ ${text}`;
}

/** Fills the card, and returns its title and subtitle. */
export function showPlace(scenario, point, goTo) {
  const { region, shown, view } = scenario;
  const { points, sites, areas } = region;
  const siteLink = (site) => linkButton(sites.name[site], () => goTo({ site }));
  const serverLink = (site) => linkButton(siteName(sites, site), () => goTo({ site }));
  const [verdict, explanation] = VERDICTS[shown.reason[point]];
  setText(byId("verdict"), verdict);
  byId("verdict").className = `chip ${shown.reason[point] === REASON.covered ? "good" : "bad"}`;
  setText(byId("explanation"), explanation);

  const margin = (marginDb) =>
    Number.isNaN(marginDb)
      ? "no signal"
      : unit(
          signed(marginDb, (size) => fixed(size, size < 0.1 ? 2 : 1)),
          "dB",
        );
  const facts = [["Margin", (shown.isEstimate ? "≈ " : "") + margin(shown.marginDb[point])]];
  const { reference } = scenario;
  if (reference) facts.push([`Margin, ${reference.label.toLowerCase()}`, margin(reference.marginDb[point])]);
  const server = shown.server[point];
  if (server !== NO_SITE) {
    const tuned = region.mastSite ? view.tuned[point] : server;
    facts.push(
      ["Best server", serverLink(server)],
      ...(region.mastSite ? [["Weakest multiplex", sites.multiplex[tuned]]] : []),
      ["Tuned to", channelLabel(region.rule.channels[view.channel[tuned]])],
      ["Field strength", fieldText(scenario, point, server)],
    );
  }
  const signals = signalParts(scenario, point, siteLink);
  const interferer = shown.interferer?.[point] ?? NO_SITE;
  if (signals.length === 0 && interferer !== NO_SITE) facts.push(["Worst interferer", siteLink(interferer)]);
  const probability = shown.isEstimate ? `Probability, ${view.label.toLowerCase()}` : "Location probability";
  facts.push(
    [probability, unit(view.probabilityPercent[point], "%")],
    ["People", whole(points.population[point])],
  );
  fillFacts(byId("place-facts"), facts);
  byId("signals").replaceChildren(...signals);

  const isInArea = points.area[point] < areas.name.length - 1;
  const [lat, lon] = [points.lat[point], points.lon[point]];
  const sought = scenario.selection.spot?.name;
  const whereabouts = sought ? "Test point at" : nearestTown(region.backdrop.towns, lat, lon);
  return [
    sought ?? (isInArea ? areas.name[points.area[point]] : "Test point"),
    [whereabouts, position(lat, lon)].filter(Boolean).join(sought ? " " : " · "),
  ];
}
