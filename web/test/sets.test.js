// Decoders, padding and images, on small sets that are made here.

import assert from "node:assert/strict";
import { test } from "node:test";

import { checkedText } from "../dist/checksum.js";
import { decoderOf } from "../dist/glsl.js";
import { drawImages } from "../dist/images.js";
import { storedArray, textureSet } from "../dist/set.js";
import { padToSiblings } from "../dist/siblings.js";
import { levelSizes, totalBytes } from "../dist/formats.js";
import { runAtOnce } from "../dist/work/steps.js";

let seed = 1;
const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
const randomNumbers = (length, scale) => Array.from({ length }, () => scale * random());

function randomArray(format, size, levels) {
  const bytes = Uint8Array.from(randomNumbers(totalBytes(format, levelSizes(size, levels)), 256));
  return storedArray({ format, size, levels, wrap: levels > 1 ? ["repeat", "mirror"] : [] }, bytes);
}

function randomSet({ side = 8, formats = ["rg8"], cascade = null, roles = { base_color: [null, null, null] } }) {
  const arrays = new Map(
    formats.map((format, at) => [`p${at}`, randomArray(format, [side, side], Math.log2(side) + 1)]),
  );
  const primaries = [...arrays.keys()].map((array) => ({ array, offset: [0, 0] }));
  const latents = [...arrays.values()].reduce((sum, array) => sum + array.channels, 0);
  if (cascade) arrays.set("cascade", randomArray("rgba8", cascade, 1));
  const columns = latents + (cascade ? 4 : 0) + 1;
  const rows = Object.values(roles).flatMap((values) => values.filter((value) => value === null)).length;
  return textureSet({ size: [side, side], roles, primaries, cascades: cascade ? ["cascade"] : [] }, arrays, {
    pointer0: randomNumbers((cascade?.length ?? 0) * (latents + 1), 2 / latents),
    output: randomNumbers(rows * columns, 2 / columns),
    bounds: [...Array(rows).fill(0.1), ...Array(rows).fill(0.9)],
  });
}

const COLOR = ["base_color", "base_color", "base_color", null];
const imageOf = (set, side = Infinity, rgba = COLOR) => runAtOnce(drawImages(set, [rgba], side))[0];

test("sets of one shape have the same code, whatever their sizes and matrices", () => {
  const small = randomSet({ formats: ["bc5", "r8"], cascade: [3, 3] });
  const large = randomSet({ formats: ["rg8", "bc4"], cascade: [5, 2], side: 32 });
  for (const anisotropy of [1, 8]) {
    assert.equal(decoderOf(small, anisotropy).code, decoderOf(large, anisotropy).code);
    assert.notDeepEqual(decoderOf(small, anisotropy).numbers, decoderOf(large, anisotropy).numbers);
  }
  assert.notEqual(decoderOf(small, 1).code, decoderOf(randomSet({ formats: ["bc5", "r8"] }), 1).code);
});

test("padding gives siblings one shape, and changes no texel", () => {
  const siblings = [
    randomSet({ formats: ["r8"] }),
    randomSet({ formats: ["bc5", "bc4", "r8"], cascade: [4], side: 16 }),
    randomSet({ formats: ["r8", "rgba8"], cascade: [3, 4, 2], roles: { base_color: [null, 0.25, null] } }),
    randomSet({ cascade: [2, 3, 2, 3], roles: { base_color: [0.5, null, null] } }),
  ];
  const stranger = randomSet({ formats: Array(6).fill("r8"), roles: { roughness: [null] } });
  const padded = siblings.map((set) => padToSiblings(set, [...siblings, stranger]));
  assert.equal(new Set(padded.map((set) => decoderOf(set, 1).code)).size, 1);
  assert.equal(padded[0].primaries.length, 3);
  siblings.forEach((set, index) => {
    assert.ok(new Set(imageOf(set).data).size > 10);
    for (const side of [16, 2]) assert.deepEqual(imageOf(padded[index], side), imageOf(set, side));
  });
});

test("a set without siblings keeps its shape", () => {
  const set = randomSet({ cascade: [3, 3], roles: { base_color: [null, 0.5, null] } });
  assert.deepEqual(decoderOf(padToSiblings(set, [set]), 1), decoderOf(set, 1));
});

test("an image has a role's constants, its defaults, and 1 for no role", () => {
  const set = randomSet({ roles: { roughness: [null], metallic: [0.2] } });
  const { data, width, height } = imageOf(set, 5, ["metallic", "normal", "normal", null]);
  assert.deepEqual([width, height, ...data.subarray(-4)], [4, 4, 51, 128, 255, 255]);
});

test("a role that the loader lacks asks for an upgrade", () => {
  assert.throws(() => randomSet({ roles: { fur: [null] } }), /upgrade din-three/);
});

test("the checked text is sorted and compact, and keeps each number's spelling", () => {
  const record = '{"b": [2, 1.0, {"crc32": "0"}], "crc32": "ff", "a": "x, y"}';
  assert.equal(checkedText(record), '{"a":"x, y","b":[2,1.0,{}]}');
});
