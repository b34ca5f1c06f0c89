/**
 * The inverse of the Deslauriers-Dubuc 13/7 wavelet, and where its bands lie.
 *
 * So that it can work in place, each row of coefficients is stored in the row of the image that it turns into.
 * Along a row the bands lie side by side, as docs/coded-format.md has them.
 */

import { forEachRow } from "../work/steps.js";
import type { Steps } from "../work/steps.js";

/** A band's kind: which way its detail varies. */
export const LOW = 0;
export const ACROSS = 1;
export const DOWN = 2;
export const DIAGONAL = 3;

export interface Image {
  width: number;
  height: number;
  values: Int32Array;
}

export interface Band {
  kind: number;
  left: number;
  top: number;
  width: number;
  height: number;
  /** Its row y is stored in the image's row `firstRow + y * rowStep`. */
  firstRow: number;
  rowStep: number;
}

/** Lists the image's size, and that of the low band after each split. */
function splitSizes(width: number, height: number): number[][] {
  const sizes = [[width, height]];
  while (width > 1 && height > 1) {
    width = (width + 1) >> 1;
    height = (height + 1) >> 1;
    sizes.push([width, height]);
  }
  return sizes;
}

/** Lists the bands from coarse to fine. */
export function bandsOf(imageWidth: number, imageHeight: number): Band[] {
  const sizes = splitSizes(imageWidth, imageHeight);
  const bands: Band[] = [];
  const add = (kind: number, splits: number, left: number, top: number, width: number, height: number) => {
    const rowStep = 1 << splits;
    bands.push({ kind, left, top, width, height, firstRow: top ? rowStep >> 1 : 0, rowStep });
  };
  const deepest = sizes.length - 1;
  add(LOW, deepest, 0, 0, sizes[deepest][0], sizes[deepest][1]);
  for (let splits = deepest; splits > 0; splits--) {
    const [lowWidth, lowHeight] = sizes[splits];
    const [width, height] = sizes[splits - 1];
    add(ACROSS, splits, lowWidth, 0, width - lowWidth, lowHeight);
    add(DOWN, splits, 0, lowHeight, lowWidth, height - lowHeight);
    add(DIAGONAL, splits, lowWidth, lowHeight, width - lowWidth, height - lowHeight);
  }
  return bands;
}

/** Both liftings weigh four neighbours so. No stream can make it overflow, and `| 0` tells the compiler. */
const weighed = (a: number, b: number, c: number, d: number) => (Math.imul(9, b + c) - a - d) | 0;

/** Merges the low and the high half of the row that begins at `start`. `line` is room for `width + 4` values. */
function mergeRow(values: Int32Array, start: number, width: number, line: Int32Array): void {
  const lows = (width + 1) >> 1;
  const highs = width >> 1;
  const firstHigh = start + lows;
  const lastHigh = start + width - 1;

  // The even samples go to `line`. a, b, c and d slide over the high half.
  let a = values[firstHigh];
  let b = a;
  let c = a;
  for (let x = 0; x < lows; x++) {
    const d = values[Math.min(firstHigh + x + 1, lastHigh)];
    line[x] = values[start + x] - ((weighed(a, b, c, d) + 16) >> 5);
    a = b;
    b = c;
    c = d;
  }
  const lastEven = line[lows - 1];
  line[lows] = line[lows + 1] = lastEven;

  // Now they slide over the even samples. The writing never overtakes the reading of the high half.
  a = b = line[0];
  c = line[1];
  for (let x = 0; x < highs; x++) {
    const d = line[x + 2];
    const odd = values[firstHigh + x] + ((weighed(a, b, c, d) + 8) >> 4);
    values[start + 2 * x] = b;
    values[start + 2 * x + 1] = odd;
    a = b;
    b = c;
    c = d;
  }
  values[start + 2 * (lows - 1)] = lastEven; // a row of odd width ends with it
}

/** Lifts row y of `height` rows, which lie `stride` apart, by the four nearest rows of the other parity. */
function liftRow(values: Int32Array, y: number, width: number, height: number, stride: number): void {
  const isOdd = y & 1;
  const first = 1 - isOdd;
  const last = height - 1 - ((height - 1 - first) & 1);
  const a = stride * Math.max(y - 3, first);
  const b = stride * Math.max(y - 1, first);
  const c = stride * Math.min(y + 1, last);
  const d = stride * Math.min(y + 3, last);
  const row = stride * y;
  if (isOdd) {
    for (let x = 0; x < width; x++) {
      values[row + x] += (weighed(values[a + x], values[b + x], values[c + x], values[d + x]) + 8) >> 4;
    }
  } else {
    for (let x = 0; x < width; x++) {
      values[row + x] -= (weighed(values[a + x], values[b + x], values[c + x], values[d + x]) + 16) >> 5;
    }
  }
}

/** Turns coefficients into an image, in place. */
export function* inverseWavelet(image: Image): Steps {
  const { values } = image;
  const sizes = splitSizes(image.width, image.height);
  const line = new Int32Array(image.width + 4);
  for (let splits = sizes.length - 2; splits >= 0; splits--) {
    const [width, height] = sizes[splits];
    const stride = image.width << splits;
    // The three passes follow each other down the image, while the rows are in the cache. A lifting reaches 3 rows.
    yield* forEachRow(height + 6, width, (y) => {
      if (y < height) mergeRow(values, y * stride, width, line);
      if (y % 2 === 0) return;
      if (y >= 3 && y - 3 < height) liftRow(values, y - 3, width, height, stride);
      if (y >= 7) liftRow(values, y - 6, width, height, stride);
    });
  }
}
