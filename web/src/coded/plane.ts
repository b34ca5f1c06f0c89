/** Decodes one channel of a coded array. din/format/coded is the reference, and gives the same bytes. */

import { levelBytes, totalBytes } from "../formats.js";
import { forEachRow } from "../work/steps.js";
import type { Steps } from "../work/steps.js";
import { encodeBc4 } from "./bc4.js";
import { readCoefficients } from "./coefficients.js";
import { encodeEac } from "./eac.js";
import { addPrediction, FRACTION_BITS, FULL, STEP } from "./values.js";
import { inverseWavelet } from "./wavelet.js";
import type { Image } from "./wavelet.js";

export type PlaneFormat = "bc4" | "eac_r" | "r8";

const BLOCK_BYTES = 8;
const texels = new Int32Array(16);

/** Encodes the row of blocks that starts at row `top`. Past the level's edges, the last values repeat. */
function writeBlocks(
  { width, height, values }: Image,
  top: number,
  asEac: boolean,
  blocks: DataView,
  at: number,
): void {
  for (let left = 0; left < width; left += 4) {
    const second = Math.min(left + 1, width - 1);
    const third = Math.min(left + 2, width - 1);
    const fourth = Math.min(left + 3, width - 1);
    let lowest = FULL;
    let highest = 0;
    for (let y = 0; y < 4; y++) {
      const row = width * Math.min(top + y, height - 1);
      const a = (texels[4 * y] = values[row + left]);
      const b = (texels[4 * y + 1] = values[row + second]);
      const c = (texels[4 * y + 2] = values[row + third]);
      const d = (texels[4 * y + 3] = values[row + fourth]);
      lowest = Math.min(lowest, a, b, c, d);
      highest = Math.max(highest, a, b, c, d);
    }
    if (asEac) encodeEac(texels, lowest, highest, blocks, at);
    else encodeBc4(texels, lowest, highest, blocks, at);
    at += BLOCK_BYTES;
  }
}

function writeCells(values: Int32Array, start: number, end: number, cells: Uint8Array): void {
  for (let cell = start; cell < end; cell++) cells[cell] = (values[cell] + STEP / 2) >> FRACTION_BITS;
}

function* writeLevel(level: Image, format: PlaneFormat, bytes: Uint8Array): Steps {
  const { width, height, values } = level;
  const blocks = new DataView(bytes.buffer, bytes.byteOffset);
  yield* forEachRow(Math.ceil(height / 4), 4 * width, (row) => {
    const top = 4 * row;
    if (format === "r8") writeCells(values, width * top, width * Math.min(top + 4, height), bytes);
    else writeBlocks(level, top, format === "eac_r", blocks, levelBytes(format, [width, top]));
  });
}

/** Returns every level in that format, finest first. `sizes` are their widths and heights. */
export function* decodePlane(stream: Uint8Array, sizes: number[][], format: PlaneFormat): Steps<Uint8Array> {
  // The whole stream is read first, so that damage shows before any other work is done.
  const coded = yield* readCoefficients(stream, sizes);
  const bytes = new Uint8Array(totalBytes(format, sizes));
  let written = 0;
  let finer: Image | null = null;
  for (const [width, height] of sizes) {
    const coefficients = coded.shift();
    const level = coefficients ?? { width, height, values: new Int32Array(width * height) };
    if (coefficients) yield* inverseWavelet(level);
    yield* addPrediction(level, finer);
    yield* writeLevel(level, format, bytes.subarray(written));
    written += levelBytes(format, [width, height]);
    finer = level;
  }
  return bytes;
}
