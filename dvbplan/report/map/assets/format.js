// Numbers as text. A unit never wraps away from its number.

const WHOLE = new Intl.NumberFormat("en-GB", { maximumFractionDigits: 0 });
const FOUR_DIGITS = new Intl.NumberFormat("en-GB", { maximumSignificantDigits: 4 });
const THREE_DIGITS = new Intl.NumberFormat("en-GB", { maximumSignificantDigits: 3 });

/** Stands for a figure that the page cannot work out for the reader's own changes. */
export const NOT_RECOUNTED = "not recounted";

export function unit(text, name) {
  return `${text}\u00a0${name}`;
}

export function whole(number) {
  return WHOLE.format(Math.max(number, 0));
}

export function fixed(number, digits = 1) {
  return number.toFixed(digits).replace("-", "−");
}

export function signed(number, format = whole) {
  const text = format(Math.abs(number));
  return Number(text) === 0 ? text : `${number < 0 ? "−" : "+"}${text}`;
}

/** A share never rounds up to a whole number: obligations are stated in those. */
export function share(part, total, digits = 2) {
  if (!(total > 0)) return "–";
  const percent = Math.max((100 * part) / total, 0);
  const isWhole = Math.abs(percent - Math.round(percent)) < 1e-7;
  return fixed(isWhole ? percent : Math.min(percent, Math.ceil(percent) - 10 ** -digits), digits);
}

export function percent(part, total, digits = 2) {
  return total > 0 ? unit(share(part, total, digits), "%") : "–";
}

export function km2(number) {
  return number < 1000 ? THREE_DIGITS.format(number) : whole(number);
}

export function dbw(erpDbw) {
  return Number.isFinite(erpDbw) ? unit(fixed(erpDbw), "dBW") : "off";
}

export function watts(erpW, digits = THREE_DIGITS) {
  return erpW >= 999.5 ? unit(digits.format(erpW / 1000), "kW") : unit(digits.format(erpW), "W");
}

export function totalErp(sites, erpDbw) {
  const sum = sites.own.reduce((total, site) => total + 10 ** (erpDbw[site] / 10), 0);
  return watts(sum, FOUR_DIGITS);
}

export function power(erpDbw) {
  return Number.isFinite(erpDbw) ? `${dbw(erpDbw)} · ${watts(10 ** (erpDbw / 10))}` : "off";
}

/** A name, with the role of any transmitter that is not the planner's own. */
export function siteName(sites, site) {
  return sites.isOwn[site] ? sites.name[site] : `${sites.name[site]} (${sites.role[site]})`;
}

/** Such as "Channel 23" or "Block 12B". A frequency off the raster is its own name. */
export function channelLabel({ name }) {
  return name.endsWith("MHz") ? name : `${/\d$/.test(name) ? "Channel" : "Block"} ${name}`;
}

export function position(lat, lon) {
  const east = lon - 360 * Math.round(lon / 360);
  const part = (degrees, sides) => unit(`${Math.abs(degrees).toFixed(4)}°`, sides[degrees < 0 ? 1 : 0]);
  return `${part(lat, "NS")}, ${part(east, "EW")}`;
}
