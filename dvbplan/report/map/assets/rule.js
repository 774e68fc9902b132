// The coverage rule, term by term. Its twin is dvbplan/coverage/rule.py.

import { fromDb } from "./links.js";
import { NO_SITE } from "./region.js";

export const NO_LINK = -1;
const GAIN_STEPS_PER_DEG = 100;

/** `gains` holds the antenna's gain for the other polarisation, and then that at each angle from 0 to 180°. */
function prepareChannel({ minFieldDbuvM, ratioDb, flatDeg, backDeg, backDb, crossPolarDb }) {
  const gains = new Float32Array(180 * GAIN_STEPS_PER_DEG + 2).fill(fromDb(-backDb));
  gains[0] = fromDb(-crossPolarDb);
  for (let step = 0; step < backDeg * GAIN_STEPS_PER_DEG; step++) {
    const beyondFlatDeg = step / GAIN_STEPS_PER_DEG - flatDeg;
    gains[step + 1] = beyondFlatDeg > 0 ? fromDb((-backDb * beyondFlatDeg) / (backDeg - flatDeg)) : 1;
  }
  return { minField: fromDb(minFieldDbuvM), ratio: fromDb(ratioDb), gains };
}

/** A receiver at one test point. Tune it to a server, then add the signals that it hears. */
export class Receiver {
  constructor({ sites, rule }, links, delayUs) {
    this.links = links;
    this.delayUs = Float64Array.from(delayUs);
    this.sfnOf = Int32Array.from(sites.sfn);
    this.channelOf = Int32Array.from(sites.channel);
    this.isVerticalOf = Uint8Array.from(sites.isVertical);
    this.channels = rule.channels.map(prepareChannel);
    this.perUsefulUs = 1 / rule.usefulUs;
    this.guardUs = rule.guardUs;
    // The early limit is open, so it must lie before the server's own arrival.
    this.earliestUs = Math.min(rule.earliestUs, -1e-9);
    this.latestUs = rule.latestUs;
    // Useful, own echoes, other networks.
    this.sums = new Float64Array(3);
  }

  /** The point's first link that is not before this channel and site, in the order of the links. */
  seek(point, channel, soughtSite) {
    const { start, site } = this.links;
    let low = start[point];
    let high = start[point + 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.channelOf[site[middle]] - channel || site[middle] - soughtSite) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  findLink(point, site) {
    const link = this.seek(point, this.channelOf[site], site);
    return link < this.links.start[point + 1] && this.links.site[link] === site ? link : NO_LINK;
  }

  /** Sets `sums` from the links `first` to `end`, at `powers`, with antenna and window set for `serverLink`. */
  hear(serverLink, first, end, powers) {
    const { site, median, interference, travelUs, bearingDeg } = this.links;
    const { delayUs, sfnOf, isVerticalOf, perUsefulUs, guardUs, earliestUs, latestUs } = this;
    const server = site[serverLink];
    const { gains } = this.channels[this.channelOf[server]];
    const aimDeg = bearingDeg[serverLink];
    const openingUs = travelUs[serverLink] + delayUs[server];
    const sfn = sfnOf[server];
    const isVertical = isVerticalOf[server];
    let useful = 0;
    let echoes = 0;
    let others = 0;
    // Conditions are factors of 0 or 1, since the processor cannot foresee which way they will go.
    for (let link = first; link < end; link++) {
      const source = site[link];
      const angleDeg = 180 - Math.abs(180 - Math.abs(bearingDeg[link] - aimDeg));
      const isCoPolar = 1 ^ isVerticalOf[source] ^ isVertical;
      const received = powers[source] * gains[((angleDeg * GAIN_STEPS_PER_DEG + 1.5) | 0) & -isCoPolar];
      if (sfnOf[source] !== sfn) {
        others += received * interference[link];
        continue;
      }
      const offsetUs = travelUs[link] + delayUs[source] - openingUs;
      const outsideUs = (Math.abs(offsetUs) + Math.abs(offsetUs - guardUs) - guardUs) * 0.5;
      // Rounding makes this exactly 1 within the guard interval.
      const overlap = Math.fround(1 - outsideUs * perUsefulUs);
      const weight = overlap * overlap * ((offsetUs > earliestUs) & (offsetUs <= latestUs));
      useful += received * weight * median[link];
      echoes += received * (1 - weight) * interference[link];
    }
    this.sums[0] = useful;
    this.sums[1] = echoes;
    this.sums[2] = others;
  }

  /** Each signal on the server's frequency, after the antenna. Empty if the page holds no such link. */
  signals(point, server, powers) {
    const serverLink = server === NO_SITE ? NO_LINK : this.findLink(point, server);
    if (serverLink === NO_LINK) return [];
    const first = this.seek(point, this.channelOf[server], 0);
    return Array.from({ length: this.seek(point, this.channelOf[server] + 1, 0) - first }, (_, i) => {
      this.hear(serverLink, first + i, first + i + 1, powers);
      const [useful, echoes, others] = this.sums;
      return { site: this.links.site[first + i], useful, interfering: echoes + others };
    });
  }
}
