// Coverage that follows the powers. Each point keeps the sums of the servers that it tries, so a change at
// one site costs one term for each of them, and a whole sum only for a server that is new to the point.

import { breathe } from "./dom.js";
import { fromDb } from "./links.js";
import { NO_SITE, REASON } from "./region.js";
import { Receiver } from "./rule.js";

const SERVERS_TRIED = 6;
const NO_LINK = -1;
const POINTS_BETWEEN_BREATHS = 1024;

export class Recount {
  /** Applies the rule at every point for a view's powers, and keeps the result as `anchor`. */
  static async of(region, links, view) {
    const recount = new Recount(region, links, view);
    for (let point = 0; point < region.points.count; point++) {
      recount.rank(point, NO_SITE);
      recount.judge(point, NO_LINK);
      if (point % POINTS_BETWEEN_BREATHS === 0) await breathe();
    }
    recount.anchor = structuredClone(recount.state);
    return recount;
  }

  constructor(region, links, view) {
    const { count } = region.points;
    this.sites = region.sites;
    this.links = links;
    this.receiver = new Receiver(region, links, view.delayUs);
    const powers = view.erpDbw.map((erpDbw, site) => this.relativePower(site, erpDbw));
    this.state = {
      powers,
      ownPowers: powers.map((relative, site) => (this.sites.isOwn[site] ? relative : 0)),
      triedLink: new Int32Array(count * SERVERS_TRIED).fill(NO_LINK),
      triedSums: new Float64Array(count * SERVERS_TRIED * 3),
      marginDb: new Float32Array(count),
      server: new Int32Array(count),
      cause: new Uint8Array(count), // the reason, should the margin be negative
    };
    this.powerSteps = new Float64Array(powers.length);
    this.rankedLink = new Int32Array(SERVERS_TRIED + 1);
    this.rankedField = new Float64Array(SERVERS_TRIED + 1);
    this.rankedSums = new Float64Array(SERVERS_TRIED * 3);
  }

  relativePower(site, erpDbw) {
    return fromDb(erpDbw - this.sites.gridErpDbw[site]);
  }

  reset() {
    for (const [name, values] of Object.entries(this.anchor)) this.state[name].set(values);
  }

  setPowers(erpDbw) {
    const { powers, ownPowers, server } = this.state;
    for (const site of this.sites.own) {
      const relative = this.relativePower(site, erpDbw[site]);
      if (relative === powers[site]) continue;
      this.powerSteps[site] = relative - powers[site];
      powers[site] = relative;
      ownPowers[site] = relative;
      for (let point = 0; point < server.length; point++) {
        const changedLink = this.rank(point, site);
        if (changedLink !== NO_LINK) this.judge(point, changedLink);
      }
    }
  }

  /** Lists the strongest own signals in `rankedLink`. Returns the point's link to `soughtSite`, if any. */
  rank(point, soughtSite) {
    const { start, site, median } = this.links;
    const { rankedLink, rankedField } = this;
    const { ownPowers } = this.state;
    for (let place = 0; place < SERVERS_TRIED; place++) {
      rankedLink[place] = NO_LINK;
      rankedField[place] = 0;
    }
    let sought = NO_LINK;
    let weakest = 0;
    for (let link = start[point], end = start[point + 1]; link < end; link++) {
      if (site[link] === soughtSite) sought = link;
      const field = median[link] * ownPowers[site[link]];
      if (field <= weakest) continue;
      let place = SERVERS_TRIED - 1;
      for (; place > 0 && field > rankedField[place - 1]; place--) {
        rankedLink[place] = rankedLink[place - 1];
        rankedField[place] = rankedField[place - 1];
      }
      rankedLink[place] = link;
      rankedField[place] = field;
      weakest = rankedField[SERVERS_TRIED - 1];
    }
    return sought;
  }

  /** Puts the sums for the server at this place of the ranking into `rankedSums`. */
  sum(point, place, changedLink) {
    const { receiver, rankedSums } = this;
    const { triedLink, triedSums, powers } = this.state;
    const link = this.rankedLink[place];
    const endSlot = (point + 1) * SERVERS_TRIED;
    let slot = point * SERVERS_TRIED;
    while (slot < endSlot && triedLink[slot] !== link) slot++;
    if (slot === endSlot) {
      const [first, end] = receiver.sharingFrequency(point, link);
      receiver.hear(link, first, end, powers);
      for (let k = 0; k < 3; k++) rankedSums[3 * place + k] = receiver.sums[k];
      return;
    }
    const { site } = this.links;
    const isHeard = receiver.channelOf[site[changedLink]] === receiver.channelOf[site[link]];
    if (isHeard) receiver.hear(link, changedLink, changedLink + 1, this.powerSteps);
    for (let k = 0; k < 3; k++) {
      // Taking a term away can leave a rounding error of either sign.
      rankedSums[3 * place + k] = Math.max(triedSums[3 * slot + k] + (isHeard ? receiver.sums[k] : 0), 0);
    }
  }

  judge(point, changedLink) {
    const { rankedLink, rankedSums, receiver, state } = this;
    let best = 0;
    state.server[point] = NO_SITE;
    state.cause[point] = REASON.tooWeak;
    for (let place = 0; place < SERVERS_TRIED && rankedLink[place] !== NO_LINK; place++) {
      this.sum(point, place, changedLink);
      const server = this.links.site[rankedLink[place]];
      const { minField, ratio } = receiver.channels[receiver.channelOf[server]];
      const useful = rankedSums[3 * place];
      const echoes = rankedSums[3 * place + 1];
      const others = rankedSums[3 * place + 2];
      const margin = useful / (minField + ratio * (echoes + others));
      if (margin <= best) continue;
      best = margin;
      state.server[point] = server;
      const interferer = echoes > others ? REASON.ownEchoes : REASON.anotherNetwork;
      state.cause[point] = useful < minField || echoes + others === 0 ? REASON.tooWeak : interferer;
    }
    state.marginDb[point] = best > 0 ? 10 * Math.log10(best) : Number.NaN;
    const slot = point * SERVERS_TRIED;
    for (let k = 0; k < SERVERS_TRIED; k++) state.triedLink[slot + k] = rankedLink[k];
    for (let k = 0; k < 3 * SERVERS_TRIED; k++) state.triedSums[3 * slot + k] = rankedSums[k];
  }
}
