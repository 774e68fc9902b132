// What the page shows. Every part of the page subscribes to this, and redraws from it.

import { estimateCoverage } from "./estimate.js";
import { buildLinks } from "./links.js";
import { Recount } from "./recount.js";
import { readJson } from "./unpack.js";

export class Scenario {
  constructor(region) {
    this.region = region;
    this.listeners = [];
    this.selection = {}; // one of `site`, `point` and `area`; and `spot`, if a place was sought
    this.layer = undefined; // the legend chooses it
    this.whyStatic = region.whyStatic;
    // Each view keeps its own changes, so that a look at the other one loses nothing.
    this.drafts = region.views.map((view) => ({ view, erpDbw: view.erpDbw.slice(), shown: view }));
    this.draft = this.drafts.at(-1);
  }

  /** The exact view that the reader's changes start from. */
  get view() {
    return this.draft.view;
  }

  /** That view, or the estimate for those changes. */
  get shown() {
    return this.draft.shown;
  }

  /** What `shown` is compared with; undefined for the untouched baseline. */
  get reference() {
    if (this.shown.isEstimate) return this.view;
    return this.view === this.region.views[0] ? undefined : this.region.views[0];
  }

  get change() {
    return this.shown.change ?? (this.reference && this.region.change);
  }

  /** Whether `shown` is the run's own result, which the figures outside and on extra power belong to. */
  get showsResult() {
    return Boolean(this.reference) && !this.shown.isEstimate;
  }

  /** How the run changed a site besides its power, such as "channel 23 → 30". */
  otherChanges(site) {
    return (this.showsResult && this.region.sites.otherChanges[site]) || [];
  }

  get changedSites() {
    return this.region.sites.own.filter((site) => this.draft.erpDbw[site] !== this.view.erpDbw[site]);
  }

  subscribe(listener) {
    this.listeners.push(listener);
  }

  publish() {
    for (const listener of this.listeners) listener();
  }

  select(selection) {
    this.selection = selection;
    this.publish();
  }

  showView(index) {
    this.draft = this.drafts[index];
    this.refresh();
  }

  /** A drag sends changes faster than frames are drawn; only the last before each frame is counted. */
  setPower(site, erpDbw) {
    this.draft.erpDbw[site] = erpDbw;
    this.draft.isStale = true;
    this.frame ??= requestAnimationFrame(() => {
      this.frame = undefined;
      this.refresh();
    });
  }

  reset() {
    this.draft.erpDbw.set(this.view.erpDbw);
    this.refresh();
  }

  refresh() {
    const { draft } = this;
    if (this.changedSites.length === 0) {
      draft.recount?.reset();
      draft.shown = draft.view;
    } else if (draft.recount && draft.isStale) {
      draft.shown = estimateCoverage(this.region, draft.view, draft.recount, draft.erpDbw);
      draft.isStale = false;
    }
    this.publish();
  }

  /** Unpacks the fields, after the first picture. Changes made meanwhile are counted when they are ready. */
  async goLive() {
    const links = await buildLinks(this.region, readJson("fields"));
    for (const draft of [...this.drafts].reverse()) {
      draft.recount = await Recount.of(this.region, links, draft.view);
      this.refresh();
    }
  }
}
