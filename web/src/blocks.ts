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

const expanded = (code: number, bits: number) => (code << (8 - bits)) | (code >> (2 * bits - 8));

/** `count` bits of a big-endian block, from bit `lowest` up. */
function bits(data: Uint8Array, at: number, lowest: number, count: number): number {
  const byte = at + 7 - (lowest >> 3);
  return (((data[byte - 1] << 8) | data[byte]) >> (lowest & 7)) & ((1 << count) - 1);
}

/** One channel of one texel of the 64 bits at `at`, from 0 to 255. */
type Decoder = (data: Uint8Array, at: number, texel: number, channel: number) => number;

const bc4: Decoder = (data, at, texel) => {
  const [a, b, selector] = [data[at], data[at + 1], bc4Selector(data, at, texel)];
  if (a > b || selector === 0) return a + ((b - a) * BC4_PLACES[selector]) / 7;
  return selector === 1 ? b : selector > 5 ? 255 * (selector - 6) : a + ((b - a) * (selector - 1)) / 5;
};

const bc1 =
  (alwaysFour: boolean): Decoder =>
  (data, at, texel, channel) => {
    const [first, second] = [data[at] | (data[at + 1] << 8), data[at + 2] | (data[at + 3] << 8)];
    const [shift, count] = channel === 1 ? [5, 6] : [channel ? 0 : 11, 5];
    const [a, b] = [
      expanded((first >> shift) & ((1 << count) - 1), count),
      expanded((second >> shift) & ((1 << count) - 1), count),
    ];
    const selector = (data[at + 4 + (texel >> 2)] >> (2 * (texel & 3))) & 3;
    if (selector < 2) return selector ? b : a;
    return alwaysFour || first > second ? a + ((b - a) * (selector - 1)) / 3 : selector === 2 ? (a + b) / 2 : 0;
  };

const eac =
  (elevenBits: boolean): Decoder =>
  (data, at, texel) => {
    const [step, multiplier] = [
      EAC_STEPS[data[at + 1] & 15][bits(data, at, 45 - 3 * transposed(texel), 3)],
      data[at + 1] >> 4,
    ];
    return elevenBits ? ((8 * data[at] + 4 + step * (8 * multiplier || 1)) * 255) / 2047 : data[at] + step * multiplier;
  };

function planar(field: (lowest: number, count: number) => number, texel: number, channel: number): number {
  const codes =
    channel === 0
      ? [field(57, 6), field(34, 5) * 2 + field(32, 1), field(13, 6)]
      : channel === 1
        ? [field(56, 1) * 64 + field(49, 6), field(25, 7), field(6, 7)]
        : [field(48, 1) * 32 + field(43, 2) * 8 + field(39, 3), field(19, 6), field(0, 6)];
  const [origin, right, below] = codes.map((code) => expanded(code, channel === 1 ? 7 : 6));
  return ((texel & 3) * (right - origin) + (texel >> 2) * (below - origin) + 4 * origin + 2) >> 2;
}

const etc2: Decoder = (data, at, texel, channel) => {
  const sum = (byte: number) => (byte >> 3) + ((byte & 7) ^ 4) - 4;
  const [byte, modes, place] = [data[at + channel], data[at + 3], transposed(texel)];
  if (modes & 2 && sum(data[at + 2]) >> 5)
    return planar((lowest, count) => bits(data, at, lowest, count), texel, channel);
  const second = (modes & 1 ? texel >> 2 : texel & 3) > 1;
  const base = modes & 2 ? expanded(second ? sum(byte) : byte >> 3, 5) : 17 * (second ? byte & 15 : byte >> 4);
  const step = ETC_STEPS[(modes >> (second ? 2 : 5)) & 7][bits(data, at, place, 1)];
  return base + (bits(data, at, 16 + place, 1) ? -step : step);
};

/** For each channel, its decoder and where its 64 bits lie in a block. */
const three = (decoder: Decoder, at: number) => Array<[Decoder, number]>(3).fill([decoder, at]);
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
  const [cells, columns, bytes] = [
    new Uint8ClampedArray(width * height * stride),
    Math.ceil(width / 4),
    FORMATS[format].bytes,
  ];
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
