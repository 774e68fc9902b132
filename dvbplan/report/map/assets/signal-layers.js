// The layers that show signals rather than verdicts: field strength, and channels.

import { channelLabel } from "./format.js";
import { NO_SITE, REASON } from "./region.js";
import { SERVER_COLOURS } from "./server-colours.js";

const FIELD_BOUNDS_DBUV_M = [100, 90, 80, 70, 60, 50, 40];
// One ramp from dark to light, apart from blue and orange: a strong field is not yet coverage.
const FIELD_COLOURS = [
  "#1f7a68",
  "#3f9d7c",
  "#72bb88",
  "#a6d496",
  "#d3e8a6",
  "#f3f2bd",
  "#fbf7e0",
  "#ffffff",
];
// After the servers' colours, Paul Tol's "light" scheme.
const CHANNEL_COLOURS = [...SERVER_COLOURS, "#77aadd", "#ee8866", "#ffaabb", "#bbcc33", "#44bb99"];
const CHANNELS_LISTED = 8;

/** The site whose field is drawn alone. That needs the fields which a live page carries. */
function lonelySite({ region, selection, draft }) {
  return draft.recount && region.sites.mayServe[selection.site] ? selection.site : undefined;
}

/** The median field of one site at a test point, or of the best server there; NaN if there is none. */
export function fieldAt({ shown, view, draft }, point, site = shown.server[point]) {
  if (site === NO_SITE) return Number.NaN;
  if (site === view.server[point]) return view.fieldDbuvM[point] + shown.erpDbw[site] - view.erpDbw[site];
  return draft.recount.fieldDbuvM(point, site);
}

export const fieldLayer = {
  name: "Field strength",
  title: "Field, dB(µV/m)",
  classes: FIELD_COLOURS.map((colour, i) => {
    const [low, high] = [FIELD_BOUNDS_DBUV_M[i], FIELD_BOUNDS_DBUV_M[i - 1]];
    return { colour, label: !high ? `${low} or more` : low ? `${low} to ${high}` : `under ${high}, or none` };
  }),
  classifier(scenario) {
    const site = lonelySite(scenario);
    return (i) => {
      const field = fieldAt(scenario, i, site);
      const index = FIELD_BOUNDS_DBUV_M.findIndex((bound) => field >= bound);
      return index < 0 ? FIELD_BOUNDS_DBUV_M.length : index;
    };
  },
  note(scenario) {
    const site = lonelySite(scenario);
    if (site !== undefined) return `Of ${scenario.region.sites.name[site]} alone, for 50 % of the time.`;
    return `Of the best server, for 50 % of the time.${scenario.whyStatic ? "" : " Choose a site to see its own."}`;
  },
};

/** For each channel, its class: those that serve the most test points have colours of their own. */
function channelClasses({ rule, views }) {
  const cells = rule.channels.map(() => 0);
  for (const { tuned, channel } of views)
    for (const site of tuned) if (site !== NO_SITE) cells[channel[site]]++;
  const byUse = [...cells.keys()].sort((a, b) => cells[b] - cells[a]);
  return cells.map((_, channel) => Math.min(byUse.indexOf(channel), CHANNEL_COLOURS.length));
}

export function channelLayer(region) {
  const classOfChannel = channelClasses(region);
  const [other, uncovered] = [CHANNEL_COLOURS.length, CHANNEL_COLOURS.length + 1];
  const classes = [
    ...CHANNEL_COLOURS.map((colour) => ({ colour })),
    { label: "Other channels", colour: "#d9dcdf" },
    { label: "Not covered", colour: "#fdfdfb" },
  ];
  /** A chosen site's channel is drawn alone, and always has a colour. */
  const classesFor = ({ view, selection: { site } }) =>
    site === undefined
      ? classOfChannel
      : classOfChannel.map((index, channel) => (channel === view.channel[site] ? index % other : other));
  return {
    name: "Channel",
    title: region.mastSite ? "Weakest multiplex's channel" : "Best server's channel",
    classes,
    classifier(scenario) {
      const [{ shown, view }, classOf] = [scenario, classesFor(scenario)];
      const tuned = region.mastSite ? view.tuned : shown.server;
      return (i) => (shown.reason[i] === REASON.covered ? classOf[view.channel[tuned[i]]] : uncovered);
    },
    legendRows(scenario, totals, isInView) {
      const [classOf, classify] = [classesFor(scenario), this.classifier(scenario)];
      const cellsInView = classes.map(() => 0);
      for (let i = 0; i < region.points.count; i++) if (isInView(i)) cellsInView[classify(i)]++;
      const rows = [...classOf.keys()]
        .filter((channel) => classOf[channel] !== other && cellsInView[classOf[channel]] > 0)
        .sort((a, b) => cellsInView[classOf[b]] - cellsInView[classOf[a]])
        .slice(0, CHANNELS_LISTED)
        .sort((a, b) => a - b)
        .map((channel) => ({
          label: channelLabel(region.rule.channels[channel]),
          colour: CHANNEL_COLOURS[classOf[channel]],
          amount: totals[classOf[channel]],
        }));
      const rest = rows.reduce((people, row) => people - row.amount, scenario.shown.population);
      const colour = scenario.selection.site !== undefined && classes[other].colour;
      if (rest >= 0.5) rows.push({ ...classes[other], colour, amount: rest });
      return [...rows, { ...classes[uncovered], amount: totals[uncovered] }];
    },
    note: () => "The largest in view. Choose a site to see who shares its channel.",
  };
}
