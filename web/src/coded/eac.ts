/** Encodes a block of values as EAC R11, for a GPU that lacks BC4. The format leaves it to a reader how. */

import { EAC_STEPS } from "../transcode.js";
import { EIGHT_TIMES } from "./bc4.js";
import { FULL, STEP } from "./values.js";

/** A table of steps at one multiplier. Lengths are in the units of a plane's values. */
interface Ramp {
  /** The block's second byte: the multiplier and the table. */
  code: number;
  /** Of one of the table's units. */
  length: number;
  /** Turns an offset from the base into half units, with 16 bits of fraction. */
  reciprocal: number;
  /** For each half unit from −HALF_UNITS on: the nearest step's selector, and that step's offset from the base. */
  selectors: Uint8Array;
  offsets: Int32Array;
}

/** One of EAC's 2047 levels. A base counts eight of them, and lies in the middle of those. */
const LEVEL = FULL / 2047;
const HALF_UNITS = 32;
const RAMPS_TRIED = 8;
/** A block's squared error that ends the search: that of rounding to 8 bits. */
const GOOD_ENOUGH = (16 * STEP * STEP) / 12;
/** Blocks whose ranges differ only in these last bits try the same ramps. */
const RANGE_BITS = 5;

/** The range up to which a block gets one value. */
const FLAT = STEP / 4;
/** The table with the steps −3 to 2, and its nearest selector for each of a base's eight levels. */
const FINEST_TABLE = 13;
const FINEST_SELECTORS = new Uint8Array([2, 2, 1, 0, 4, 5, 6, 6]);

let allRamps: Ramp[] | undefined;
const rampsOfRange: (Ramp[] | null)[] = new Array((FULL >> RANGE_BITS) + 1).fill(null);

function rampsOfTable(steps: number[], table: number): Ramp[] {
  const selectors = new Uint8Array(2 * HALF_UNITS).map((_, index) => {
    const distances = steps.map((step) => Math.abs(step - (index - HALF_UNITS + 0.5) / 2));
    return distances.indexOf(Math.min(...distances));
  });
  return Array.from({ length: 16 }, (_, multiplier) => {
    const length = LEVEL * (8 * multiplier || 1);
    const offsets = new Int32Array(selectors).map((selector) => Math.round(length * steps[selector]));
    return { code: 16 * multiplier + table, length, reciprocal: Math.round((2 << 16) / length), selectors, offsets };
  });
}

/** Returns where an offset from the base lies in a ramp's `selectors` and `offsets`. */
function placeOf(offset: number, reciprocal: number): number {
  return Math.min(Math.max((Math.imul(offset, reciprocal) >> 16) + HALF_UNITS, 0), 2 * HALF_UNITS - 1);
}

function squaredError(texels: Int32Array, { reciprocal, offsets }: Ramp, baseValue: number): number {
  let sum = 0;
  for (let texel = 0; texel < texels.length; texel++) {
    const offset = texels[texel] - baseValue;
    const error = offset - offsets[placeOf(offset, reciprocal)];
    sum += error * error;
  }
  return sum;
}

/** Finds the ramps that best serve values spread evenly over that range. */
function bestRamps(range: number): Ramp[] {
  allRamps ??= EAC_STEPS.flatMap(rampsOfTable);
  const spread = new Int32Array(16).map((_, index) => (range * index) / 15);
  // A table spans 17 to 29 units, and its steps lie around −½.
  const likely = allRamps.filter(({ length }) => 29 * length > range / 2 && 17 * length < 2 * range + 4 * STEP);
  const scored = likely.map((ramp) => ({ ramp, error: squaredError(spread, ramp, (range + ramp.length) >> 1) }));
  scored.sort((a, b) => a.error - b.error);
  return scored.slice(0, RAMPS_TRIED).map(({ ramp }) => ramp);
}

const valueOfBase = (base: number) => (LEVEL * (8 * base + 4) + 0.5) | 0;

/** Packs the selectors of two columns from `left` on, since EAC lists texels column by column. */
function selectorsOf(texels: Int32Array, left: number, { selectors, reciprocal }: Ramp, baseValue: number): number {
  let packed = 0;
  for (let x = left; x < left + 2; x++) {
    for (let y = 0; y < 4; y++) packed = (packed << 3) | selectors[placeOf(texels[4 * y + x] - baseValue, reciprocal)];
  }
  return packed;
}

/** Writes a block of one value, to within one of EAC's levels. */
function encodeFlat(value: number, blocks: DataView, at: number): void {
  const level = (value / LEVEL + 0.5) | 0;
  const selectors = EIGHT_TIMES * FINEST_SELECTORS[level & 7];
  blocks.setInt32(at, ((level >> 3) << 24) | (FINEST_TABLE << 16) | (selectors >> 8));
  blocks.setInt32(at + 4, (selectors << 24) | selectors);
}

/** Writes 16 values, which lie from `lowest` to `highest`, as the 8 bytes at `at`. */
export function encodeEac(texels: Int32Array, lowest: number, highest: number, blocks: DataView, at: number): void {
  if (highest - lowest <= FLAT) {
    encodeFlat((lowest + highest) >> 1, blocks, at);
    return;
  }
  const rangeClass = (highest - lowest) >> RANGE_BITS;
  const ramps = (rampsOfRange[rangeClass] ??= bestRamps((rangeClass + 0.5) * (1 << RANGE_BITS)));
  let best = ramps[0];
  let bestBase = 0;
  let leastError = Infinity;
  for (const ramp of ramps) {
    const base = Math.min(((lowest + highest + ramp.length) / (16 * LEVEL)) | 0, 255);
    const error = squaredError(texels, ramp, valueOfBase(base));
    if (error < leastError) {
      best = ramp;
      bestBase = base;
      leastError = error;
    }
    if (leastError <= GOOD_ENOUGH) break;
  }
  const centredBase = bestBase;
  for (let base = centredBase - 1; base <= centredBase + 1 && leastError > GOOD_ENOUGH; base += 2) {
    const error = base >= 0 && base <= 255 ? squaredError(texels, best, valueOfBase(base)) : Infinity;
    if (error < leastError) {
      bestBase = base;
      leastError = error;
    }
  }
  const left = selectorsOf(texels, 0, best, valueOfBase(bestBase));
  const right = selectorsOf(texels, 2, best, valueOfBase(bestBase));
  blocks.setInt32(at, (bestBase << 24) | (best.code << 16) | (left >> 8));
  blocks.setInt32(at + 4, (left << 24) | right);
}
