/** The program of docs/format.md, in any shading language. Only numbers get from a file into it. */

import { ROLES } from "./set.js";
import type { Primary, Role, StoredArray, TextureSet } from "./set.js";

export interface Language<T> {
  /** A function of GLSL, or add, sub, mul or div. */
  call(name: string, ...values: (T | number)[]): T;
  pick(value: T, components: string): T;
  /** A value of that many components that is used more than once. */
  keep(value: T, components: number): T;
  fetchLevel(array: StoredArray, at: T, level: T | number): T;
  fetchGradients(array: StoredArray, at: T, dx: T, dy: T): T;
}

export interface Filtering {
  anisotropy: number;
  /** False in a vertex shader, which gets LOD 0. */
  derivatives: boolean;
  flipY: boolean;
}

/** Whether the hardware may choose each primary's footprint, as anisotropic filtering needs. */
export const takesGradients = (set: TextureSet) =>
  set.primaries.every(({ array, offset, fade }) => array.levels > 1 && !fade && !offset.some(Boolean));

/** A footprint's ratio that takes two taps, with a margin for rounding. */
const TWO_TAPS = 1.75;

/** Fetches that follow the pixel's ellipse. The twin of shaders/material/footprint.glsl. */
function anisotropic<T>(
  language: Language<T>,
  set: TextureSet,
  uv: T,
  x: T,
  y: T,
  anisotropy: number,
): (primary: Primary) => T {
  const { call, pick, keep } = language;
  const squares = keep(call("add", call("add", call("mul", x, x), call("mul", y, y)), 1e-12), 2);
  const mixed = keep(call("add", call("mul", pick(x, "x"), pick(x, "y")), call("mul", pick(y, "x"), pick(y, "y"))), 1);
  const mean = keep(call("dot", squares, call("vec2", 0.5, 0.5)), 1);
  const lean = keep(call("sub", pick(squares, "x"), mean), 1);
  const spread = keep(call("add", call("length", call("vec2", lean, mixed)), 1e-18), 1);
  const major2 = keep(call("add", mean, spread), 1);
  const minor2 = keep(call("max", call("sub", mean, spread), call("div", major2, anisotropy ** 2)), 1);
  const cosine2 = keep(call("clamp", call("add", call("div", call("mul", lean, 0.5), spread), 0.5), 0, 1), 1);
  const signs = call("vec2", 1, call("sub", call("mul", call("step", 0, mixed), 2), 1));
  const axis = keep(
    call("mul", call("sqrt", call("mul", call("vec2", cosine2, call("sub", 1, cosine2)), major2)), signs),
    2,
  );
  // Where a square array takes several taps, every array takes at least two, or OpenGL's rule would blur it.
  const leastRatio = keep(call("min", call("sqrt", call("div", major2, minor2)), TWO_TAPS), 1);
  return ({ array, levelBias }) => {
    const cells = array.size.map((side) => side / 2 ** levelBias);
    const long = keep(call("mul", axis, call("vec2", cells[0] / set.size[0], cells[1] / set.size[1])), 2);
    const share = keep(call("sqrt", call("div", minor2, call("dot", long, long))), 1);
    const dx = call("div", call("mul", long, call("max", call("mul", share, leastRatio), 1)), call("vec2", ...cells));
    const dy = call("div", call("mul", pick(long, "yx"), share), call("vec2", -cells[0], cells[1]));
    return language.fetchGradients(array, uv, dx, dy);
  };
}

function trilinear<T>(language: Language<T>, set: TextureSet, uv: T, lod: T | number): (primary: Primary) => T {
  const { call, fetchLevel } = language;
  return ({ array, offset, fade, levelBias }) => {
    const [side] = array.size;
    const footprint = () => call("min", call("div", call("exp2", lod), Math.sqrt(set.size[0] * set.size[1])), 1);
    const value =
      array.size.length === 1
        ? fetchLevel(array, call("vec2", call("add", call("mul", footprint(), (side - 1) / side), 0.5 / side), 0.5), 0)
        : fetchLevel(
            array,
            offset.some(Boolean) ? call("add", uv, call("vec2", ...offset)) : uv,
            call("add", lod, levelBias),
          );
    if (!fade) return value;
    const gain = call("clamp", call("div", call("sub", fade[1], lod), fade[1] - fade[0]), 0, 1);
    return call("add", call("mul", call("sub", value, 0.5), gain), 0.5);
  };
}

