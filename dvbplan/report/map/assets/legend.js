// The layer that is drawn, its picker and its legend.

import { byId, element, radioGroup, setText } from "./dom.js";
import { applyLayer, layersOf, openingLayer } from "./layers.js";
import { siteState } from "./markers.js";

function legendRow({ label, colour, amount, heading, isApart }, format) {
  const swatch = element("i", { className: colour ? "swatch" : "swatch blank" });
  swatch.style.background = colour || "";
  const figure = element("span", { className: "amount" }, isApart ? "" : format(amount));
  const row = element(
    "li",
    { className: isApart ? "apart" : "" },
    swatch,
    element("span", {}, label),
    figure,
  );
  return heading ? [element("li", { className: "heading" }, heading), row] : [row];
}

function showSymbolKey(scenario) {
  const { sites, protectedPoints } = scenario.region;
  const states = new Set(sites.id.map((_, site) => siteState(scenario, site)));
  if (sites.id.some((_, site) => scenario.otherChanges(site).length > 0)) states.add("changed");
  if (protectedPoints.name.length > 0) states.add("protected");
  for (const item of byId("symbol-key").children) item.hidden = !states.has(item.dataset.state);
  const isDelay = (change) => change.startsWith("delay");
  setText(
    byId("changed-label"),
    Object.values(sites.otherChanges).flat().every(isDelay) ? "re-timed" : "changed",
  );
  setText(byId("same-label"), scenario.reference ? "unchanged" : "transmitter");
}

export function showLayers(scenario, cells) {
  const layers = layersOf(scenario.region);
  scenario.layer = openingLayer(scenario.region, layers);
  const redraw = () => {
    const { layer } = scenario;
    const { classOfPoint, rows, measure, format } = applyLayer(layer, scenario, cells.viewTest());
    cells.paint(
      classOfPoint,
      layer.classes.map(({ colour }) => colour),
    );
    const { isEstimate } = scenario.shown;
    setText(byId("legend-title"), layer.title);
    setText(byId("legend-measure"), isEstimate && !layer.isFixed ? `≈ ${measure}` : measure);
    byId("legend-rows").replaceChildren(...rows.flatMap((row) => legendRow(row, format)));
    setText(byId("legend-note"), layer.note?.(scenario) ?? "");
    byId("legend-note").classList.toggle("caution", Boolean(isEstimate && layer.isFixed));
    showSymbolKey(scenario);
  };
  const [names, opening] = [layers.map(({ name }) => name), layers.indexOf(scenario.layer)];
  // On a narrow screen the picker scrolls, and so keeps the next layers in reach.
  const centre = (index) => {
    const { offsetLeft, offsetWidth } = inputs[index].parentElement;
    byId("layers").scrollLeft = offsetLeft - (byId("layers").clientWidth - offsetWidth) / 2;
  };
  const inputs = radioGroup(byId("layers"), names, opening, (index) => {
    scenario.layer = layers[index];
    centre(index);
    redraw();
  });
  centre(opening);
  byId("show-sites").onchange = ({ target }) =>
    byId("stage").classList.toggle("without-sites", !target.checked);
  scenario.subscribe(redraw);
  cells.map.on("moveend", () => scenario.layer.legendRows && redraw());
}
