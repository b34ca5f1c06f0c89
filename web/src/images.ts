/** Decodes a set to 8-bit images, without a GPU. It follows docs/format.md, as decoder.ts does. */

import { DataUtils } from "three";

import { FORMATS, hasBlocks } from "./formats.js";
import { gpuLevels } from "./gpu-data.js";
import { channelsOf, isStrayColor } from "./roles.js";
import type { Rgba, Role } from "./roles.js";
import type { Primary, StoredArray, TextureSet, Wrap } from "./set.js";
import { stepsHere } from "./work/pool.js";
import type { Steps } from "./work/steps.js";

export interface Image {
  data: Uint8ClampedArray<ArrayBuffer>;
  width: number;
  height: number;
}

/** One level of an array. */
interface Grid {
  array: StoredArray;
  size: number[];
  values: Uint8Array | Float32Array;
  /** How many values a cell has. */
  stride: number;
  /** The value that means 1. */
  full: number;
}

/** A level that a primary reads, and its share of the result. */
interface Tap {
  grid: Grid;
  weight: number;
  /** Returns its place in cells, at a uv. */
  place(u: number, v: number): number[];
  firstFeature: number;
}

const clamp = (value: number, low: number, high: number) => Math.min(Math.max(value, low), high);
const srgbToLinear = (value: number) => (value < 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);

/** Reads a level from what has been made for the GPU. */
function* gridOf(array: StoredArray, level: number): Steps<Grid> {
  const [format = array.format] = array.prepared.keys();
  const { size, data } = gpuLevels(array, format)[level];
  const stride = FORMATS[format].channels;
  const grid = { array, size: level ? size : array.size, values: data, stride, full: 255 };
  if (format.endsWith("16f")) {
    const halves = new Uint16Array(data.slice().buffer);
    return { ...grid, values: Float32Array.from(halves, DataUtils.fromHalfFloat), full: 1 };
  }
  if (!hasBlocks(format)) return grid;
  return { ...grid, values: yield* stepsHere({ kind: "decode blocks", data, sizes: [size], format, stride }) };
}

function wrapped(cell: number, side: number, wrap: Wrap): number {
  if (cell >= 0 && cell < side) return cell;
  if (wrap === "clamp") return clamp(cell, 0, side - 1);
  const period = wrap === "mirror" ? 2 * side : side;
  const inPeriod = ((cell % period) + period) % period;
  return inPeriod < side ? inPeriod : period - 1 - inPeriod;
}

/** Where each corner around a place starts in a grid's values, and its weight. Four axes have 16 corners. */
const cornerStarts = new Int32Array(16);
const cornerWeights = new Float64Array(16);

/** Filters a grid at a place in cells, and adds the weighted channels to the features from `first` on. */
function addFetch(grid: Grid, place: number[], weight: number, features: Float64Array, first: number): void {
  const { array, size, values } = grid;
  cornerStarts[0] = 0;
  cornerWeights[0] = weight / grid.full;
  let corners = 1;
  let step = grid.stride;
  for (let axis = 0; axis < size.length; axis++) {
    const cell = Math.floor(place[axis]);
    const share = place[axis] - cell;
    const near = step * wrapped(cell, size[axis], array.wrap[axis]);
    const far = step * wrapped(cell + 1, size[axis], array.wrap[axis]);
    for (let corner = 0; corner < corners; corner++) {
      cornerStarts[corners + corner] = cornerStarts[corner] + far;
      cornerWeights[corners + corner] = cornerWeights[corner] * share;
      cornerStarts[corner] += near;
      cornerWeights[corner] *= 1 - share;
    }
    corners *= 2;
    step *= size[axis];
  }
  for (let channel = 0; channel < Math.min(array.channels, grid.stride); channel++) {
    let sum = 0;
    for (let corner = 0; corner < corners; corner++) {
      sum += cornerWeights[corner] * values[cornerStarts[corner] + channel];
    }
    features[first + channel] += sum;
  }
}

/** Multiplies the first features, and a last 1, by a row of a matrix. */
function rowProduct(row: number[], features: Float64Array): number {
  const count = row.length - 1;
  let sum = row[count];
  for (let feature = 0; feature < count; feature++) sum += row[feature] * features[feature];
  return sum;
}

