/** Turns a stored array's bytes into those that a GPU takes: while the file loads, and off the main thread. */

import type { PlaneFormat } from "./coded/plane.js";
import { expectedDevice } from "./device.js";
import type { Family } from "./device.js";
import { FORMATS, hasBlocks, levelBytes, levelSizes } from "./formats.js";
import { arraysOf } from "./set.js";
import type { StoredArray, TextureSet } from "./set.js";
import type { Job } from "./work/jobs.js";
import { runInBackground, stepsHere } from "./work/pool.js";
import { nextTask, runAtOnce, runInSlices } from "./work/steps.js";
import type { Steps } from "./work/steps.js";

const FAMILIES: Record<string, Family> = {
  bc1: "s3tc",
  bc3: "s3tc",
  bc4: "rgtc",
  bc5: "rgtc",
  etc2_rgb: "etc",
  etc2_rgba: "etc",
  eac_r: "etc",
  eac_rg: "etc",
};
const AS_EAC: Record<string, string> = { bc4: "eac_r", bc5: "eac_rg" };
const AS_CELLS: Record<number, string> = { 1: "r8", 2: "rg8", 3: "rgba8", 4: "rgba8" };
const PLANE_FORMATS: Record<string, PlaneFormat> = { bc4: "bc4", bc5: "bc4", eac_r: "eac_r", eac_rg: "eac_r" };
const PLANE_BLOCK_WORDS = 2;
const UNITS_PER_STEP = 1 << 15;

/** Chooses the array's own format, or else EAC in place of BC4 and BC5, or else 8-bit cells. */
export function gpuFormat({ format, size }: StoredArray, families: Family[]): string {
  if (!hasBlocks(format)) return format;
  const hasWholeBlocks = size.every((side) => side % 4 === 0);
  const choices = hasWholeBlocks ? [format, AS_EAC[format]] : [];
  return choices.find((choice) => families.includes(FAMILIES[choice])) ?? AS_CELLS[FORMATS[format].channels];
}

/** Lists the workers' share of making that format: each plane of a coded array, or the whole of a raw one. */
function jobsFor(array: StoredArray, format: string): Job[] {
  const sizes = levelSizes(array.size, array.levels);
  if (array.planes) {
    return array.planes.map((data) => ({ kind: "decode plane", data, sizes, to: PLANE_FORMATS[format] ?? "r8" }));
  }
  const { data } = array;
  if (format === array.format) return [];
  if (hasBlocks(format)) return [{ kind: "transcode to EAC", data, sizes }];
  return [{ kind: "decode blocks", data, sizes, format: array.format, stride: FORMATS[format].channels }];
}

function interleaveCells(plane: Uint8Array, data: Uint8Array, channel: number, start: number, end: number): void {
  const channels = data.length / plane.length;
  for (let cell = start; cell < end; cell++) data[channels * cell + channel] = plane[cell];
}

/** A block of two channels is the first one's two words, and then the second one's. */
function interleaveBlocks(plane: Uint8Array, data: Uint8Array, channel: number, start: number, end: number): void {
  const from = new Int32Array(plane.buffer);
  const to = new Int32Array(data.buffer);
  for (let block = start; block < end; block++) {
    const place = PLANE_BLOCK_WORDS * (2 * block + channel);
    to[place] = from[PLANE_BLOCK_WORDS * block];
    to[place + 1] = from[PLANE_BLOCK_WORDS * block + 1];
  }
}

/** Does the main thread's share: it puts the jobs' results together. */
function* finished(array: StoredArray, format: string, results: Uint8Array[]): Steps<Uint8Array> {
  if (results.length < 2) return results[0] ?? array.data;
  const data = new Uint8Array(results.length * results[0].length);
  const interleave = hasBlocks(format) ? interleaveBlocks : interleaveCells;
  const units = results[0].length / (hasBlocks(format) ? 4 * PLANE_BLOCK_WORDS : 1);
  for (let start = 0; start < units; start += UNITS_PER_STEP) {
    const end = Math.min(start + UNITS_PER_STEP, units);
    results.forEach((plane, channel) => interleave(plane, data, channel, start, end));
    yield;
  }
  return data;
}

/** Makes the array's bytes in that format, in the background, for `gpuData` to find. */
export async function prepareArray(array: StoredArray, format: string): Promise<void> {
  const results = await Promise.all(jobsFor(array, format).map(runInBackground));
  array.prepared.set(format, await runInSlices(finished(array, format, results)));
}

/** Prepares a set's arrays for the GPU that is expected to draw it. */
export async function prepareSet(set: TextureSet): Promise<TextureSet> {
  await nextTask(); // asking the GPU takes a while, so it gets a task of its own
  const { families } = expectedDevice();
  await Promise.all(arraysOf(set).map((array) => prepareArray(array, gpuFormat(array, families))));
  return set;
}

/** Returns every level in that format. If another GPU was expected, it makes them now, on this thread. */
export function gpuData(array: StoredArray, format: string): Uint8Array {
  let data = array.prepared.get(format);
  if (!data) {
    const results = jobsFor(array, format).map((job) => runAtOnce(stepsHere(job)));
    data = runAtOnce(finished(array, format, results));
    array.prepared.set(format, data);
  }
  return data;
}

/** Cuts `gpuData` into its levels. */
export function gpuLevels(array: StoredArray, format: string): { size: number[]; data: Uint8Array }[] {
  const bytes = gpuData(array, format);
  let end = 0;
  return levelSizes(array.size, array.levels).map((size) => {
    const start = end;
    end += levelBytes(format, size);
    return { size, data: bytes.subarray(start, end) };
  });
}
