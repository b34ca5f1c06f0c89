/** A plane's values, which are 8-bit steps with six more bits below them, and how each level is predicted. */

import { forEachRow } from "../work/steps.js";
import type { Steps } from "../work/steps.js";
import type { Image } from "./wavelet.js";

export const FRACTION_BITS = 6;
/** Of an 8-bit value. */
export const STEP = 1 << FRACTION_BITS;
export const FULL = 255 * STEP;
const MIDDLE = 128 * STEP;

/** Returns the centre of each of `count` cells along a side of `side` cells, in 256ths of one of those. */
function centres(side: number, count: number): Int32Array {
  return new Int32Array(count).map((_, cell) => Math.floor(((2 * cell + 1) * side * 128) / count) - 128);
}

const mixed = (near: number, far: number, share: number) => near + ((Math.imul(far - near, share) + 128) >> 8);

/** Shrinks the finer level into one row: down the columns to `centre` first, and then along the row. */
function predictRow(finer: Image, centre: number, columns: Int32Array, prediction: Int32Array): void {
  const { width, height, values } = finer;
  const nearRow = width * (centre >> 8);
  const farRow = width * Math.min((centre >> 8) + 1, height - 1);
  const share = centre & 255;
  for (let x = 0; x < columns.length; x++) {
    const near = columns[x] >> 8;
    const far = Math.min(near + 1, width - 1);
    const nearValue = mixed(values[nearRow + near], values[farRow + near], share);
    const farValue = mixed(values[nearRow + far], values[farRow + far], share);
    prediction[x] = mixed(nearValue, farValue, columns[x] & 255);
  }
}

/** Does what `predictRow` does, where both sides are halved exactly. */
function predictHalvedRow({ width, values }: Image, y: number, prediction: Int32Array): void {
  let upper = 2 * y * width;
  for (let x = 0; x < prediction.length; x++) {
    const left = (values[upper] + values[upper + width] + 1) >> 1;
    const right = (values[upper + 1] + values[upper + width + 1] + 1) >> 1;
    prediction[x] = (left + right + 1) >> 1;
    upper += 2;
  }
}

function addRow(values: Int32Array, start: number, prediction: Int32Array): void {
  for (let x = 0; x < prediction.length; x++) {
    values[start + x] = Math.min(Math.max(values[start + x] + prediction[x], 0), FULL);
  }
}

/** Turns a level's residual into its values, in place. The first level has no finer one, and is coded against grey. */
export function* addPrediction({ width, height, values }: Image, finer: Image | null): Steps {
  const prediction = new Int32Array(width).fill(MIDDLE);
  const columns = centres(finer?.width ?? width, width);
  const rows = centres(finer?.height ?? height, height);
  const isHalved = finer?.width === 2 * width && finer.height === 2 * height;
  yield* forEachRow(height, width, (y) => {
    if (isHalved) predictHalvedRow(finer, y, prediction);
    else if (finer) predictRow(finer, rows[y], columns, prediction);
    addRow(values, y * width, prediction);
  });
}
