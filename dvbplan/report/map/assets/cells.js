// The test points as pixels. Each is a square on the ground, turned as its grid is; a pixel belongs to the
// nearest square that reaches it. That needs no lattice, and stays sharp at every zoom.

import { paneFor } from "./backdrop.js";

const EQUATOR_M = 40075016.686;
// Squares reach a little past their edges, to close the slivers between those of a reprojected grid.
const OVERREACH = 1.06;
const MAX_PIXELS = 2.5e6;
const PADDING = 0.1;
export const NO_POINT = -1;

/** A colour such as "#2468a8" as one opaque pixel of an ImageData. */
function asPixel(colour) {
  const bytes = [1, 3, 5].map((at) => Number.parseInt(colour.slice(at, at + 2), 16));
  return new Uint32Array(Uint8Array.of(...bytes, 255).buffer)[0];
}

export class Cells {
  constructor(map, { points, cellM, hasBasemap }) {
    this.map = map;
    this.count = points.count;
    // Centres and half sides are in the map's pixels at zoom 0.
    for (const name of ["x", "y", "half", "sin", "cos"]) this[name] = new Float64Array(points.count);
    this.bounds = L.latLngBounds([]);
    for (let i = 0; i < points.count; i++) {
      const place = L.latLng(points.lat[i], points.lon[i]);
      const { x, y } = map.project(place, 0);
      const tilt = (points.tiltCentideg[i] * Math.PI) / 18000;
      this.x[i] = x;
      this.y[i] = y;
      this.half[i] = (128 * cellM) / (EQUATOR_M * Math.cos((place.lat * Math.PI) / 180));
      this.sin[i] = Math.sin(tilt);
      this.cos[i] = Math.cos(tilt);
      this.bounds.extend(place);
    }
    this.bounds
      .extend(this.bounds.getNorthEast().toBounds(cellM))
      .extend(this.bounds.getSouthWest().toBounds(cellM));
    this.canvas = Object.assign(document.createElement("canvas"), { id: "cells" });
    const pane = paneFor(map, "cells");
    // This overlay takes any element, and scales it while the map zooms.
    this.overlay = L.svgOverlay(this.canvas, this.bounds, { pane, opacity: hasBasemap ? 0.65 : 1 });
    this.overlay.addTo(map);
    map.on("moveend", () => {
      this.layOut();
      this.draw();
    });
  }

  /** The distance from a square's centre along its sides, at which 1 is its edge. */
  distance(i, dx, dy) {
    const { sin, cos } = this;
    return Math.max(Math.abs(dx * cos[i] + dy * sin[i]), Math.abs(dx * sin[i] - dy * cos[i]));
  }

  /** Finds the point behind each pixel of the view. */
  layOut() {
    const { map } = this;
    const view = map.getPixelBounds();
    const padding = view.getSize().multiplyBy(PADDING).round();
    const [corner, farCorner] = [view.min.subtract(padding), view.max.add(padding)];
    const size = farCorner.subtract(corner);
    this.image = undefined;
    if (size.x * size.y === 0) return;
    const sharpness = Math.min(devicePixelRatio, Math.sqrt(MAX_PIXELS / (size.x * size.y)));
    const [width, height] = [Math.round(size.x * sharpness), Math.round(size.y * sharpness)];
    Object.assign(this.canvas, { width, height });
    this.overlay.setBounds(L.latLngBounds(map.unproject(corner), map.unproject(farCorner)));
    this.image = new ImageData(width, height);
    this.pointOfPixel = new Int32Array(width * height).fill(NO_POINT);
    const nearest = new Float32Array(width * height).fill(Number.POSITIVE_INFINITY);
    const scale = 2 ** map.getZoom();
    for (let i = 0; i < this.count; i++) {
      const x = ((this.x[i] * scale - corner.x) * width) / size.x - 0.5;
      const y = ((this.y[i] * scale - corner.y) * height) / size.y - 0.5;
      this.claimPixels(i, x, y, Math.max(this.half[i] * scale * sharpness * OVERREACH, 0.6), nearest);
    }
  }

  claimPixels(i, x, y, reach, nearest) {
    const { width, height } = this.image;
    const extent = reach * (Math.abs(this.sin[i]) + Math.abs(this.cos[i]));
    const left = Math.max(Math.ceil(x - extent), 0);
    const right = Math.min(Math.floor(x + extent), width - 1);
    const bottom = Math.min(Math.floor(y + extent), height - 1);
    for (let row = Math.max(Math.ceil(y - extent), 0); row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        const distance = this.distance(i, column - x, row - y);
        const pixel = row * width + column;
        if (distance > reach || distance >= nearest[pixel]) continue;
        nearest[pixel] = distance;
        this.pointOfPixel[pixel] = i;
      }
    }
  }

  paint(classOfPoint, colours) {
    const palette = colours.map(asPixel);
    this.pixelOfPoint = new Uint32Array(this.count);
    for (let i = 0; i < this.count; i++) this.pixelOfPoint[i] = palette[classOfPoint[i]];
    this.draw();
  }

  draw() {
    const { image, pointOfPixel, pixelOfPoint } = this;
    if (!image || !pixelOfPoint) return;
    const pixels = new Uint32Array(image.data.buffer);
    for (let pixel = 0; pixel < pixels.length; pixel++) {
      if (pointOfPixel[pixel] !== NO_POINT) pixels[pixel] = pixelOfPoint[pointOfPixel[pixel]];
    }
    this.canvas.getContext("2d").putImageData(image, 0, 0);
  }

  /** The point whose square holds this place. A square too small to hit counts from `slackPx` away. */
  pointAt(place, slackPx) {
    const { x, y } = this.map.project(place, 0);
    const slack = slackPx / 2 ** this.map.getZoom();
    let [found, nearest] = [NO_POINT, Number.POSITIVE_INFINITY];
    for (let i = 0; i < this.count; i++) {
      const distance = this.distance(i, x - this.x[i], y - this.y[i]);
      if (distance < nearest && distance <= Math.max(this.half[i] * OVERREACH, slack)) {
        [found, nearest] = [i, distance];
      }
    }
    return found;
  }

  /** A test for whether a point is on screen now. */
  viewTest() {
    const { min, max } = this.map.getPixelBounds();
    const scale = 2 ** this.map.getZoom();
    const isWithin = (value, axis) => min[axis] <= value * scale && value * scale <= max[axis];
    return (i) => isWithin(this.x[i], "x") && isWithin(this.y[i], "y");
  }

  corners(i) {
    const [along, across] = [this.half[i] * this.cos[i], this.half[i] * this.sin[i]];
    const corner = (u, v) => [this.x[i] + u * along + v * across, this.y[i] + u * across - v * along];
    return [corner(-1, -1), corner(1, -1), corner(1, 1), corner(-1, 1)].map((xy) =>
      this.map.unproject(xy, 0),
    );
  }
}
