/** Block formats on a GPU that lacks them: BC4 and BC5 become EAC, and anything else is decoded. */

import { FORMATS } from "./set.js";

/** Each EAC table's four steps up. Its steps down are these negated, less 1. */
const EAC_STEPS = [
  [2, 5, 8, 14], [2, 6, 9, 12], [1, 4, 7, 12], [1, 3, 5, 12], [2, 5, 7, 11], [2, 6, 8, 10], [3, 6, 7, 10], [2, 4, 7, 10],
  [1, 5, 7, 9], [1, 4, 7, 9], [1, 3, 7, 9], [1, 4, 6, 9], [2, 3, 6, 9], [0, 1, 2, 9], [3, 5, 7, 8], [2, 4, 6, 8],
].map((up) => [...up.map((step) => -1 - step), ...up]);
const ETC_STEPS = [[2, 8], [5, 17], [9, 29], [13, 42], [18, 60], [24, 80], [33, 106], [47, 183]];
/** How far from its first endpoint to its second each BC4 selector lies, in sevenths. */
const BC4_PLACES = [0, 7, 1, 2, 3, 4, 5, 6];

const expanded = (code: number, bits: number) => (code << (8 - bits)) | (code >> (2 * bits - 8));
/** ETC2 and EAC list a block's texels column by column. */
const transposed = (texel: number) => (texel & 3) * 4 + (texel >> 2);

/** `count` bits of a big-endian block, from bit `lowest` up. */
function bits(data: Uint8Array, at: number, lowest: number, count: number): number {
  const byte = at + 7 - (lowest >> 3);
  return (((data[byte - 1] << 8) | data[byte]) >> (lowest & 7)) & ((1 << count) - 1);
}

function bc4Selector(data: Uint8Array, at: number, texel: number): number {
  const byte = at + 2 + ((3 * texel) >> 3);
  return ((data[byte] | (data[byte + 1] << 8)) >> ((3 * texel) & 7)) & 7;
}

/** One channel of one texel of the 64 bits at `at`, from 0 to 255. */
type Decoder = (data: Uint8Array, at: number, texel: number, channel: number) => number;

const bc4: Decoder = (data, at, texel) => {
  const [a, b, selector] = [data[at], data[at + 1], bc4Selector(data, at, texel)];
  if (a > b || selector === 0) return a + ((b - a) * BC4_PLACES[selector]) / 7;
  return selector === 1 ? b : selector > 5 ? 255 * (selector - 6) : a + ((b - a) * (selector - 1)) / 5;
};

const bc1 = (alwaysFour: boolean): Decoder => (data, at, texel, channel) => {
  const [first, second] = [data[at] | (data[at + 1] << 8), data[at + 2] | (data[at + 3] << 8)];
  const [shift, count] = channel === 1 ? [5, 6] : [channel ? 0 : 11, 5];
  const [a, b] = [expanded((first >> shift) & ((1 << count) - 1), count), expanded((second >> shift) & ((1 << count) - 1), count)];
  const selector = (data[at + 4 + (texel >> 2)] >> (2 * (texel & 3))) & 3;
  if (selector < 2) return selector ? b : a;
  return alwaysFour || first > second ? a + ((b - a) * (selector - 1)) / 3 : selector === 2 ? (a + b) / 2 : 0;
};

const eac = (elevenBits: boolean): Decoder => (data, at, texel) => {
  const [step, multiplier] = [EAC_STEPS[data[at + 1] & 15][bits(data, at, 45 - 3 * transposed(texel), 3)], data[at + 1] >> 4];
  return elevenBits ? ((8 * data[at] + 4 + step * (8 * multiplier || 1)) * 255) / 2047 : data[at] + step * multiplier;
};

function planar(field: (lowest: number, count: number) => number, texel: number, channel: number): number {
  const codes = channel === 0 ? [field(57, 6), field(34, 5) * 2 + field(32, 1), field(13, 6)]
    : channel === 1 ? [field(56, 1) * 64 + field(49, 6), field(25, 7), field(6, 7)]
    : [field(48, 1) * 32 + field(43, 2) * 8 + field(39, 3), field(19, 6), field(0, 6)];
  const [origin, right, below] = codes.map((code) => expanded(code, channel === 1 ? 7 : 6));
  return ((texel & 3) * (right - origin) + (texel >> 2) * (below - origin) + 4 * origin + 2) >> 2;
}

