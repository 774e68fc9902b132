// Every path from a site to a test point, laid out point by point and, within a point, by frequency.

import { breathe } from "./dom.js";
import { unpackWithin } from "./unpack.js";

const EQUATOR_RADIUS_M = 6378137;
const MEAN_RADIUS_M = 6371009;
const ECCENTRICITY_SQUARED = 6.69437999014e-3;
const RADIANS = Math.PI / 180;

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
function decoding({ stepDb, rungs, noiseDbuvM }) {
  const byCode = Float64Array.of(0, ...Array.from(rungs, (rung) => fromDb(rung * stepDb)));
  return { byCode, bySite: Float64Array.from(noiseDbuvM, fromDb) };
}

/** Lays out a tile's pairs, which come site by site, as the links of the points `first` to `end`. */
function placePairs(links, tile, first, end, { byFrequency, median, interference }) {
  const { start } = links;
  const { places, counts } = tile;
  for (let pair = 0; pair < places.length; pair++) start[places[pair] + 1]++;
  for (let point = first; point < end; point++) start[point + 1] += start[point];
  const nextLink = start.slice(first, end);
  const firstPair = new Int32Array(counts.length + 1);
  for (let site = 0; site < counts.length; site++) firstPair[site + 1] = firstPair[site] + counts[site];
  for (const site of byFrequency) {
    for (let pair = firstPair[site]; pair < firstPair[site + 1]; pair++) {
      const link = nextLink[places[pair] - first]++;
      links.site[link] = site;
      links.median[link] = median.byCode[tile.median[pair]] * median.bySite[site];
      links.interference[link] = interference.byCode[tile.interference[pair]] * interference.bySite[site];
    }
  }
}

function traceLinks(links, { points, rule }, first, end, siteFrames) {
  for (let point = first; point < end; point++) {
    const here = localFrame(points.lon[point], points.lat[point]);
    for (let link = links.start[point]; link < links.start[point + 1]; link++) {
      traceLink(links, link, here, siteFrames[links.site[link]], rule.lightMPerUs);
    }
  }
}

/** `fields` is still packed. One tile at a time is unpacked, so little memory is needed beyond the links. */
export async function buildLinks(region, fields) {
  const { points, sites } = region;
  const { linkCount, tilePoints, tiles } = fields;
  const links = { start: new Int32Array(points.count + 1), site: new Int32Array(linkCount), tiles: [] };
  for (const name of ["median", "interference", "travelUs", "bearingDeg"]) {
    links[name] = new Float32Array(linkCount);
  }
  const source = {
    byFrequency: [...sites.id.keys()].sort((a, b) => sites.channel[a] - sites.channel[b]),
    median: decoding(await unpackWithin(fields.median)),
    interference: decoding(await unpackWithin(fields.interference)),
  };
  const siteFrames = sites.lon.map((lon, site) => localFrame(lon, sites.lat[site]));
  for (let first = 0; first < points.count; first += tilePoints) {
    const end = Math.min(first + tilePoints, points.count);
    const tile = await unpackWithin(tiles.shift());
    placePairs(links, tile, first, end, source);
    traceLinks(links, region, first, end, siteFrames);
    links.tiles.push({ first, end, linksBySite: tile.counts });
    await breathe();
  }
  return links;
}
