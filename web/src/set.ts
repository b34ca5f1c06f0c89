/** A compressed material, checked number by number. docs/format.md describes it. */

export type Wrap = "clamp" | "repeat" | "mirror";

export interface StoredArray {
  format: string;
  /** How many of the format's channels the matrices read. */
  channels: number;
  /** One to four sides. */
  size: number[];
  wrap: Wrap[];
  levels: Uint8Array[];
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
  /** For each role and each of its channels, a constant, or null where it varies. In the order of the output's rows. */
  roles: Map<Role, (number | null)[]>;
  primaries: Primary[];
  cascades: { array: StoredArray; pointer: number[][] }[];
  output: number[][];
  bounds: number[][];
}

/** Each role's stored value where a set lacks it. */
export const ROLES = {
  base_color: [0.8, 0.8, 0.8], normal: [0.5, 0.5, 1], roughness: [0.5], metallic: [0], occlusion: [1], emissive: [0, 0, 0],
  opacity: [1], height: [0.5], subsurface: [0], specular: [0.5], specular_tint: [0], anisotropic: [0], sheen: [0],
  sheen_tint: [0.5], clearcoat: [0], clearcoat_gloss: [1],
};
export type Role = keyof typeof ROLES;

/** The channels, the bytes of a cell or a block, and a block's side. */
export const FORMATS: Record<string, [number, number, number]> = {
  r8: [1, 1, 1], rg8: [2, 2, 1], rgb8: [3, 3, 1], rgba8: [4, 4, 1],
  r16f: [1, 2, 1], rg16f: [2, 4, 1], rgb16f: [3, 6, 1], rgba16f: [4, 8, 1],
  bc1: [3, 8, 4], bc3: [4, 16, 4], bc4: [1, 8, 4], bc5: [2, 16, 4],
  etc2_rgb: [3, 8, 4], etc2_rgba: [4, 16, 4], eac_r: [1, 8, 4], eac_rg: [2, 16, 4],
};
const MOST_SIDE = 16384;
const MOST_FETCHES = 32;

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
  check(Array.isArray(values) && values.length === count && values.every(finite), `damaged: ${what} is not ${count} finite numbers`);
  return values;
}

function sides(size: Unchecked, most: number): number[] {
  const whole = (x: number) => Number.isInteger(x) && x >= 1 && x <= MOST_SIDE;
  check(Array.isArray(size) && size.length >= 1 && size.length <= most && size.every(whole), "damaged: a size is invalid");
  return size;
}

function matrix(values: Unchecked, rows: number, columns: number, what: string): number[][] {
  const flat = numbers(values?.flat(), rows * columns, what);
  return Array.from({ length: rows }, (_, row) => flat.slice(row * columns, (row + 1) * columns));
}

export const levelSize = (size: number[], level: number) => size.map((side) => Math.max(1, side >> level));

/** `data` has every level, finest first. */
export function storedArray(about: Unchecked, data: Uint8Array): StoredArray {
  check(typeof about.format === "string" && Object.hasOwn(FORMATS, about.format), "an array has a format that this loader lacks");
  const [most, bytes, block] = FORMATS[about.format];
  const [size, channels] = [sides(about.size, 4), about.channels ?? most];
  const wrap = size.map((_, axis) => about.wrap[axis] ?? "clamp");
  check(wrap.every((mode) => ["clamp", "repeat", "mirror"].includes(mode)), "damaged: a wrap mode is invalid");
  check([1, 2, 3, 4].includes(channels) && channels <= most, "damaged: an array's channels are invalid");
  const mostLevels = size.length === 2 ? 32 - Math.clz32(Math.max(...size)) : 1;
  check([1, mostLevels].includes(about.levels) && (block === 1 || size.length === 2), "damaged: an array's levels are invalid");
  let end = 0;
  const levels = Array.from({ length: about.levels }, (_, level) =>
    data.subarray(end, (end += levelSize(size, level).reduce((product, side) => product * Math.ceil(side / block), bytes))));
  check(end === data.length, `damaged: an array has ${data.length} of ${end} bytes`);
  return { format: about.format, channels, size, wrap, levels };
}

export function textureSet(meta: Unchecked, arrays: Map<string, StoredArray>, tensors: Unchecked): TextureSet {
  const size = numbers(sides(meta.size, 2), 2, "the size");
  const roles: TextureSet["roles"] = new Map();
  for (const role of Object.keys(ROLES) as Role[]) {
    const values = meta.roles[role];
    if (values) numbers(values.map((x: unknown) => x ?? 0), ROLES[role].length, role);
    if (values) roles.set(role, values);
  }
  check(meta.primaries.length + meta.cascades.length <= MOST_FETCHES, "damaged: it has too many fetches");
  let features = 0;
  const fetched = (name: string) => {
    const array = arrays.get(name);
    check(array, "damaged: a fetch names an array that is missing");
    features += array.channels;
    return array;
  };
  const primaries = meta.primaries.map((primary: Unchecked): Primary => {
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
  const [output, bounds] = [matrix(tensors.output, varying, features + 1, "the output matrix"), matrix(tensors.bounds, 2, varying, "the bounds")];
  check(bounds[0].every((low, index) => low <= bounds[1][index]), "damaged: a channel's bounds are reversed");
  return { name: String(meta.name), size, roles, primaries, cascades, output, bounds };
}
