// Places that are not sites or areas: towns, and coordinates as people type them.

import { fixed, unit } from "./format.js";

const COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
const NEAREST_TOWN_KM = 25;
const NUMBER = String.raw`\d+(?:\.\d+)?`;
const SIZE = String.raw`(${NUMBER})(?:\s*°\s*(?:(${NUMBER})\s*['′’]\s*(?:(${NUMBER})\s*(?:["″”]|''))?)?)?`;
const [LETTER_LAST, LETTER_FIRST] = [
  String.raw`([+-]?)${SIZE}\s*([NSEW]?)`,
  String.raw`([NSEW])\s*${SIZE}()`,
];
const PAIRS = [LETTER_LAST, LETTER_FIRST].map((angle) => RegExp(String.raw`^${angle}\s*[,;\s]\s*${angle}$`));

function angleOf([before, degrees, minutes = 0, seconds = 0, after]) {
  const side = /[NSEW]/.exec(before + after)?.[0];
  const size = Number(degrees) + minutes / 60 + seconds / 3600;
  const isSound = minutes < 60 && seconds < 60 && !(side && before === "-");
  const value = /[-SW]/.test(before + after) ? -size : size;
  return { value: isSound ? value : Number.NaN, isLon: side && "EW".includes(side) };
}

/** "50.26, -5.05", "50,26 -5,05" or "50°15′36″N 5°03′W" as a place; undefined for any other text. */
export function readCoordinates(text) {
  let plain = text.trim().toUpperCase().replaceAll("−", "-");
  if (!plain.includes(".") && /\d,\d.*[\s;].*\d,\d/.test(plain)) plain = plain.replace(/(\d),(\d)/g, "$1.$2");
  const parts = PAIRS.map((pair) => pair.exec(plain)).find(Boolean);
  if (!parts) return undefined;
  const [first, second] = [angleOf(parts.slice(1, 6)), angleOf(parts.slice(6))];
  if (first.isLon !== undefined && first.isLon === second.isLon) return undefined;
  const [lat, lon] = first.isLon || second.isLon === false ? [second, first] : [first, second];
  return { lat: lat.value, lon: lon.value };
}

export function isOnEarth({ lat, lon }) {
  return Math.abs(lat) <= 85 && Math.abs(lon) <= 360;
}

export function townAt({ name, latE5, lonE5 }, town) {
  return { name: name[town], lat: latE5[town] / 1e5, lon: lonE5[town] / 1e5 };
}

/** Such as "2.1 km NE of Truro"; undefined far from any town. */
export function nearestTown(towns, lat, lon) {
  const squeeze = Math.cos((lat * Math.PI) / 180);
  let nearest = { km: NEAREST_TOWN_KM };
  towns.name.forEach((name, town) => {
    const [north, east] = [lat - towns.latE5[town] / 1e5, (lon - towns.lonE5[town] / 1e5) * squeeze];
    const km = 111.2 * Math.hypot(north, east);
    if (km < nearest.km) nearest = { km, name, turns: Math.atan2(east, north) / (2 * Math.PI) };
  });
  if (nearest.name === undefined) return undefined;
  const direction = COMPASS.at(Math.round(nearest.turns * COMPASS.length));
  return `${unit(fixed(nearest.km), "km")} ${direction} of ${nearest.name}`;
}
