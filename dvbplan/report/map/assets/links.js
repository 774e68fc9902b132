// Every path from a site to a test point, laid out point by point and, within a point, by frequency.

import { breathe } from "./dom.js";

const EQUATOR_RADIUS_M = 6378137;
const MEAN_RADIUS_M = 6371009;
const ECCENTRICITY_SQUARED = 6.69437999014e-3;
const RADIANS = Math.PI / 180;
const POINTS_AT_ONCE = 2048;

export function fromDb(decibels) {
  return 10 ** (decibels / 10);
}

/** A place on WGS 84: its position from the Earth's centre, and what turns that into east and north. */
function localFrame(lon, lat) {
  const [sinLon, cosLon] = [Math.sin(lon * RADIANS), Math.cos(lon * RADIANS)];
  const [sinLat, cosLat] = [Math.sin(lat * RADIANS), Math.cos(lat * RADIANS)];
  const radiusM = EQUATOR_RADIUS_M / Math.sqrt(1 - ECCENTRICITY_SQUARED * sinLat * sinLat);
  const z = radiusM * (1 - ECCENTRICITY_SQUARED) * sinLat;
  return { x: radiusM * cosLat * cosLon, y: radiusM * cosLat * sinLon, z, sinLon, cosLon, sinLat, cosLat };
}

function traceLink(links, link, here, there, lightMPerUs) {
  const dx = there.x - here.x;
  const dy = there.y - here.y;
  const dz = there.z - here.z;
  const east = here.cosLon * dy - here.sinLon * dx;
  const north = here.cosLat * dz - here.sinLat * (here.cosLon * dx + here.sinLon * dy);
  const chordSquared = dx * dx + dy * dy + dz * dz;
  const arcM = Math.sqrt(chordSquared) * (1 + chordSquared / (24 * MEAN_RADIUS_M * MEAN_RADIUS_M));
  links.travelUs[link] = arcM / lightMPerUs;
  links.bearingDeg[link] = Math.atan2(east, north) / RADIANS;
}

/** What a code means: the field as a power is `byCode[code] * bySite[site]`. */
function decoding({ stepDb, rungs, noiseDbuvM, codes }) {
  const byCode = Float64Array.of(0, ...Array.from(rungs, (rung) => fromDb(rung * stepDb)));
  return { codes, byCode, bySite: noiseDbuvM.map(fromDb) };
}

/** Copies a site's pairs from `pair` on, while their points lie before `endPoint`. Returns the next pair. */
function placePairs(links, source, site, pair, endPoint) {
  const { places, median, interference, nextLink } = source;
  const endPair = source.endPair[site];
  let next = pair;
  for (; next < endPair && places[next] < endPoint; next++) {
    const link = nextLink[places[next]]++;
    links.site[link] = site;
    links.median[link] = median.byCode[median.codes[next]] * median.bySite[site];
    links.interference[link] = interference.byCode[interference.codes[next]] * interference.bySite[site];
  }
  return next;
}

export async function buildLinks({ points, sites, rule }, fields) {
  const { places, counts } = fields;
  const start = new Int32Array(points.count + 1);
  for (let pair = 0; pair < places.length; pair++) start[places[pair] + 1]++;
  for (let point = 0; point < points.count; point++) start[point + 1] += start[point];
  const links = { start, site: new Int32Array(places.length) };
  for (const name of ["median", "interference", "travelUs", "bearingDeg"]) {
    links[name] = new Float32Array(places.length);
  }

  let total = 0;
  const source = {
    places,
    median: decoding(fields.median),
    interference: decoding(fields.interference),
    nextLink: start.slice(),
    endPair: counts.map((count) => {
      total += count;
      return total;
    }),
  };
  const nextPair = source.endPair.map((end, site) => end - counts[site]);
  const byFrequency = [...counts.keys()].sort((a, b) => sites.channel[a] - sites.channel[b]);
  const siteFrames = sites.lon.map((lon, site) => localFrame(lon, sites.lat[site]));
  for (let first = 0; first < points.count; first += POINTS_AT_ONCE) {
    const end = Math.min(first + POINTS_AT_ONCE, points.count);
    for (const site of byFrequency) nextPair[site] = placePairs(links, source, site, nextPair[site], end);
    for (let point = first; point < end; point++) {
      const here = localFrame(points.lon[point], points.lat[point]);
      for (let link = start[point]; link < start[point + 1]; link++) {
        traceLink(links, link, here, siteFrames[links.site[link]], rule.lightMPerUs);
      }
    }
    await breathe();
  }
  return links;
}