/** A corner-aligned array, at a pointer from 0 to 1. A fourth axis is stacked along z. */
function cascade<T>({ call, keep, fetchLevel }: Language<T>, array: StoredArray, pointer: (T | number)[]): T {
  const [x, y = 0.5, z] = pointer.slice(0, 3).map((value, axis) => {
    const side = array.size[axis];
    return keep(
      call("add", call("mul", pointer.length > 3 ? call("clamp", value, 0, 1) : value, (side - 1) / side), 0.5 / side),
      1,
    );
  });
  if (pointer.length < 4) return fetchLevel(array, pointer.length < 3 ? call("vec2", x, y) : call("vec3", x, y, z), 0);
  const w = keep(call("mul", call("clamp", pointer[3], 0, 1), array.size[3] - 1), 1);
  const slab = (rounding: string) =>
    fetchLevel(array, call("vec3", x, y, call("div", call("add", z, call(rounding, w)), array.size[3])), 0);
  return call("mix", slab("floor"), slab("ceil"), call("fract", w));
}

/** Samples the set once. The function that it returns gives what a texture with those roles in its channels would. */
export function decode<T>(
  language: Language<T>,
  set: TextureSet,
  at: T,
  filtering: Filtering,
): (rgba: readonly (Role | null)[]) => T {
  const { call, pick, keep } = language;
  const uv = keep(filtering.flipY ? call("vec2", pick(at, "x"), call("sub", 1, pick(at, "y"))) : at, 2);
  let fetch = trilinear(language, set, uv, 0);
  if (filtering.derivatives) {
    const [x, y] = ["dFdx", "dFdy"].map((name) => keep(call("mul", call(name, uv), call("vec2", ...set.size)), 2));
    // Without anisotropy the level is that of the footprint's longer side, as for an ordinary texture.
    const lod = () =>
      keep(call("mul", call("log2", call("max", call("max", call("dot", x, x), call("dot", y, y)), 1)), 0.5), 1);
    fetch =
      filtering.anisotropy > 1
        ? anisotropic(language, set, uv, x, y, filtering.anisotropy)
        : trilinear(language, set, uv, lod());
  }
  const features: T[] = [];
  const append = (array: StoredArray, value: T) => {
    const kept = keep(value, 4);
    for (const component of "xyzw".slice(0, array.channels)) features.push(pick(kept, component));
  };
  const sum = (row: number[]) =>
    row
      .slice(0, -1)
      .reduce<T | number>(
        (total, weight, i) => (weight ? call("add", total, call("mul", features[i], weight)) : total),
        row[row.length - 1],
      );
  for (const primary of set.primaries) append(primary.array, fetch(primary));
  for (const { array, pointer } of set.cascades) append(array, cascade(language, array, pointer.map(sum)));
  const varying = set.output.map((row, i) => keep(call("clamp", sum(row), set.bounds[0][i], set.bounds[1][i]), 1));
  const roles = new Map(
    [...set.roles].map(([role, values]) => [role, values.map((value) => value ?? (varying.shift() as T))]),
  );

  const linear = (c: T | number) => {
    const curve = call("pow", call("div", call("add", call("max", c, 0), 0.055), 1.055), 2.4);
    return call("mix", call("div", c, 12.92), curve, call("step", 0.04045, c));
  };
  return (rgba) =>
    call(
      "vec4",
      ...rgba.map((role, channel) => {
        const values = role ? (roles.get(role) ?? ROLES[role]) : [1];
        const value = values[channel % values.length];
        return role === "base_color" || role === "emissive" ? linear(value) : value;
      }),
    );
}
