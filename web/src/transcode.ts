/** Turns BC4 and BC5 blocks into EAC, for a GPU that lacks them. */

/** Each EAC table's four steps up. Its steps down are these negated, less 1. */
export const EAC_STEPS = [
  [2, 5, 8, 14],
  [2, 6, 9, 12],
  [1, 4, 7, 12],
  [1, 3, 5, 12],
  [2, 5, 7, 11],
  [2, 6, 8, 10],
  [3, 6, 7, 10],
  [2, 4, 7, 10],
  [1, 5, 7, 9],
  [1, 4, 7, 9],
  [1, 3, 7, 9],
  [1, 4, 6, 9],
  [2, 3, 6, 9],
  [0, 1, 2, 9],
  [3, 5, 7, 8],
  [2, 4, 6, 8],
].map((up) => [...up.map((step) => -1 - step), ...up]);
/** How far from its first endpoint to its second each BC4 selector lies, in sevenths. */
export const BC4_PLACES = [0, 7, 1, 2, 3, 4, 5, 6];

/** ETC2 and EAC list a block's texels column by column. */
export const transposed = (texel: number) => (texel & 3) * 4 + (texel >> 2);

export function bc4Selector(data: Uint8Array, at: number, texel: number): number {
  const byte = at + 2 + ((3 * texel) >> 3);
  return ((data[byte] | (data[byte + 1] << 8)) >> ((3 * texel) & 7)) & 7;
}

interface Ramp {
  /** The EAC block's base, above the lower endpoint. */
  base: number;
  /** Its second byte: the multiplier and the table. */
  shape: number;
  /** For each BC4 selector. */
  selectors: number[];
  /** The squared error of each. */
  errors: number[];
}

const ramps: Ramp[][] = [];
const RAMPS_KEPT = 12;

/** The EAC blocks whose values come nearest to the eight of a BC4 block whose endpoints are `range` apart. */
function nearestRamps(range: number): Ramp[] {
  const found: { error: number; ramp: Ramp }[] = [];
  EAC_STEPS.forEach((steps, table) => {
    const usual = range / (2 * steps[7] + 1);
    for (let multiplier = Math.max(0, Math.floor(usual) - 1); multiplier <= Math.min(15, usual + 2); multiplier++) {
      const middle = Math.round(range / 2 + (multiplier - 1) / 2);
      for (let base = middle - 2; base <= middle + 2; base++) {
        const ramp: Ramp = { base, shape: multiplier * 16 + table, selectors: [], errors: [] };
        for (const place of BC4_PLACES) {
          const errors = steps.map((step) => (base + step * (multiplier || 1 / 8) - range * (1 - place / 7)) ** 2);
          ramp.errors.push(Math.min(...errors));
          ramp.selectors.push(errors.indexOf(Math.min(...errors)));
        }
        found.push({ error: ramp.errors.reduce((a, b) => a + b), ramp });
      }
    }
  });
  return found
    .sort((a, b) => a.error - b.error)
    .slice(0, RAMPS_KEPT)
    .map(({ ramp }) => ramp);
}

const selectors = new Uint8Array(16);
const counts = new Uint8Array(8);

/**
 * Writes the BC4 blocks from byte `start` to `end` as EAC R11, or those of BC5 as RG11, at the same place in `result`.
 * Each block takes the ramp that best suits its own selectors.
 */
export function transcodeToEac(data: Uint8Array, result: Uint8Array, start: number, end: number): void {
  for (let at = start; at < end; at += 8) {
    // din writes the high endpoint first, unless the block is flat.
    const range = Math.max(data[at] - data[at + 1], 0);
    const low = data[at] - range;
    counts.fill(0);
    for (let texel = 0; texel < 16; texel++) {
      const selector = bc4Selector(data, at, texel);
      selectors[transposed(texel)] = selector;
      counts[selector]++;
    }
    const choices = (ramps[range] ??= nearestRamps(range));
    let best = choices[0];
    let leastError = Infinity;
    for (const ramp of choices) {
      let error = 0;
      for (let selector = 0; selector < 8; selector++) error += counts[selector] * ramp.errors[selector];
      const baseFits = low + ramp.base >= 0 && low + ramp.base <= 255;
      if (baseFits && error < leastError) {
        best = ramp;
        leastError = error;
      }
    }
    result[at] = Math.min(255, Math.max(0, low + best.base));
    result[at + 1] = best.shape;
    for (let half = 0; half < 2; half++) {
      let packed = 0;
      for (let place = 0; place < 8; place++) packed = (packed << 3) | best.selectors[selectors[8 * half + place]];
      for (let byte = 0; byte < 3; byte++) result[at + 2 + 3 * half + byte] = packed >> (16 - 8 * byte);
    }
  }
}