/** How much of a primary is left at that LOD. The rest is ½. */
const gainOf = ({ fade }: Primary, lod: number) => (fade ? clamp((fade[1] - lod) / (fade[1] - fade[0]), 0, 1) : 1);

/** Lists the one or two levels of a primary that an LOD reads. */
function* tapsOf(primary: Primary, set: TextureSet, lod: number, firstFeature: number): Steps<Tap[]> {
  const { array, offset, levelBias } = primary;
  const footprint = Math.min(2 ** lod / Math.sqrt(set.size[0] * set.size[1]), 1);
  const exactLevel = clamp(lod + levelBias, 0, array.levels - 1);
  const taps: Tap[] = [];
  for (let level = Math.floor(exactLevel); level <= Math.ceil(exactLevel); level++) {
    const grid = yield* gridOf(array, level);
    const [width, height] = grid.size;
    const place: Tap["place"] = height
      ? (u, v) => [(u + offset[0]) * width - 0.5, (v + offset[1]) * height - 0.5]
      : () => [footprint * (width - 1)];
    taps.push({ grid, weight: (1 - Math.abs(level - exactLevel)) * gainOf(primary, lod), place, firstFeature });
  }
  return taps;
}

/** Returns a function that gives the set's varying channels at a uv. */
function* samplerOf(set: TextureSet, lod: number): Steps<(u: number, v: number) => Float64Array> {
  const taps: Tap[] = [];
  const initial: number[] = [];
  const reserve = ({ channels }: StoredArray, value: number) => initial.push(...Array(channels).fill(value));
  for (const primary of set.primaries) {
    taps.push(...(yield* tapsOf(primary, set, lod, initial.length)));
    reserve(primary.array, (1 - gainOf(primary, lod)) / 2);
  }
  const cascades: { grid: Grid; pointer: number[][]; firstFeature: number }[] = [];
  for (const { array, pointer } of set.cascades) {
    cascades.push({ grid: yield* gridOf(array, 0), pointer, firstFeature: initial.length });
    reserve(array, 0);
  }
  const features = new Float64Array(initial.length);
  const varying = new Float64Array(set.output.length);
  const [lows, highs] = set.bounds;
  return (u, v) => {
    for (let feature = 0; feature < features.length; feature++) features[feature] = initial[feature];
    for (const { grid, weight, place, firstFeature } of taps)
      addFetch(grid, place(u, v), weight, features, firstFeature);
    for (const { grid, pointer, firstFeature } of cascades) {
      const place = pointer.map((row, axis) => rowProduct(row, features) * (grid.size[axis] - 1));
      addFetch(grid, place, 1, features, firstFeature);
    }
    for (let row = 0; row < varying.length; row++) {
      varying[row] = clamp(rowProduct(set.output[row], features), lows[row], highs[row]);
    }
    return varying;
  };
}

/** Draws the set's largest mip level within `mostSide`, once for each choice of channels. The top row is v = 0. */
export function* drawImages(set: TextureSet, choices: Rgba[], mostSide: number): Steps<Image[]> {
  let lod = 0;
  while (Math.max(...set.size) >> lod > Math.max(mostSide, 1)) lod++;
  const [width, height] = set.size.map((side) => Math.max(1, side >> lod));
  const sample = yield* samplerOf(set, lod);

  let rows = 0;
  const roles = new Map<Role, (number | { row: number })[]>();
  for (const [role, constants] of set.roles) {
    const channels = constants.map((constant) => constant ?? { row: rows++ });
    roles.set(role, channels);
  }
  const images = choices.map(() => ({ data: new Uint8ClampedArray(4 * width * height), width, height }));
  const outputs = choices.flatMap((rgba, image) =>
    channelsOf(rgba, (role) => roles.get(role)).map((source, channel) => ({
      data: images[image].data,
      channel,
      source,
      isLinearised: isStrayColor(rgba, channel),
    })),
  );
  for (let y = 0; y < height; y++) {
    drawRow(y);
    yield;
  }
  return images;

  function drawRow(y: number): void {
    for (let x = 0; x < width; x++) {
      const varying = sample((x + 0.5) / width, (y + 0.5) / height);
      for (const { data, channel, source, isLinearised } of outputs) {
        const value = typeof source === "number" ? source : varying[source.row];
        data[4 * (y * width + x) + channel] = 255 * (isLinearised ? srgbToLinear(value) : value);
      }
    }
  }
}
