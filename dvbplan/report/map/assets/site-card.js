// One transmitter: its powers, and the controls that change them.

import { byId, fillFacts, setText } from "./dom.js";
import { channelLabel, dbw, fixed, power, unit, watts, whole } from "./format.js";
import { drawPattern } from "./pattern.js";
import { OFF_DBW } from "./region.js";

const SLIDER_RANGE_DB = 40;
const ROLE_NOTES = {
  own: [],
  neighbour: ["neighbour: serves and interferes, but never changes"],
  foreign: ["foreign: only interferes"],
};

function limitWarning(sites, site, erpDbw) {
  const [aboveDb, belowDb] = [erpDbw - sites.maxDbw[site], sites.minDbw[site] - erpDbw];
  const amount = (decibels) => unit(fixed(decibels, decibels < 0.05 ? 2 : 1), "dB");
  if (aboveDb > 1e-6) return `${amount(aboveDb)} above its limit.`;
  if (!(belowDb > 1e-6)) return "";
  return Number.isFinite(erpDbw)
    ? `${amount(belowDb)} below its minimum.`
    : "Its limits do not let it be off.";
}

function mastFacts({ region: { sites, rule, patterns }, view }, site) {
  const channel = rule.channels[view.channel[site]];
  const frequency = unit(Number(channel.frequencyMhz.toFixed(3)), "MHz");
  const [word, name] = channel.name.endsWith("MHz") ? ["Frequency"] : channelLabel(channel).split(" ");
  const pattern = patterns[view.pattern[site]];
  const metres = (height) => unit(fixed(height, 0), "m");
  const ground = sites.groundM[site] === null ? "" : ` · ground ${metres(sites.groundM[site])}`;
  return [
    [word, name ? `${name} · ${frequency}` : frequency],
    ...(sites.heightM[site] === null ? [] : [["Mast", metres(sites.heightM[site]) + ground]]),
    [
      "Antenna",
      (sites.isVertical[site] ? "vertical" : "horizontal") +
        (pattern.length === 0 || pattern.some(Boolean) ? ", directional" : ""),
    ],
  ];
}

function siteFacts({ region, shown }, site) {
  const { sites, views } = region;
  const hasDelays = views.some((view) => view.delayUs[site] !== 0);
  const facts = views.map(({ label, erpDbw, delayUs }) => [
    label,
    power(erpDbw[site]) + (hasDelays ? ` · ${unit(fixed(delayUs[site]), "µs")}` : ""),
  ]);
  if (!sites.mayServe[site]) return facts;
  const served = `${shown.isEstimate ? "≈ " : ""}${whole(shown.sitePopulation[site])}`;
  if (!sites.isOwn[site]) return [...facts, ["People served in the region", served]];
  facts.push(["Limit", power(sites.maxDbw[site])]);
  if (Number.isFinite(sites.minDbw[site])) facts.push(["Minimum", power(sites.minDbw[site])]);
  return [...facts, ["People served", served]];
}

export class SiteCard {
  constructor(scenario) {
    this.scenario = scenario;
    // The power to which a site returns when it is switched on again.
    this.lastOnDbw = new Map();
    const [slider, number] = [byId("power"), byId("power-number")];
    slider.oninput = () => this.setPower(slider.valueAsNumber);
    number.onchange = () => {
      if (Number.isFinite(number.valueAsNumber))
        this.setPower(Math.min(number.valueAsNumber, Number(slider.max)));
      else scenario.publish();
    };
    byId("on-air").onchange = ({ target }) => this.setPower(target.checked ? this.powerWhenOn() : OFF_DBW);
    byId("undo").onclick = () => {
      this.setPower(scenario.view.erpDbw[this.site]);
      slider.focus();
    };
  }

  setPower(erpDbw) {
    if (!Number.isFinite(erpDbw)) this.lastOnDbw.set(this.site, this.powerWhenOn());
    const { floorDbw } = this.scenario.region.sites;
    this.scenario.setPower(this.site, Number.isFinite(erpDbw) ? Math.max(erpDbw, floorDbw) : erpDbw);
  }

  powerWhenOn() {
    const { draft, region } = this.scenario;
    const choices = [
      draft.erpDbw[this.site],
      this.lastOnDbw.get(this.site),
      region.views[0].erpDbw[this.site],
    ];
    return choices.find(Number.isFinite) ?? region.sites.maxDbw[this.site];
  }

  /** Fills the card, and returns its title and subtitle. */
  show(site) {
    this.site = site;
    const { sites } = this.scenario.region;
    const changes = sites.otherChanges[site] ?? [];
    fillFacts(byId("site-facts"), [
      ...siteFacts(this.scenario, site),
      ...mastFacts(this.scenario, site),
      ...(changes.length > 0
        ? [[`Changed in ${this.scenario.region.views.at(-1).label.toLowerCase()}`, changes.join(", ")]]
        : []),
    ]);
    byId("pattern").replaceChildren(...drawPattern(this.scenario, site));
    byId("controls").hidden = !sites.isOwn[site] || Boolean(this.scenario.whyStatic);
    const warning = sites.isOwn[site] ? limitWarning(sites, site, this.scenario.draft.erpDbw[site]) : "";
    setText(byId("limit-warning"), warning);
    if (!byId("controls").hidden) this.showControls(site);
    return [
      sites.name[site],
      [sites.id[site], sites.multiplex[site], ...ROLE_NOTES[sites.role[site]]].filter(Boolean).join(" · "),
    ];
  }

  showControls(site) {
    const { region, draft, view } = this.scenario;
    const { sites } = region;
    const erpDbw = draft.erpDbw[site];
    const isOn = Number.isFinite(erpDbw);
    const max = Math.floor(sites.ceilingDbw[site] * 10 + 1e-6) / 10;
    const shownDbw = region.views.map((each) => each.erpDbw[site]).filter(Number.isFinite);
    const min = Math.floor(Math.min(max - SLIDER_RANGE_DB, ...shownDbw));
    const slider = Object.assign(byId("power"), { min, max });
    slider.value = this.powerWhenOn();
    slider.ariaValueText = dbw(erpDbw);
    const along = (value) => Math.min(Math.max((value - min) / (max - min), 0), 1);
    slider.parentElement.style.setProperty("--value", along(erpDbw));
    slider.parentElement.style.setProperty("--limit", along(sites.maxDbw[site]));
    Object.assign(byId("power-number"), { max, value: isOn ? Number(erpDbw.toFixed(2)) : "" });
    setText(byId("power-watts"), isOn ? watts(10 ** (erpDbw / 10)) : "");
    byId("on-air").checked = isOn;
    byId("undo").disabled = erpDbw === view.erpDbw[site];
  }
}
