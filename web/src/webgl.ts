/** Makes a material decode its maps under WebGLRenderer, by changing only the fetches in three.js's own shader. */

import { MeshDepthMaterial, MeshDistanceMaterial, ShaderChunk } from "three";
import type { Material, Mesh, Object3D, WebGLProgramParametersWithUniforms as Shader, WebGLRenderer } from "three";

import { arrayTexture } from "./arrays.js";
import { decode } from "./decoder.js";
import type { Language } from "./decoder.js";
import { webglDevice } from "./device.js";
import type { Device } from "./device.js";
import { filteringOf, mapsOf, samplingKey } from "./map.js";
import type { DinMap, Rgba } from "./map.js";
import type { StoredArray } from "./set.js";

const OPERATORS: Record<string, string> = { add: "+", sub: "-", mul: "*", div: "/" };
const FETCH = /texture2D\( (\w+), (v\w+Uv) \)/g;

const text = (value: string | number) => (typeof value === "number" ? value.toExponential() : value);

/** One stage's source, with each of our maps decoded at the start of main. */
function patched(
  source: string,
  maps: Map<string, DinMap>,
  shader: Shader,
  device: Device,
  derivatives: boolean,
): string {
  const [declarations, lines, decoded] = [new Set<string>(), [] as string[], new Map<string, (rgba: Rgba) => string>()];
  const sampler = (array: StoredArray, anisotropy: number) => {
    const texture = arrayTexture(array, device, anisotropy);
    const name = `dinArray${texture.id}`;
    shader.uniforms[name] = { value: texture };
    declarations.add(`uniform highp sampler${array.size.length > 2 ? 3 : 2}D ${name};`);
    return name;
  };
  const glsl = (anisotropy: number): Language<string> => ({
    call: (name, ...values) =>
      name in OPERATORS
        ? `(${values.map(text).join(` ${OPERATORS[name]} `)})`
        : `${name}(${values.map(text).join(", ")})`,
    pick: (value, components) => `${value}.${components}`,
    keep: (value, components) =>
      `din${lines.push(`${components > 1 ? `vec${components}` : "float"} din${lines.length} = ${value};`) - 1}`,
    fetchLevel: (array, at, level) => `textureLod(${sampler(array, anisotropy)}, ${at}, ${text(level)})`,
    fetchGradients: (array, at, dx, dy) => `textureGrad(${sampler(array, anisotropy)}, ${at}, ${dx}, ${dy})`,
  });
  const replaced = (code: string) =>
    code.replace(FETCH, (fetch, slot: string, uv: string) => {
      const map = maps.get(slot);
      // A slot whose lobe is off has no uv.
      if (!map || !shader[`${slot}Uv` as keyof Shader]) return fetch;
      const [key, filtering] = [samplingKey(map), filteringOf(map, maps.values(), device, derivatives)];
      const read = decoded.get(key) ?? decode(glsl(filtering.anisotropy), map.textureSet, uv, filtering);
      decoded.set(key, read);
      return read(map.rgba);
    });
  const body = replaced(source).replace(/#include <(\w+)>/g, (line, name: keyof typeof ShaderChunk) => {
    const chunk = replaced(ShaderChunk[name] ?? "");
    return chunk === (ShaderChunk[name] ?? "") ? line : chunk;
  });
  const start = derivatives ? "void main() {" : "#include <uv_vertex>";
  return [...declarations, body.replace(start, [start, ...lines].join("\n"))].join("\n");
}

/** Which maps share a decoding, and what each gives. A transform's own numbers are uniforms. */
function programKey(material: Material): string {
  const maps = mapsOf(material);
  const keys = maps.map(([, map]) => samplingKey(map));
  return maps
    .map(([slot, map], i) => [slot, parseInt(keys[i]), keys.indexOf(keys[i]), map.flipY, map.anisotropy, ...map.rgba])
    .join();
}

/** A shadow is drawn by another material, which must decode a cut-out or a displacement too. */
export function castShadows(object: Object3D, material: Material): void {
  const shapes = (slot: string) =>
    slot === "displacementMap" || (material.alphaTest > 0 && ["map", "alphaMap"].includes(slot));
  if (!(object as Mesh).isMesh || object.customDepthMaterial || !mapsOf(material).some(([slot]) => shapes(slot)))
    return;
  object.customDepthMaterial = forWebgl(new MeshDepthMaterial());
  object.customDistanceMaterial ??= forWebgl(new MeshDistanceMaterial());
}

/** Its clones decode too, and an `onBeforeCompile` that is set later runs before ours. */
export function forWebgl<M extends Material>(material: M, extend: (material: M) => M = forWebgl): M {
  let theirs = material.onBeforeCompile;
  function ours(this: M, shader: Shader, renderer: WebGLRenderer) {
    theirs.call(this, shader, renderer);
    const [maps, device] = [new Map(mapsOf(this)), webglDevice(renderer.getContext())];
    shader.vertexShader = patched(shader.vertexShader, maps, shader, device, false);
    shader.fragmentShader = patched(shader.fragmentShader, maps, shader, device, true);
  }
  const method = (value: unknown) => ({ value, writable: true, configurable: true });
  let theirKey = () => theirs.toString();
  const ourKey = () => programKey(material) + theirKey.call(material);
  return Object.defineProperties(material, {
    onBeforeCompile: { get: () => ours, set: (hook) => (theirs = hook === ours ? theirs : hook) },
    customProgramCacheKey: { get: () => ourKey, set: (hook) => (theirKey = hook === ourKey ? theirKey : hook) },
    clone: method(() => extend(Object.getPrototypeOf(material).clone.call(material))),
    // For the clones of a mesh, which lose its shadow materials.
    onBeforeRender: method((...values: unknown[]) => castShadows(values[4] as Object3D, material)),
  });
}
