/**
 * The program of docs/format.md, in any shading language. A set's sizes and matrices are uniforms, so the program
 * depends only on its shape. No text gets from a file into it.
 */

import { channelsOf, isStrayColor } from "./roles.js";
import type { Rgba, Role } from "./roles.js";
import type { Primary, StoredArray, TextureSet } from "./set.js";

export interface Language<T> {
  /** Calls a function of GLSL, or add, sub, mul or div. */
  call(name: string, ...values: (T | number)[]): T;
  pick(value: T, components: string): T;
  /** Names a value of that many components, which is used more than once. */
  keep(value: T, components: number): T;
  /** Returns one of the vec4 uniforms that hold the set's numbers. */
  uniformVector(index: number): T;
  fetchLevel(array: StoredArray, at: T, level: T | number): T;
  fetchGradients(array: StoredArray, at: T, dx: T, dy: T): T;
}

/** A uv and its derivatives across the screen. */
export interface Place<T> {
  uv: T;
  dx: T;
  dy: T;
}

export interface Decoded<T> {
  /** Each role's channels, as they are stored. */
  roles: Map<Role, T[]>;
  /** The values of the vec4 uniforms. */
  numbers: number[][];
}

interface Writer<T> extends Language<T> {
  /** Returns a uniform that holds one to four numbers. */
  uniform(...values: number[]): T;
}

/** A footprint's ratio that takes two taps, with a margin for rounding. */
const TWO_TAPS = 1.75;

/** Whether the hardware may choose each primary's footprint, as anisotropic filtering needs. */
export const takesGradients = (set: TextureSet) =>
  set.primaries.every(({ array, offset, fade }) => array.levels > 1 && !fade && !offset.some(Boolean));

/**
 * Makes the fetches that follow the pixel's ellipse. `x` and `y` are the uv's derivatives in texels.
 * The twin of shaders/material/footprint.glsl.
 */
function anisotropic<T>(writer: Writer<T>, set: TextureSet, uv: T, x: T, y: T, anisotropy: number) {
  const { call, pick, keep, uniform } = writer;
  const product = (vector: T) => call("mul", pick(vector, "x"), pick(vector, "y"));
  // The ellipse's axes are the eigenvectors of the matrix [squares.x, mixed; mixed, squares.y].
  const squares = keep(call("add", call("add", call("mul", x, x), call("mul", y, y)), 1e-12), 2);
  const mixed = keep(call("add", product(x), product(y)), 1);
  const mean = keep(call("dot", squares, call("vec2", 0.5, 0.5)), 1);
  const lean = keep(call("sub", pick(squares, "x"), mean), 1);
  const spread = keep(call("add", call("length", call("vec2", lean, mixed)), 1e-18), 1);
  const major2 = keep(call("add", mean, spread), 1);
  const minor2 = keep(call("max", call("sub", mean, spread), call("div", major2, anisotropy ** 2)), 1);
  const cosine2 = keep(call("clamp", call("add", call("div", call("mul", lean, 0.5), spread), 0.5), 0, 1), 1);
  const signs = call("vec2", 1, call("sub", call("mul", call("step", 0, mixed), 2), 1));
  const unsignedAxis = call("sqrt", call("mul", call("vec2", cosine2, call("sub", 1, cosine2)), major2));
  const axis = keep(call("mul", unsignedAxis, signs), 2);
  // Where a square array takes several taps, every array takes at least two, or OpenGL's rule would blur it.
  const leastRatio = keep(call("min", call("sqrt", call("div", major2, minor2)), TWO_TAPS), 1);
  return ({ array, levelBias }: Primary): T => {
    const [width, height] = array.size.map((side) => side / 2 ** levelBias);
    const long = keep(call("mul", axis, uniform(width / set.size[0], height / set.size[1])), 2);
    const share = keep(call("sqrt", call("div", minor2, call("dot", long, long))), 1);
    const lengthening = call("max", call("mul", share, leastRatio), 1);
    const dx = call("mul", call("mul", long, lengthening), uniform(1 / width, 1 / height));
    const dy = call("mul", call("mul", pick(long, "yx"), share), uniform(-1 / width, 1 / height));
    return writer.fetchGradients(array, uv, dx, dy);
  };
}

/** Turns a value from 0 to 1 into a texture coordinate, from the centre of the first cell to that of the last. */
function cornerAligned<T>({ call, uniform }: Writer<T>, value: T, side: number): T {
  return call("add", call("mul", value, uniform((side - 1) / side)), uniform(0.5 / side));
}

