// Coded arrays. Node has no Web Workers, so these tests also cover the main thread's fallback.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { env } from "node:process";
import { test } from "node:test";

import { decodeBlocks } from "../dist/blocks.js";
import { decodePlane } from "../dist/coded/plane.js";
import { parseDin } from "../dist/din-file.js";
import { levelSizes, totalBytes } from "../dist/formats.js";
import { gpuData, gpuFormat, prepareArray } from "../dist/gpu-data.js";
import { arraysOf, storedArray, textureSet } from "../dist/set.js";
import { runAtOnce, runInSlices } from "../dist/work/steps.js";
import { fixture } from "./fixtures.js";

const VECTORS = JSON.parse(Buffer.from(fixture("coded/vectors.json")));
const MORE_VECTORS = env.DIN_MORE_VECTORS ? JSON.parse(readFileSync(env.DIN_MORE_VECTORS)) : {};

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

function arrayOf({ coded, ...about }) {
  return storedArray({ coding: "wavelet", wrap: [], ...about }, new Uint8Array(Buffer.from(coded, "base64")));
}

function meanSquaredError(a, b) {
  return a.reduce((sum, value, index) => sum + (value - b[index]) ** 2, 0) / a.length;
}

/** Returns a function that gives seeded whole numbers below its argument. */
function randomIntegers(seed) {
  return (limit) => {
    seed = (seed * 48271) % 2147483647;
    return seed % limit;
  };
}

test("each vector gives Python's bytes, or is refused as Python refuses it", () => {
  for (const [name, vector] of Object.entries({ ...VECTORS, ...MORE_VECTORS })) {
    const decode = () => sha256(gpuData(arrayOf(vector), vector.format));
    if (vector.sha256) assert.equal(decode(), vector.sha256, name);
    else assert.throws(decode, /^Error: damaged: a coded /, name);
  }
});

test("without workers, arrays that are prepared together get the same bytes", async () => {
  const vectors = Object.values(VECTORS).filter((vector) => vector.sha256);
  const arrays = vectors.map(arrayOf);
  const refused = assert.rejects(prepareArray(arrayOf(VECTORS["cut short"]), "r8"), /cut short/);
  await Promise.all([refused, ...arrays.map((array) => prepareArray(array, array.format))]);
  arrays.forEach((array, index) => assert.equal(sha256(array.prepared.get(array.format)), vectors[index].sha256));
});

test("work in slices lets other tasks run", async () => {
  let timerRan = false;
  setTimeout(() => (timerRan = true), 20);
  function* untilTheTimer() {
    while (!timerRan) yield;
    return "done";
  }
  assert.equal(await runInSlices(untilTheTimer()), "done");
});

test("EAC from the values is nearer to them than EAC from their BC4", () => {
  for (const [name, eac, cells, channels] of [
    ["bc4 96x64", "eac_r", "r8", 1],
    ["bc5 34x70", "eac_rg", "rg8", 2],
  ]) {
    const coded = arrayOf(VECTORS[name]);
    const raw = storedArray({ ...VECTORS[name], wrap: [] }, gpuData(coded, coded.format));
    const error = (array) =>
      meanSquaredError(decodeBlocks(eac, gpuData(array, eac), coded.size, channels), gpuData(coded, cells));
    assert.ok(error(coded) < error(raw), `${name}: ${error(coded)} against ${error(raw)}`);
  }
});

test("a GPU gets its own blocks, or else EAC, or else cells", () => {
  const array = arrayOf(VECTORS["bc5 16x12"]);
  assert.equal(gpuFormat(array, ["rgtc", "etc"]), "bc5");
  assert.equal(gpuFormat(array, ["s3tc", "etc"]), "eac_rg");
  assert.equal(gpuFormat(array, []), "rg8");
  assert.equal(gpuFormat(arrayOf(VECTORS["bc4 37x21"]), ["rgtc", "etc"]), "r8");
});

test("a damaged stream decodes to the right length, or gets a clear error", () => {
  const random = randomIntegers(1);
  const [stream] = arrayOf(VECTORS["bc4 37x21"]).planes;
  let refused = 0;
  for (let round = 0; round < 1000; round++) {
    const damaged = stream.slice(0, round % 2 ? random(stream.length) : stream.length);
    for (let count = random(4); count > 0; count--) damaged[random(stream.length)] = random(256);
    const sizes = levelSizes(round % 3 ? [37, 21] : [1 + random(70), 1 + random(70)], 6);
    const format = ["bc4", "eac_r", "r8"][random(3)];
    try {
      assert.equal(runAtOnce(decodePlane(damaged, sizes, format)).length, totalBytes(format, sizes));
    } catch (error) {
      assert.match(error.message, /^damaged: a coded plane /, `round ${round}`);
      refused++;
    }
  }
  assert.ok(refused > 500 && refused < 1000);
});

test("an absurd record is refused before anything is decoded", () => {
  const vector = VECTORS["rgba8 7x5"];
  const setOf = (size, count) => {
    const arrays = Array.from({ length: count }, (_, index) => [`array${index}`, arrayOf({ ...vector, size })]);
    return () => textureSet({}, new Map(arrays), {});
  };
  assert.throws(setOf([16384, 16384, 16384], 1), /too large/);
  assert.throws(setOf([16384, 16384], 3), /too large/);
  assert.throws(() => arrayOf({ ...vector, format: "bc1" }), /cannot be coded/);
  assert.throws(() => arrayOf({ ...vector, coding: "other" }), /upgrade din-three/);
  assert.throws(() => arrayOf({ ...vector, coded: "" }), /do not add up/);
});

test("a file of version 3 opens, and its checksum covers every byte", async () => {
  const bytes = fixture("v3/material.din");
  assert.ok(arraysOf(await parseDin(bytes)).some((array) => array.planes));
  for (let at = bytes.length - 1; at >= 0; at -= 7) {
    const damaged = bytes.slice();
    damaged[at] ^= 1;
    await assert.rejects(parseDin(damaged), `byte ${at}`);
  }
});

test("the arrays of versions 1 and 2 reach a GPU that has their formats as they are", async () => {
  for (const version of ["v1", "v2"]) {
    const bytes = fixture(`${version}/material.din`);
    for (const array of arraysOf(await parseDin(bytes))) assert.equal(gpuData(array, array.format), array.data);
    bytes[bytes.length - 1] ^= 1;
    await assert.rejects(parseDin(bytes), /checksum/);
  }
});
