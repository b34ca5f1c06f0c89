/** Writes a set's decoder as GLSL. */

import { Vector4 } from "three";

import { decode } from "./decoder.js";
import type { Language } from "./decoder.js";
import { cached } from "./cached.js";
import { arraysOf } from "./set.js";
import type { StoredArray, TextureSet } from "./set.js";

export interface Decoder {
  /**
   * Declares the uniforms `$Numbers` and `$Array0`, `$Array1`…, the struct `$Roles`, and `$Roles $Decode(uv, dx, dy)`.
   * A shader puts a name in place of each `$`. Sets of one shape have the same code.
   */
  code: string;
  /** The value of `$Numbers`. */
  numbers: Vector4[];
}

const OPERATORS: Record<string, string> = { add: " + ", sub: " - ", mul: " * ", div: " / " };

const text = (value: string | number) => (typeof value === "number" ? value.toExponential() : value);

export const glslCall: Language<string>["call"] = (name, ...values) =>
  name in OPERATORS ? `(${values.map(text).join(OPERATORS[name])})` : `${name}(${values.map(text).join(", ")})`;

function writeDecoder(set: TextureSet, anisotropy: number): Decoder {
  const arrays = arraysOf(set);
  const sampler = (array: StoredArray) => `$Array${arrays.indexOf(array)}`;
  const lines: string[] = [];
  const glsl: Language<string> = {
    call: glslCall,
    pick: (value, components) => `${value}.${components}`,
    keep(value, components) {
      const name = `value${lines.length}`;
      lines.push(`${components > 1 ? `vec${components}` : "float"} ${name} = ${value};`);
      return name;
    },
    uniformVector: (index) => `$Numbers[${index}]`,
    fetchLevel: (array, at, level) => glslCall("textureLod", sampler(array), at, level),
    fetchGradients: (array, at, dx, dy) => glslCall("textureGrad", sampler(array), at, dx, dy),
  };
  const { roles, numbers } = decode(glsl, set, { uv: "uv", dx: "dx", dy: "dy" }, anisotropy);
  const fields = [...roles].flatMap(([role, channels]) => channels.map((_, channel) => role + channel));
  const code = [
    `uniform highp vec4 $Numbers[${numbers.length}];`,
    ...arrays.map((array) => `uniform highp sampler${array.size.length > 2 ? 3 : 2}D ${sampler(array)};`),
    `struct $Roles { float ${fields}; };`,
    "$Roles $Decode(vec2 uv, vec2 dx, vec2 dy) {",
    ...lines,
    `return $Roles(${[...roles.values()]});`,
    "}",
  ].join("\n");
  return { code, numbers: numbers.map((values) => new Vector4(...values)) };
}

const decoders = new WeakMap<TextureSet, Map<number, Decoder>>();

export function decoderOf(set: TextureSet, anisotropy: number): Decoder {
  const ofSet = cached(decoders, set, () => new Map());
  return cached(ofSet, anisotropy, () => writeDecoder(set, anisotropy));
}
