// Starts the page. `data-state` on the body goes from "loading" through "drawn" to "live" or "static".

import { followAddress } from "./address.js";
import { drawBackdrop } from "./backdrop.js";
import { showCard } from "./card.js";
import { Cells } from "./cells.js";
import { breathe, byId, setText } from "./dom.js";
import { showEdits } from "./edits.js";
import { showHeadline } from "./headline.js";
import { showLayers } from "./legend.js";
import { showLists } from "./lists.js";
import { drawMarkers } from "./markers.js";
import { showMultiplexes } from "./multiplexes.js";
import { Navigation } from "./navigation.js";
import { drawOutlines, ringsByArea } from "./outlines.js";
import { showOutside } from "./outside.js";
import { readRegion } from "./region.js";
import { Scenario } from "./scenario.js";
import { showSearch } from "./search.js";

function drawPage(map, scenario) {
  const { region } = scenario;
  const cells = new Cells(map, region);
  const rings = ringsByArea(region);
  const navigation = new Navigation(map, scenario, cells, rings);
  const goTo = (selection) => navigation.goTo(selection);
  showHeadline(scenario);
  showMultiplexes(scenario);
  showEdits(scenario, goTo);
  showLayers(scenario, cells);
  showLists(scenario, goTo);
  showSearch(region, cells.bounds, goTo);
  showCard(scenario, goTo);
  showOutside(map, scenario, (bounds) => navigation.showWith(bounds));
  drawMarkers(map, scenario, (site) => goTo({ site }));
  scenario.publish();
  navigation.showAll();
  drawBackdrop(map, region);
  drawOutlines(map, scenario, cells, rings);
  followAddress(scenario, navigation);
}

async function startPage(map) {
  const scenario = new Scenario(await readRegion());
  drawPage(map, scenario);
  document.body.dataset.state = "drawn";
  await breathe();
  if (!scenario.whyStatic) {
    try {
      await scenario.goLive();
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      scenario.whyStatic = "this device has too little memory for the fields";
      scenario.reset();
    }
  }
  document.body.dataset.state = scenario.whyStatic ? "static" : "live";
}

// The page's template has made the map, under this name.
startPage(map_stage).catch((error) => {
  setText(
    byId("loading"),
    `This browser could not draw the map (${error.message}). It needs one from 2023 or later.`,
  );
  document.body.dataset.state = "failed";
  throw error;
});
