/** Decodes blocks to 8-bit cells, for a GPU that lacks their format. */

import { FORMATS, levelBytes } from "./formats.js";
import { BC4_PLACES, bc4Selector, EAC_STEPS, transposed } from "./transcode.js";
import type { Steps } from "./work/steps.js";

const ETC_STEPS = [
  [2, 8],
  [5, 17],
  [9, 29],
  [13, 42],
  [18, 60],
  [24, 80],
  [33, 106],
  [47, 183],
];

/** Widens a code of 5 to 7 bits to 8, by repeating its top bits. */
const expanded = (code: number, bits: number) => (code << (8 - bits)) | (code >> (2 * bits - 8));

/** Returns `count` bits of a big-endian block, from bit `lowest` up. */
function bits(data: Uint8Array, at: number, lowest: number, count: number): number {
  const byte = at + 7 - (lowest >> 3);
  return (((data[byte - 1] << 8) | data[byte]) >> (lowest & 7)) & ((1 << count) - 1);
}

/** Returns one channel of one texel of the 64 bits at `at`, from 0 to 255. */
type Decoder = (data: Uint8Array, at: number, texel: number, channel: number) => number;

const bc4: Decoder = (data, at, texel) => {
  const first = data[at];
  const second = data[at + 1];
  const selector = bc4Selector(data, at, texel);
  if (first > second || selector < 2) return first + ((second - first) * BC4_PLACES[selector]) / 7;
  // The other mode has four points between the endpoints, and then black and white.
  if (selector < 6) return first + ((second - first) * (selector - 1)) / 5;
  return selector === 6 ? 0 : 255;
};

function rgb565Channel(color: number, channel: number): number {
  if (channel === 1) return expanded((color >> 5) & 63, 6);
  return expanded(channel === 0 ? color >> 11 : color & 31, 5);
}

/** BC3's colours always have four points. BC1's may have three, and black. */
const bc1 =
  (alwaysFour: boolean): Decoder =>
  (data, at, texel, channel) => {
    const firstColor = data[at] | (data[at + 1] << 8);
    const secondColor = data[at + 2] | (data[at + 3] << 8);
    const first = rgb565Channel(firstColor, channel);
    const second = rgb565Channel(secondColor, channel);
    const selector = (data[at + 4 + (texel >> 2)] >> (2 * (texel & 3))) & 3;
    if (selector < 2) return selector ? second : first;
    if (alwaysFour || firstColor > secondColor) return first + ((second - first) * (selector - 1)) / 3;
    return selector === 2 ? (first + second) / 2 : 0;
  };

const eac =
  (elevenBits: boolean): Decoder =>
  (data, at, texel) => {
    const base = data[at];
    const multiplier = data[at + 1] >> 4;
    const table = data[at + 1] & 15;
    const step = EAC_STEPS[table][bits(data, at, 45 - 3 * transposed(texel), 3)];
    return elevenBits ? ((8 * base + 4 + step * (8 * multiplier || 1)) * 255) / 2047 : base + step * multiplier;
  };

/** ETC2's planar mode: a gradient through the colours at the origin, to its right and below it. */
const planar: Decoder = (data, at, texel, channel) => {
  const field = (lowest: number, count: number) => bits(data, at, lowest, count);
  const codes = [
    [field(57, 6), field(34, 5) * 2 + field(32, 1), field(13, 6)],
    [field(56, 1) * 64 + field(49, 6), field(25, 7), field(6, 7)],
    [field(48, 1) * 32 + field(43, 2) * 8 + field(39, 3), field(19, 6), field(0, 6)],
  ];
  const [origin, right, below] = codes[channel].map((code) => expanded(code, channel === 1 ? 7 : 6));
  return ((texel & 3) * (right - origin) + (texel >> 2) * (below - origin) + 4 * origin + 2) >> 2;
};

/** Adds a byte's signed last three bits to its first five. */
const secondBase = (byte: number) => (byte >> 3) + ((byte & 7) ^ 4) - 4;

/** The individual, differential and planar modes, which are those that din writes. */
const etc2: Decoder = (data, at, texel, channel) => {
  const modes = data[at + 3];
  const isDifferential = modes & 2;
  const blueOverflows = secondBase(data[at + 2]) >> 5;
  if (isDifferential && blueOverflows) return planar(data, at, texel, channel);
  const isSplitInRows = modes & 1;
  const inSecondHalf = (isSplitInRows ? texel >> 2 : texel & 3) > 1;
  const byte = data[at + channel];
  const base = isDifferential
    ? expanded(inSecondHalf ? secondBase(byte) : byte >> 3, 5)
    : 17 * (inSecondHalf ? byte & 15 : byte >> 4);
  const table = (modes >> (inSecondHalf ? 2 : 5)) & 7;
  const step = ETC_STEPS[table][bits(data, at, transposed(texel), 1)];
  const isNegative = bits(data, at, 16 + transposed(texel), 1);
  return isNegative ? base - step : base + step;
};

const three = (decoder: Decoder, at: number) => Array<[Decoder, number]>(3).fill([decoder, at]);
/** For each channel, its decoder and where its 64 bits lie in a block. */
const CHANNELS: Record<string, [Decoder, number][]> = {
  bc1: three(bc1(false), 0),
  bc3: [...three(bc1(true), 8), [bc4, 0]],
  bc4: [[bc4, 0]],
  bc5: [
    [bc4, 0],
    [bc4, 8],
  ],
  etc2_rgb: three(etc2, 0),
  etc2_rgba: [...three(etc2, 8), [eac(false), 0]],
  eac_r: [[eac(true), 0]],
  eac_rg: [
    [eac(true), 0],
    [eac(true), 8],
  ],
};

/** One level as 8-bit cells of `stride` channels. */
export function decodeBlocks(format: string, data: Uint8Array, [width, height]: number[], stride: number): Uint8Array {
  const cells = new Uint8ClampedArray(width * height * stride);
  const columns = Math.ceil(width / 4);
  const { bytes } = FORMATS[format];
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

/** Every level as 8-bit cells. `sizes` are the levels' widths and heights. */
export function* decodeLevels(
  format: string,
  data: Uint8Array,
  sizes: number[][],
  channels: number,
): Steps<Uint8Array> {
  const cells = new Uint8Array(channels * sizes.reduce((sum, [width, height]) => sum + width * height, 0));
  let read = 0;
  let written = 0;
  for (const [width, height] of sizes) {
    for (let top = 0; top < height; top += 4) {
      const size = [width, Math.min(4, height - top)];
      const strip = decodeBlocks(format, data.subarray(read), size, channels);
      cells.set(strip, written);
      read += levelBytes(format, size);
      written += strip.length;
      yield;
    }
  }
  return cells;
}
