/** Reads a plane's wavelet coefficients. docs/coded-format.md specifies every context. */

import { forEachRow } from "../work/steps.js";
import type { Steps } from "../work/steps.js";
import { RangeDecoder } from "./range-decoder.js";
import { ACROSS, bandsOf, DOWN, LOW } from "./wavelet.js";
import type { Band, Image } from "./wavelet.js";

/** Coefficients along the side of a group. */
const GROUP = 8;
/** Zeros around the history. */
const PAD = 2;
const MOST_REMEMBERED = 15;
/** Magnitudes from this on continue in an Exp-Golomb code. */
const UNARY = 12;
const MOST_COEFFICIENT = 1 << 17;
const STEP_STRIDE = 3;
const STEP_SIZES = Int32Array.from({ length: 68 }, (_, index) => ([16, 19, 23, 27][index & 3] << (index >> 2)) >> 4);
const CLASS_LIMITS = [0, 1, 2, 3, 5, 7, 10, 14, 19, 26, 36, 52, 80, 130];
const CLASS_OF_ACTIVITY = Uint8Array.from(
  { length: 256 },
  (_, activity) => CLASS_LIMITS.filter((limit) => limit < activity).length,
);
const CLASSES = 15;

// Where each family of contexts starts.
const LEVEL_CODED = 0;
const BAND_CODED = 1;
const GROUP_CODED = 2;
const NONZERO = GROUP_CODED + 18;
const SIGN = NONZERO + CLASSES;
const LARGER = SIGN + 36;
const ESCAPE = LARGER + 3 * CLASSES;
const BAND_STEP = ESCAPE + 4;
const GROUP_STEP = BAND_STEP + 5;
const CONTEXTS = GROUP_STEP + 5;

function outOfRange(): never {
  throw new Error("damaged: a coded plane has a value out of range");
}

function checkedStep(index: number): number {
  return index >= 0 && index < STEP_SIZES.length ? index : outOfRange();
}

/** Reads the bands of one level. */
class LevelReader {
  readonly image: Image;
  /** The history: each quantised coefficient so far, clamped to ±MOST_REMEMBERED. */
  private readonly history: Int8Array;
  private readonly stride: number;
  /** For the latest band of each kind: each group's step index plus 1, or 0. A row and a column of zeros come first. */
  private readonly groupSteps: Uint8Array[] = [];
  private readonly groupStride: number;
  private readonly groupCount: number;
  /** Where in the history the latest band of each kind begins. */
  private readonly origins: number[];

  constructor(
    private readonly decoder: RangeDecoder,
    width: number,
    height: number,
  ) {
    this.image = { width, height, values: new Int32Array(width * height) };
    this.stride = width + 2 * PAD;
    this.history = new Int8Array(this.stride * (height + 2 * PAD));
    this.groupStride = Math.ceil(width / GROUP) + 1;
    this.groupCount = this.groupStride * (Math.ceil(height / GROUP) + 1);
    const corner = PAD * this.stride + PAD;
    this.origins = [corner, corner, corner, corner];
  }

  /** Reads a band. Takes the step index of the last band that was coded, and returns it for the next. */
  *readBand(band: Band, bandStep: number): Steps<number> {
    const parent = this.origins[band.kind];
    this.origins[band.kind] = (band.top + PAD) * this.stride + band.left + PAD;
    this.groupSteps[band.kind] = new Uint8Array(this.groupCount);
    if (!this.decoder.bit(BAND_CODED)) return bandStep;

    bandStep = checkedStep(bandStep + this.decoder.signedNumber(BAND_STEP));
    let lastStep = bandStep;
    yield* forEachRow(Math.ceil(band.height / GROUP), GROUP * band.width, (row) => {
      lastStep = this.readGroups(band, parent, row, lastStep);
      this.decoder.checkNotPastEnd();
    });
    return bandStep;
  }

  /** Reads a row of groups. Takes and returns the step index of the last group that was coded. */
  private readGroups(band: Band, parent: number, row: number, step: number): number {
    const steps = this.groupSteps[band.kind];
    for (let column = 0; column * GROUP < band.width; column++) {
      const group = (row + 1) * this.groupStride + column + 1;
      const left = steps[group - 1];
      const above = steps[group - this.groupStride];
      const neighbours = (left ? 1 : 0) + (above ? 1 : 0);
      const parents = band.kind === LOW ? 0 : this.parentClass(band, parent, column, row);
      const sibling = band.kind > ACROSS && this.groupSteps[band.kind - 1][group] ? 1 : 0;
      if (!this.decoder.bit(GROUP_CODED + 6 * neighbours + 2 * parents + sibling)) continue;

      const expected = left || above ? (left || above) - 1 : step;
      step = checkedStep(expected + STEP_STRIDE * this.decoder.signedNumber(GROUP_STEP));
      steps[group] = step + 1;
      this.readGroup(band, parent, GROUP * column, GROUP * row, STEP_SIZES[step]);
    }
    return step;
  }

