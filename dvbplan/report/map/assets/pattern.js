// A site's horizontal antenna pattern, as a polar plot with north at the top.

import { element } from "./dom.js";
import { fixed, unit } from "./format.js";

const RING_DB = 10;
const MOST_RINGS = 4;
const RADIUS_PX = 52;

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Attenuations are in tenths of a decibel, evenly spaced clockwise from true north. */
function outline(deciDb, depthDb, className) {
  const points = deciDb.map((deci, i) => {
    const [angle, radius] = [(2 * Math.PI * i) / deciDb.length, Math.max(1 - deci / 10 / depthDb, 0)];
    return [Math.sin(angle), -Math.cos(angle)].map((part) => (RADIUS_PX * radius * part).toFixed(1));
  });
  return shape("polygon", { class: className, points: points.join(" ") });
}

/** The pattern on view, over the other view's if that differs. Nothing if neither is directional. */
export function drawPattern({ region: { views, patterns }, view }, site) {
  const other = views.find((each) => each.pattern[site] !== view.pattern[site]);
  const [own, ...rest] = [view, other].filter(Boolean).map((each) => patterns[each.pattern[site]]);
  const deepestDb = Math.max(...own, ...rest.flat()) / 10;
  if (!(deepestDb > 0) || own.length === 0) return [];
  const rings = Math.min(Math.floor(deepestDb / RING_DB) + 2, MOST_RINGS);
  const depthDb = rings * RING_DB;
  const plot = shape(
    "svg",
    { viewBox: "-58 -68 116 126", role: "img", "aria-label": "Horizontal antenna pattern" },
    ...Array.from({ length: rings }, (_, ring) => shape("circle", { r: (RADIUS_PX * (ring + 1)) / rings })),
    shape("path", { d: `M0 ${-RADIUS_PX}V${RADIUS_PX}M${-RADIUS_PX} 0H${RADIUS_PX}` }),
    shape("text", { y: -RADIUS_PX - 5 }, "N"),
    ...rest.map((each) => outline(each, depthDb, "other")),
    outline(own, depthDb, "own"),
  );
  const ownDb = Math.max(...own) / 10;
  const lines = [
    ownDb > 0 ? `Down to ${unit(fixed(ownDb), "dB")} below the peak.` : "Omnidirectional.",
    `Rings are ${unit(RING_DB, "dB")} apart.`,
    ...(other ? [`Dashed: ${other.label.toLowerCase()}.`] : []),
  ];
  return [plot, element("figcaption", { className: "small" }, lines.join(" "))];
}
