/** A compressed material, checked number by number. docs/format.md describes it. */

import { FORMATS, hasBlocks, levelSizes, totalBytes } from "./formats.js";
import { ROLES } from "./roles.js";
import type { Role } from "./roles.js";

export type Wrap = "clamp" | "repeat" | "mirror";

export interface StoredArray {
  format: string;
  /** How many of the format's channels the matrices read. */
  channels: number;
  /** One to four sides. */
  size: number[];
  wrap: Wrap[];
  levels: number;
  /** What the file holds: every level, finest first, unless the array is coded. */
  data: Uint8Array;
  /** Of a coded array, each channel's stream. */
  planes: Uint8Array[] | null;
  /** Every level in each format that has been made for a GPU. */
  prepared: Map<string, Uint8Array>;
}

export interface Primary {
  array: StoredArray;
  offset: number[];
  fade: number[] | null;
  levelBias: number;
}

/** Maps that share their uv. */
export interface TextureSet {
  name: string;
  size: number[];
  wrap: Wrap[];
  /** For each role and each of its channels, a constant, or null where it varies. In the order of the output's rows. */
  roles: Map<Role, (number | null)[]>;
  primaries: Primary[];
  cascades: { array: StoredArray; pointer: number[][] }[];
  output: number[][];
  bounds: number[][];
}

const CODED_FORMATS = ["bc4", "bc5", "r8", "rg8", "rgba8"];
const MOST_SIDE = 16384;
const MOST_FETCHES = 32;
const MOST_PLANE_CELLS = MOST_SIDE * MOST_SIDE;
const MOST_DECODED_BYTES = 2 ** 31;

/** What a file holds, before it is checked. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Unchecked = any;

export function check(condition: unknown, cause: string): asserts condition {
  if (!condition) throw new Error(cause);
}

/** Runs `read`, and names the file in whatever goes wrong. */
export async function reading<T>(label: string, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    const tripped = error instanceof TypeError || error instanceof RangeError || error instanceof SyntaxError;
    throw new Error(`din: ${label}: ${tripped ? "damaged: " : ""}${(error as Error).message}`, { cause: error });
  }
}

function numbers(values: Unchecked, count: number, what: string): number[] {
  const finite = (x: unknown) => typeof x === "number" && Math.abs(x) < 1e30;
  check(
    Array.isArray(values) && values.length === count && values.every(finite),
    `damaged: ${what} is not ${count} finite numbers`,
  );
  return values;
}

function sides(size: Unchecked, most: number): number[] {
  const whole = (x: number) => Number.isInteger(x) && x >= 1 && x <= MOST_SIDE;
  check(
    Array.isArray(size) && size.length >= 1 && size.length <= most && size.every(whole),
    "damaged: a size is invalid",
  );
  return size;
}

function wrapMode(mode: Unchecked): Wrap {
  check(["clamp", "repeat", "mirror"].includes(mode ?? "clamp"), "damaged: a wrap mode is invalid");
  return mode ?? "clamp";
}

function matrix(values: Unchecked, rows: number, columns: number, what: string): number[][] {
  const flat = numbers(values?.flat(), rows * columns, what);
  return Array.from({ length: rows }, (_, row) => flat.slice(row * columns, (row + 1) * columns));
}

/** Cuts a coded array into the streams of its planes, whose lengths come first. */
function planesOf(data: Uint8Array, channels: number): Uint8Array[] {
  const cause = "damaged: a coded array's planes do not add up to its length";
  let end = 4 * channels;
  check(end <= data.length, cause);
  const lengths = new DataView(data.buffer, data.byteOffset, end);
  const planes = [];
  for (let channel = 0; channel < channels; channel++) {
    const start = end;
    end += lengths.getUint32(4 * channel, true);
    planes.push(data.subarray(start, end));
  }
  check(end === data.length, cause);
  return planes;
}

