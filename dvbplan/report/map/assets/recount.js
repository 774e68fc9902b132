// Coverage that follows the powers. Each point keeps the sums of the servers that it tries, so a change at
// one site costs one term for each of them, and a whole sum only for a server that is new to the point.

import { breathe } from "./dom.js";
import { fromDb } from "./links.js";
import { NO_SITE, REASON } from "./region.js";
import { NO_LINK, Receiver } from "./rule.js";

const POINTS_BETWEEN_BREATHS = 1024;

export class Recount {
  /** Applies the rule at every point for a view's powers, and keeps the result as `anchor`. */
  static async of(region, links, view) {
    const recount = new Recount(region, links, view);
    for (let point = 0; point < region.points.count; point++) {
      recount.rank(point);
      recount.judge(point, NO_LINK);
      if (point % POINTS_BETWEEN_BREATHS === 0) await breathe();
    }
    recount.anchor = structuredClone(recount.state);
    return recount;
  }

  constructor(region, links, view) {
    const { count } = region.points;
    this.sites = region.sites;
    this.serversTried = region.rule.serversTried;
    this.links = links;
    this.receiver = new Receiver(region, links, view.delayUs);
    const powers = view.erpDbw.map((erpDbw, site) => this.relativePower(site, erpDbw));
    this.state = {
      powers,
      serverPowers: powers.map((relative, site) => (this.sites.mayServe[site] ? relative : 0)),
      triedLink: new Int32Array(count * this.serversTried).fill(NO_LINK),
      triedSums: new Float64Array(count * this.serversTried * 3),
      marginDb: new Float32Array(count),
      server: new Int32Array(count),
      cause: new Uint8Array(count), // the reason, should the margin be negative
    };
    this.powerSteps = new Float64Array(powers.length);
    this.rankedLink = new Int32Array(this.serversTried);
    this.rankedField = new Float64Array(this.serversTried);
    this.rankedSums = new Float64Array(this.serversTried * 3);
  }

  relativePower(site, erpDbw) {
    return fromDb(erpDbw - this.sites.gridErpDbw[site]);
  }

  /** A site's median field at a test point; NaN if it is too weak for the page to carry. */
  fieldDbuvM(point, site) {
    const link = this.receiver.findLink(point, site);
    return link === NO_LINK ? Number.NaN : 10 * Math.log10(this.links.median[link] * this.state.powers[site]);
  }

  reset() {
    for (const [name, values] of Object.entries(this.anchor)) this.state[name].set(values);
  }

  setPowers(erpDbw) {
    const { powers, serverPowers } = this.state;
    for (const site of this.sites.own) {
      const [before, after] = [powers[site], this.relativePower(site, erpDbw[site])];
      if (after === before) continue;
      this.powerSteps[site] = after - before;
      powers[site] = after;
      serverPowers[site] = after;
      this.followChange(this.linksTo(site), before);
    }
  }

  followChange(reached, powerBefore) {
    for (let i = 0; i < reached.length; i += 2) {
      const point = reached[i];
      const link = reached[i + 1];
      if (!this.amendRanking(point, link, powerBefore)) this.rank(point);
      else if (!this.ranksChannelOf(link)) continue;
      this.judge(point, link);
    }
  }

  /** Each point that a site reaches, and then its link. The last answer is kept, since a drag asks again. */
  linksTo(site) {
    if (this.dragged?.site !== site) {
      const reached = [];
      for (const { first, end, linksBySite } of this.links.tiles) {
        for (let point = first; point < end && linksBySite[site] > 0; point++) {
          const link = this.receiver.findLink(point, site);
          if (link !== NO_LINK) reached.push(point, link);
        }
      }
      this.dragged = { site, reached };
    }
    return this.dragged.reached;
  }

  /** Whether any ranked server hears this link. If none does, a change in it changes nothing. */
  ranksChannelOf(link) {
    const { site } = this.links;
    const { channelOf } = this.receiver;
    for (let place = 0; place < this.serversTried; place++) {
      const ranked = this.rankedLink[place];
      if (ranked !== NO_LINK && channelOf[site[ranked]] === channelOf[site[link]]) return true;
    }
    return false;
  }

  /** Lists the strongest signals that may serve in `rankedLink`. */
  rank(point) {
    const { start, site, median } = this.links;
    const { rankedLink, rankedField } = this;
    const { serverPowers } = this.state;
    for (let place = 0; place < this.serversTried; place++) {
      rankedLink[place] = NO_LINK;
      rankedField[place] = 0;
    }
    let weakest = 0;
    for (let link = start[point], end = start[point + 1]; link < end; link++) {
      const field = median[link] * serverPowers[site[link]];
      if (field <= weakest) continue;
      let place = this.serversTried - 1;
      for (; place > 0 && field > rankedField[place - 1]; place--) {
        rankedLink[place] = rankedLink[place - 1];
        rankedField[place] = rankedField[place - 1];
      }
      rankedLink[place] = link;
      rankedField[place] = field;
      weakest = rankedField[this.serversTried - 1];
    }
  }

  /** The same list, in no order, from the last one. False if the changed signal may have dropped out of it. */
  amendRanking(point, changedLink, powerBefore) {
    const { site, median } = this.links;
    const { serverPowers, triedLink } = this.state;
    let isListed = false;
    let weakest = Number.POSITIVE_INFINITY;
    let weakestPlace = 0;
    for (let place = 0; place < this.serversTried; place++) {
      const link = triedLink[point * this.serversTried + place];
      this.rankedLink[place] = link;
      isListed ||= link === changedLink;
      let field = 0;
      if (link !== NO_LINK)
        field = median[link] * (link === changedLink ? powerBefore : serverPowers[site[link]]);
      if (field >= weakest) continue;
      weakest = field;
      weakestPlace = place;
    }
    const beatsWeakest = median[changedLink] * serverPowers[site[changedLink]] > weakest;
    if (!isListed && beatsWeakest) this.rankedLink[weakestPlace] = changedLink;
    return !isListed || beatsWeakest;
  }

  /** Puts the sums for the server at this place of the ranking into `rankedSums`. */
  sum(point, place, changedLink) {
    const { receiver, rankedSums } = this;
    const { triedLink, triedSums, powers } = this.state;
    const link = this.rankedLink[place];
    const endSlot = (point + 1) * this.serversTried;
    let slot = point * this.serversTried;
    while (slot < endSlot && triedLink[slot] !== link) slot++;
    if (slot === endSlot) {
      const channel = receiver.channelOf[this.links.site[link]];
      receiver.hear(link, receiver.seek(point, channel, 0), receiver.seek(point, channel + 1, 0), powers);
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
    for (let place = 0; place < this.serversTried; place++) {
      // A link without interference is on a channel too weak to cover this point, and is only drawn.
      if (rankedLink[place] === NO_LINK || this.links.interference[rankedLink[place]] === 0) continue;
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
    const slot = point * this.serversTried;
    for (let k = 0; k < this.serversTried; k++) state.triedLink[slot + k] = rankedLink[k];
    for (let k = 0; k < 3 * this.serversTried; k++) state.triedSums[3 * slot + k] = rankedSums[k];
  }
}
