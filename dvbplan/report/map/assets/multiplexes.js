// The menu of multiplexes. Each has its own figures in the page, which starts anew to show them.

import { byId, element } from "./dom.js";

const KEY = "multiplex";
// A notebook's frame has no address, so its name holds the choice.
const hasAddress = location.protocol !== "about:";

/** The name asked for; null is all together. */
export function askedMultiplex() {
  return new URLSearchParams(hasAddress ? location.hash.slice(1) : window.name).get(KEY);
}

function chooseMultiplex(name) {
  const asked = new URLSearchParams(hasAddress ? location.hash.slice(1) : "");
  // Changes to one multiplex's powers mean nothing to another.
  for (const key of [KEY, "power"]) asked.delete(key);
  if (name) asked.set(KEY, name);
  if (hasAddress) history.replaceState(null, "", `#${asked}`);
  else window.name = String(asked);
  location.reload();
}

export function showMultiplexes({ region: { multiplexes, multiplex } }) {
  if (multiplexes.length === 0) return;
  const option = (value, text) => element("option", { value, selected: value === (multiplex ?? "") }, text);
  const menu = byId("multiplex");
  menu.append(option("", "All together"), ...multiplexes.map((name) => option(name, `${name} alone`)));
  menu.onchange = () => chooseMultiplex(menu.value);
  menu.parentElement.hidden = false;
  addEventListener("hashchange", () => {
    const asked = askedMultiplex();
    if ((multiplexes.includes(asked) ? asked : undefined) !== multiplex) location.reload();
  });
}
