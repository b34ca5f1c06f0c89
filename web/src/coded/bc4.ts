/** Encodes a block of values as BC4, exactly as docs/coded-format.md specifies. */

import { FRACTION_BITS, STEP } from "./values.js";

/** The range of a block that endpoints on either side of it serve best. */
const NARROW = 7 * STEP;
/** The selector of each point on a block's line, from its low end. The high endpoint is stored first. */
const SELECTORS = new Uint8Array([1, 7, 6, 5, 4, 3, 2, 0]);
/** Repeats a selector eight times. */
export const EIGHT_TIMES = 0o11111111;

const reciprocalOf = (length: number) => ((7 << 20) / length) | 0;

/** Returns the nearest of a line's eight points. */
function pointAt(offset: number, reciprocal: number): number {
  return Math.min(Math.max((Math.imul(offset, reciprocal) + (1 << 19)) >> 20, 0), 7);
}

/** Fits a line to a wide block by least squares. Returns its high endpoint, with its low one in the next byte. */
function fittedEndpoints(texels: Int32Array, lowest: number, highest: number): number {
  const reciprocal = reciprocalOf(highest - lowest);
  let points = 0;
  let squares = 0;
  let offsets = 0;
  let products = 0;
  for (let texel = 0; texel < 16; texel++) {
    const offset = texels[texel] - lowest;
    const point = pointAt(offset, reciprocal);
    points += point;
    squares += point * point;
    offsets += offset;
    products += point * offset;
  }
  const determinant = 16 * squares - points * points;
  const start = (lowest + STEP / 2) * determinant + offsets * squares - points * products;
  const end = start + 7 * (16 * products - points * offsets);
  const low = Math.min((Math.max(start, 0) / (STEP * determinant)) | 0, 254);
  const high = Math.min((end / (STEP * determinant)) | 0, 255);
  return high | (low << 8);
}

/** Packs the selectors of eight texels from `first` on. */
function selectorsOf(texels: Int32Array, first: number, start: number, reciprocal: number): number {
  let packed = 0;
  for (let texel = first + 7; texel >= first; texel--) {
    packed = (packed << 3) | SELECTORS[pointAt(texels[texel] - start, reciprocal)];
  }
  return packed;
}

/** Writes 16 values, which lie from `lowest` to `highest`, as the 8 bytes at `at`. */
export function encodeBc4(texels: Int32Array, lowest: number, highest: number, blocks: DataView, at: number): void {
  let low = lowest >> FRACTION_BITS;
  let high = (highest + STEP - 1) >> FRACTION_BITS;
  if (highest - lowest > NARROW) {
    const endpoints = fittedEndpoints(texels, lowest, highest);
    low = endpoints >> 8;
    high = endpoints & 255;
  }
  const start = STEP * low;
  const reciprocal = high > low ? reciprocalOf(STEP * (high - low)) : 0;
  const lowestPoint = pointAt(lowest - start, reciprocal);
  const isFlat = lowestPoint === pointAt(highest - start, reciprocal);
  const repeated = EIGHT_TIMES * SELECTORS[lowestPoint];
  const upper = isFlat ? repeated : selectorsOf(texels, 0, start, reciprocal);
  const lower = isFlat ? repeated : selectorsOf(texels, 8, start, reciprocal);
  blocks.setInt32(at, high | (low << 8) | (upper << 16), true);
  blocks.setInt32(at + 4, (upper >> 16) | (lower << 8), true);
}