const etc2: Decoder = (data, at, texel, channel) => {
  const sum = (byte: number) => (byte >> 3) + ((byte & 7) ^ 4) - 4;
  const [byte, modes, place] = [data[at + channel], data[at + 3], transposed(texel)];
  if (modes & 2 && sum(data[at + 2]) >> 5) return planar((lowest, count) => bits(data, at, lowest, count), texel, channel);
  const second = (modes & 1 ? texel >> 2 : texel & 3) > 1;
  const base = modes & 2 ? expanded(second ? sum(byte) : byte >> 3, 5) : 17 * (second ? byte & 15 : byte >> 4);
  const step = ETC_STEPS[(modes >> (second ? 2 : 5)) & 7][bits(data, at, place, 1)];
  return base + (bits(data, at, 16 + place, 1) ? -step : step);
};

/** For each channel, its decoder and where its 64 bits lie in a block. */
const three = (decoder: Decoder, at: number) => Array<[Decoder, number]>(3).fill([decoder, at]);
const CHANNELS: Record<string, [Decoder, number][]> = {
  bc1: three(bc1(false), 0), bc3: [...three(bc1(true), 8), [bc4, 0]], bc4: [[bc4, 0]], bc5: [[bc4, 0], [bc4, 8]],
  etc2_rgb: three(etc2, 0), etc2_rgba: [...three(etc2, 8), [eac(false), 0]], eac_r: [[eac(true), 0]], eac_rg: [[eac(true), 0], [eac(true), 8]],
};

/** One level as 8-bit cells of `stride` channels. */
export function decodeBlocks(format: string, data: Uint8Array, [width, height]: number[], stride: number): Uint8Array {
  const [cells, columns, bytes] = [new Uint8ClampedArray(width * height * stride), Math.ceil(width / 4), FORMATS[format][1]];
  CHANNELS[format].forEach(([decode, offset], channel) => {
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++) {
        const at = ((y >> 2) * columns + (x >> 2)) * bytes + offset;
        cells[(y * width + x) * stride + channel] = decode(data, at, (y & 3) * 4 + (x & 3), channel);
      }
    }
  });
  return new Uint8Array(cells.buffer);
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
  const found: [number, Ramp][] = [];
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
        found.push([ramp.errors.reduce((a, b) => a + b), ramp]);
      }
    }
  });
  return found.sort(([a], [b]) => a - b).slice(0, RAMPS_KEPT).map(([, ramp]) => ramp);
}

/** BC4 as EAC R11, or BC5 as EAC RG11, in as many bytes. Each block takes the ramp that best suits its own selectors. */
export function transcodeToEac(data: Uint8Array): Uint8Array {
  const [result, selectors, counts] = [new Uint8Array(data.length), new Uint8Array(16), new Uint8Array(8)];
  for (let at = 0; at < data.length; at += 8) {
    const [low, range] = data[at] > data[at + 1] ? [data[at + 1], data[at] - data[at + 1]] : [data[at], 0];
    counts.fill(0);
    for (let texel = 0; texel < 16; texel++) counts[(selectors[transposed(texel)] = bc4Selector(data, at, texel))]++;
    const choices = (ramps[range] ??= nearestRamps(range));
    let [best, least] = [choices[0], Infinity];
    for (const ramp of choices) {
      let error = 0;
      for (let selector = 0; selector < 8; selector++) error += counts[selector] * ramp.errors[selector];
      if (error < least && low + ramp.base >= 0 && low + ramp.base <= 255) [best, least] = [ramp, error];
    }
    result[at] = Math.min(255, Math.max(0, low + best.base));
    result[at + 1] = best.shape;
    for (let half = 0; half < 2; half++) {
      let packed = 0;
      for (let place = 0; place < 8; place++) packed = (packed << 3) | best.selectors[selectors[8 * half + place]];
      for (let byte = 0; byte < 3; byte++) result[at + 2 + 3 * half + byte] = packed >> (16 - 8 * byte);
    }
  }
  return result;
}