/** Makes the fetches at the level of the footprint's longer side, which a GPU takes for an ordinary texture. */
function trilinear<T>(writer: Writer<T>, set: TextureSet, uv: T, x: T, y: T) {
  const { call, keep, uniform, fetchLevel } = writer;
  const longer2 = call("max", call("dot", x, x), call("dot", y, y));
  const lod = keep(call("mul", call("log2", call("max", longer2, 1)), 0.5), 1);
  const fetch = ({ array, offset, levelBias }: Primary) => {
    if (array.size.length === 1) {
      const footprint = call("div", call("exp2", lod), uniform(Math.sqrt(set.size[0] * set.size[1])));
      return fetchLevel(array, call("vec2", cornerAligned(writer, call("min", footprint, 1), array.size[0]), 0.5), 0);
    }
    const at = offset.some(Boolean) ? call("add", uv, uniform(...offset)) : uv;
    return fetchLevel(array, at, call("add", lod, uniform(levelBias)));
  };
  return (primary: Primary): T => {
    if (!primary.fade) return fetch(primary);
    const [start, end] = primary.fade;
    const gain = call("clamp", call("div", call("sub", uniform(end), lod), uniform(end - start)), 0, 1);
    return call("add", call("mul", call("sub", fetch(primary), 0.5), gain), 0.5);
  };
}

/** Fetches a cascade at a pointer. A fourth axis is stacked along z, in slabs. */
function cascade<T>(writer: Writer<T>, array: StoredArray, pointer: T[]): T {
  const { call, keep, uniform, fetchLevel } = writer;
  const hasSlabs = pointer.length > 3;
  const inside = hasSlabs ? pointer.map((value) => call("clamp", value, 0, 1)) : pointer;
  const [x, y = 0.5, z] = inside
    .slice(0, 3)
    .map((value, axis) => keep(cornerAligned(writer, value, array.size[axis]), 1));
  if (!hasSlabs) return fetchLevel(array, pointer.length < 3 ? call("vec2", x, y) : call("vec3", x, y, z), 0);
  const slabs = uniform(array.size[3]);
  const w = keep(call("mul", inside[3], call("sub", slabs, 1)), 1);
  const slab = (index: T) => fetchLevel(array, call("vec3", x, y, call("div", call("add", z, index), slabs)), 0);
  return call("mix", slab(call("floor", w)), slab(call("ceil", w)), call("fract", w));
}

function inFours<Item>(items: Item[]): Item[][] {
  return Array.from({ length: Math.ceil(items.length / 4) }, (_, group) => items.slice(4 * group, 4 * group + 4));
}

/** Returns a function that multiplies the features, and a last 1, by a row of a matrix. */
function rowProduct<T>({ call, keep, uniform }: Writer<T>, features: T[]): (row: number[]) => T {
  const vectors = inFours(features).map((group) =>
    group.length > 1 ? keep(call(`vec${group.length}`, ...group), group.length) : group[0],
  );
  return (row) => {
    let sum = uniform(row[features.length]);
    inFours(row.slice(0, -1)).forEach((weights, group) => {
      sum = call("add", sum, call(weights.length > 1 ? "dot" : "mul", vectors[group], uniform(...weights)));
    });
    return sum;
  };
}

/** Samples every role of a set. */
export function decode<T>(language: Language<T>, set: TextureSet, place: Place<T>, anisotropy: number): Decoded<T> {
  const { call, pick, keep } = language;
  const numbers: number[][] = [];
  const uniform = (...values: number[]) => {
    let index = numbers.findIndex((vector) => vector.length + values.length <= 4);
    if (index < 0) index = numbers.push([]) - 1;
    const end = numbers[index].push(...values);
    return pick(language.uniformVector(index), "xyzw".slice(end - values.length, end));
  };
  const writer = { ...language, uniform };

  const size = uniform(...set.size);
  const x = keep(call("mul", place.dx, size), 2);
  const y = keep(call("mul", place.dy, size), 2);
  const fetch =
    anisotropy > 1 ? anisotropic(writer, set, place.uv, x, y, anisotropy) : trilinear(writer, set, place.uv, x, y);

  const features: T[] = [];
  const append = (array: StoredArray, value: T) => {
    const kept = keep(value, 4);
    for (const component of "xyzw".slice(0, array.channels)) features.push(pick(kept, component));
  };
  for (const primary of set.primaries) append(primary.array, fetch(primary));
  const pointerAxis = rowProduct(writer, [...features]);
  for (const { array, pointer } of set.cascades) append(array, cascade(writer, array, pointer.map(pointerAxis)));

  const output = rowProduct(writer, features);
  const [lows, highs] = set.bounds;
  const varying = set.output.map((row, i) => keep(call("clamp", output(row), uniform(lows[i]), uniform(highs[i])), 1));
  const roles = new Map<Role, T[]>();
  for (const [role, constants] of set.roles) {
    const channels = constants.map((constant) => (constant === null ? varying.shift()! : uniform(constant)));
    roles.set(role, channels);
  }
  return { roles, numbers };
}

/** Returns what a texture with those roles in its channels would give. */
export function texel<T>(
  call: Language<T>["call"],
  valuesOf: (role: Role) => T[] | undefined,
  rgba: Rgba,
  isSrgb: boolean,
): T {
  const channels = channelsOf(rgba, valuesOf).map((value, channel) => {
    const isEncoded = (isSrgb && channel < 3) || isStrayColor(rgba, channel);
    if (!isEncoded) return value;
    const curve = call("pow", call("div", call("add", call("max", value, 0), 0.055), 1.055), 2.4);
    return call("mix", call("div", value, 12.92), curve, call("step", 0.04045, value));
  });
  return call("vec4", ...channels);
}