/** Checks an array's record against its tensor. */
export function storedArray(about: Unchecked, data: Uint8Array): StoredArray {
  const { format, levels, coding } = about;
  check(typeof format === "string" && Object.hasOwn(FORMATS, format), "an array has a format that this loader lacks");
  const storedChannels = FORMATS[format].channels;
  const size = sides(about.size, 4);
  const channels = about.channels ?? storedChannels;
  const wrap = size.map((_, axis) => wrapMode(about.wrap[axis]));
  check([1, 2, 3, 4].includes(channels) && channels <= storedChannels, "damaged: an array's channels are invalid");
  const mostLevels = size.length === 2 ? 32 - Math.clz32(Math.max(...size)) : 1;
  check(
    [1, mostLevels].includes(levels) && (!hasBlocks(format) || size.length === 2),
    "damaged: an array's levels are invalid",
  );

  const array = { format, channels, size, wrap, levels, data, prepared: new Map() };
  if (coding === undefined) {
    const expected = totalBytes(format, levelSizes(size, levels));
    check(expected === data.length, `damaged: an array has ${data.length} of ${expected} bytes`);
    return { ...array, planes: null };
  }
  check(coding === "wavelet", "an array has a coding that this loader lacks: upgrade din-three");
  check(CODED_FORMATS.includes(format), `damaged: an array of the format ${format} cannot be coded`);
  return { ...array, planes: planesOf(data, storedChannels) };
}

/** Refuses arrays that would take all memory. A few bytes can code an array of any size. */
function checkCodedSizes(arrays: Iterable<StoredArray>): void {
  let bytes = 0;
  for (const { planes, format, size, levels } of arrays) {
    if (!planes) continue;
    const sizes = levelSizes(size, levels);
    const [width, height] = sizes[0];
    check(width * height <= MOST_PLANE_CELLS, `a coded array of ${size.join("×")} cells is too large`);
    bytes += totalBytes(format, sizes);
  }
  check(bytes <= MOST_DECODED_BYTES, `its coded arrays are too large: they would take ${bytes} bytes`);
}

/** Lists each array that a set fetches from, once. */
export function arraysOf({ primaries, cascades }: TextureSet): StoredArray[] {
  return [...new Set([...primaries, ...cascades].map(({ array }) => array))];
}

function rolesOf(stored: Unchecked): TextureSet["roles"] {
  const isKnown = Object.keys(stored).every((role) => Object.hasOwn(ROLES, role));
  check(isKnown, "it has a role that this loader lacks: upgrade din-three");
  const roles: TextureSet["roles"] = new Map();
  for (const role of Object.keys(ROLES) as Role[]) {
    if (!stored[role]) continue;
    const constants = stored[role].map((value: unknown) => value ?? 0);
    numbers(constants, ROLES[role].length, role);
    roles.set(role, stored[role]);
  }
  return roles;
}

export function textureSet(meta: Unchecked, arrays: Map<string, StoredArray>, tensors: Unchecked): TextureSet {
  checkCodedSizes(arrays.values());
  const size = numbers(sides(meta.size, 2), 2, "the size");
  const roles = rolesOf(meta.roles);
  check(meta.primaries.length + meta.cascades.length <= MOST_FETCHES, "damaged: it has too many fetches");
  let features = 0;
  const fetched = (name: string) => {
    const array = arrays.get(name);
    check(array, "damaged: a fetch names an array that is missing");
    features += array.channels;
    return array;
  };
  const primaries: Primary[] = meta.primaries.map((primary: Unchecked): Primary => {
    const array = fetched(primary.array);
    const byArea = Math.log2((array.size[0] * (array.size[1] ?? 1)) / size[0] / size[1]) / 2;
    const fade = primary.fade ? numbers(primary.fade, 2, "a fade") : null;
    check(array.size.length <= 2 && (!fade || fade[1] - fade[0] > 1e-6), "damaged: a primary is invalid");
    const [levelBias] = numbers([primary.level_bias ?? byArea], 1, "a level bias");
    return { array, offset: numbers(primary.offset, 2, "an offset"), fade, levelBias };
  });
  const latents = features;
  const cascades = meta.cascades.map((name: string, index: number) => {
    const array = fetched(name);
    return { array, pointer: matrix(tensors[`pointer${index}`], array.size.length, latents + 1, "a pointer matrix") };
  });
  const varying = [...roles.values()].flat().filter((value) => value === null).length;
  const output = matrix(tensors.output, varying, features + 1, "the output matrix");
  const bounds = matrix(tensors.bounds, 2, varying, "the bounds");
  check(
    bounds[0].every((low, index) => low <= bounds[1][index]),
    "damaged: a channel's bounds are reversed",
  );
  const wrap = primaries.find(({ array }) => array.size.length === 2)?.array.wrap ?? ["repeat", "repeat"];
  return { name: String(meta.name), size, wrap, roles, primaries, cascades, output, bounds };
}
