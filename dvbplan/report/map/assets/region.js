// The page's data, in the units that the rest of the page works in.

import { askedMultiplex } from "./multiplexes.js";
import { readPacked } from "./unpack.js";

export const REASON = { covered: 0, tooWeak: 1, ownEchoes: 2, anotherNetwork: 3, noData: 4 };
export const NO_SITE = -1;
export const OFF_DBW = Number.NEGATIVE_INFINITY;

function scaled(numbers, factor) {
  const values = new Float64Array(numbers.length);
  for (let i = 0; i < numbers.length; i++) values[i] = numbers[i] * factor;
  return values;
}

function asPowers(list) {
  return Float64Array.from(list, (dbw) => dbw ?? OFF_DBW);
}

/** The people that each site serves, in a view or in a scenario's estimate. */
export function peopleBySite(region, { reason, server }) {
  const people = new Float64Array(region.sites.id.length);
  const { population, count } = region.points;
  for (let i = 0; i < count; i++) {
    if (reason[i] === REASON.covered && server[i] !== NO_SITE) people[server[i]] += population[i];
  }
  return region.mastSite ? people.map((_, site) => people[region.mastSite[site]]) : people;
}

export async function readRegion() {
  const region = await readPacked("content");
  const part = region.multiplexes.indexOf(askedMultiplex());
  if (part >= 0)
    Object.assign(region, await readPacked(`multiplex-${part}`), { multiplex: askedMultiplex() });
  else if (region.mastSite && region.whyStatic === undefined)
    region.whyStatic = "it recounts one multiplex at a time, from the menu above";
  const { points, sites } = region;
  sites.role = region.roles;
  points.count = points.area.length;
  points.lon = scaled(points.lonMicrodeg, 1e-6);
  points.lat = scaled(points.latMicrodeg, 1e-6);
  points.population = new Float32Array(points.population.buffer);
  region.cellKm2 = (region.cellM / 1000) ** 2;
  for (const key of ["minDbw", "maxDbw", "ceilingDbw"]) sites[key] = asPowers(sites[key]);
  sites.isOwn = sites.role.map((role) => role === "own");
  sites.mayServe = sites.role.map((role) => role !== "foreign");
  sites.own = [...sites.id.keys()].filter((site) => sites.isOwn[site]);
  sites.servers = [...sites.id.keys()].filter((site) => sites.mayServe[site]);
  const channelOf = (mhz) => region.rule.channels.findIndex((channel) => channel.frequencyMhz === mhz);
  sites.channel = sites.frequencyMhz.map(channelOf);
  for (const [index, view] of region.views.entries()) {
    view.pattern = region.patternByView[index];
    // The signal behind a verdict. Of several multiplexes that is the weakest, and the server is its mast.
    view.tuned = view.server;
    if (region.mastSite) view.server = view.tuned.map((site) => region.mastSite[site] ?? NO_SITE);
    view.erpDbw = asPowers(view.erpDbw);
    // Margins were rounded down, so each lies in the middle of its step.
    view.marginDb = new Float32Array(view.marginCentiDb).map((centi) =>
      centi === region.noValue ? Number.NaN : (centi + 0.5) / 100,
    );
    view.fieldDbuvM = Float64Array.from(view.fieldDeciDb, (deci) =>
      deci === region.noValue ? Number.NaN : deci / 10,
    );
    view.channel = view.frequencyMhz.map(channelOf);
    view.sitePopulation = peopleBySite(region, view);
  }
  return region;
}
