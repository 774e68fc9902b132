// The coverage rule, term by term. Its twin is dvbplan/planning/rule.py.

import { fromDb } from "./links.js";

const GAIN_STEPS_PER_DEG = 100;

function prepareChannel({ minFieldDbuvM, ratioDb, flatDeg, backDeg, backDb, crossPolarDb }) {
  const gains = new Float32Array(180 * GAIN_STEPS_PER_DEG + 1).fill(fromDb(-backDb));
  for (let step = 0; step < Math.min(backDeg * GAIN_STEPS_PER_DEG, gains.length); step++) {
    const beyondFlatDeg = step / GAIN_STEPS_PER_DEG - flatDeg;
    gains[step] = beyondFlatDeg > 0 ? fromDb((-backDb * beyondFlatDeg) / (backDeg - flatDeg)) : 1;
  }
  return {
    minField: fromDb(minFieldDbuvM),
    ratio: fromDb(ratioDb),
    crossPolar: fromDb(-crossPolarDb),
    gains,
  };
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
    this.usefulUs = rule.usefulUs;
    this.guardUs = rule.guardUs;
    // The early limit is open, so it must lie before the server's own arrival.
    this.earliestUs = Math.min(rule.earliestUs, -1e-9);
    this.latestUs = rule.latestUs;
    // Useful, own echoes, other networks.
    this.sums = new Float64Array(3);
  }

  /** The links of this point on the frequency of this one: the first, and the one after the last. */
  sharingFrequency(point, link) {
    const { start, site } = this.links;
    const channel = this.channelOf[site[link]];
    let first = link;
    let end = link + 1;
    while (first > start[point] && this.channelOf[site[first - 1]] === channel) first--;
    while (end < start[point + 1] && this.channelOf[site[end]] === channel) end++;
    return [first, end];
  }

  /** Sets `sums` from the links `first` to `end`, at `powers`, with antenna and window set for `serverLink`. */
  hear(serverLink, first, end, powers) {
    const { site, median, interference, travelUs, bearingDeg } = this.links;
    const { delayUs, sfnOf, isVerticalOf, usefulUs, guardUs, earliestUs, latestUs } = this;
    const server = site[serverLink];
    const { gains, crossPolar } = this.channels[this.channelOf[server]];
    const aimDeg = bearingDeg[serverLink];
    const openingUs = travelUs[serverLink] + delayUs[server];
    const sfn = sfnOf[server];
    const isVertical = isVerticalOf[server];
    let useful = 0;
    let echoes = 0;
    let others = 0;
    for (let link = first; link < end; link++) {
      const source = site[link];
      const angleDeg = 180 - Math.abs(180 - Math.abs(bearingDeg[link] - aimDeg));
      const coPolar = gains[(angleDeg * GAIN_STEPS_PER_DEG + 0.5) | 0];
      const received = powers[source] * (isVerticalOf[source] === isVertical ? coPolar : crossPolar);
      if (sfnOf[source] !== sfn) {
        others += received * interference[link];
        continue;
      }
      const offsetUs = travelUs[link] + delayUs[source] - openingUs;
      let weight = 0;
      if (offsetUs > earliestUs && offsetUs <= latestUs) {
        const outsideUs = offsetUs < 0 ? -offsetUs : offsetUs > guardUs ? offsetUs - guardUs : 0;
        const overlap = 1 - outsideUs / usefulUs;
        weight = overlap * overlap;
      }
      useful += received * weight * median[link];
      echoes += received * (1 - weight) * interference[link];
    }
    this.sums[0] = useful;
    this.sums[1] = echoes;
    this.sums[2] = others;
  }

  /** Each signal on the server's frequency, after the antenna. Empty if the page holds no such link. */
  signals(point, server, powers) {
    const { start, site } = this.links;
    const offset = site.subarray(start[point], start[point + 1]).indexOf(server);
    if (offset < 0) return [];
    const [first, end] = this.sharingFrequency(point, start[point] + offset);
    return Array.from({ length: end - first }, (_, i) => {
      this.hear(start[point] + offset, first + i, first + i + 1, powers);
      return { site: site[first + i], useful: this.sums[0], interfering: this.sums[1] + this.sums[2] };
    });
  }
}