  /** Returns 0 if all of a group's parents are 0, 1 if up to three are not, and else 2. */
  private parentClass(band: Band, parent: number, column: number, row: number): number {
    const { history, stride } = this;
    const half = GROUP >> 1;
    const right = Math.min(half * column + half, (band.width + 1) >> 1);
    const bottom = Math.min(half * row + half, (band.height + 1) >> 1);
    let count = 0;
    for (let y = half * row; y < bottom; y++) {
      for (let x = half * column; x < right; x++) {
        if (history[parent + y * stride + x] !== 0) count++;
      }
      if (count > 3) return 2;
    }
    return count ? 1 : 0;
  }

  /** Reads the coefficients of the group whose corner in the band is (groupLeft, groupTop). */
  private readGroup(band: Band, parent: number, groupLeft: number, groupTop: number, stepSize: number): void {
    const { decoder, history, stride, image } = this;
    const { kind } = band;
    const right = Math.min(groupLeft + GROUP, band.width);
    const bottom = Math.min(groupTop + GROUP, band.height);
    const leftWeight = kind === DOWN ? 4 : 3;
    const aboveWeight = kind === ACROSS ? 4 : 3;
    const origin = this.origins[kind];
    const sibling = kind > ACROSS ? this.origins[kind - 1] : 0;

    for (let y = groupTop; y < bottom; y++) {
      const row = origin + y * stride;
      const parentRow = parent + (y >> 1) * stride;
      const siblingRow = sibling + y * stride;
      const imageRow = (band.firstRow + y * band.rowStep) * image.width + band.left;
      // The neighbours' magnitudes slide along the row.
      let farLeft = magnitudeOf(history[row + groupLeft - 2]);
      let left = magnitudeOf(history[row + groupLeft - 1]);
      let aboveLeft = magnitudeOf(history[row + groupLeft - stride - 1]);
      let above = magnitudeOf(history[row + groupLeft - stride]);
      for (let x = groupLeft; x < right; x++) {
        const place = row + x;
        const aboveRight = magnitudeOf(history[place - stride + 1]);
        let activity = leftWeight * left + aboveWeight * above + aboveLeft + aboveRight;
        activity += farLeft + magnitudeOf(history[place - 2 * stride]);
        if (kind !== LOW) activity += magnitudeOf(history[parentRow + (x >> 1)]);
        if (kind > ACROSS) activity += magnitudeOf(history[siblingRow + x]);
        const activityClass = CLASS_OF_ACTIVITY[activity];

        farLeft = left;
        left = 0;
        aboveLeft = above;
        above = aboveRight;
        if (!decoder.bit(NONZERO + activityClass)) continue;

        let magnitude = 1;
        while (magnitude < UNARY && decoder.bit(LARGER + CLASSES * Math.min(magnitude - 1, 2) + activityClass)) {
          magnitude++;
        }
        if (magnitude === UNARY) magnitude += decoder.number(ESCAPE);
        if (magnitude * stepSize > MOST_COEFFICIENT) outOfRange();
        const signs = 3 * signOf(history[place - 1]) + signOf(history[place - stride]) + 4;
        const sign = 1 - 2 * decoder.bit(SIGN + 9 * kind + signs);
        left = Math.min(magnitude, MOST_REMEMBERED);
        history[place] = sign * left;
        image.values[imageRow + x] = sign * magnitude * stepSize;
      }
    }
  }
}

// Math.abs and Math.sign, for integers and with no branch, which the processor could not predict.
const magnitudeOf = (value: number) => (value ^ (value >> 31)) - (value >> 31);
const signOf = (value: number) => (value >> 31) | ((0 - value) >>> 31);

/** Reads a whole stream. Returns each level's coefficients, or null where they are all 0. */
export function* readCoefficients(stream: Uint8Array, sizes: number[][]): Steps<(Image | null)[]> {
  const decoder = new RangeDecoder(stream, CONTEXTS);
  const levels: (Image | null)[] = [];
  let bandStep = 0;
  for (const [width, height] of sizes) {
    if (decoder.bit(LEVEL_CODED)) {
      const reader = new LevelReader(decoder, width, height);
      for (const band of bandsOf(width, height)) bandStep = yield* reader.readBand(band, bandStep);
      levels.push(reader.image);
    } else {
      levels.push(null);
    }
  }
  decoder.checkAtEnd();
  return levels;
}
