/** Makes a material decode its maps under WebGPURenderer, which copies these nodes into a node material. */

import type { Material } from "three";
import * as TSL from "three/tsl";

import { arrayTexture } from "./arrays.js";
import { decode } from "./decoder.js";
import type { Language } from "./decoder.js";
import { webglDevice } from "./device.js";
import type { Device } from "./device.js";
import { filteringOf, isDinMap, mapsOf, samplingKey } from "./map.js";
import type { DinMap, Rgba } from "./map.js";
import type { StoredArray } from "./set.js";
import { forWebgl } from "./webgl.js";

// The decoder calls TSL's functions by name, which its types cannot follow.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type Node = any;
const tsl: Record<string, Node> = TSL;

function deviceOf(renderer: Node): Device {
  if (renderer.backend.gl) return webglDevice(renderer.backend.gl);
  return {
    has: (family) => renderer.hasFeature(`texture-compression-${family === "etc" ? "etc2" : "bc"}`),
    mostAnisotropy: 16,
  };
}

function language(device: Device, anisotropy: number): Language<Node> {
  const node = (value: Node) => (typeof value === "number" ? tsl.float(value) : value);
  const fetch = (array: StoredArray, at: Node) =>
    tsl[array.size.length > 2 ? "texture3D" : "texture"](arrayTexture(array, device, anisotropy), at);
  // A texture of one or two channels has a narrower type, and the decoder picks from four.
  const wide = (value: Node) => tsl.vec4(value);
  return {
    call: (name, ...values) => tsl[name](...values.map(node)),
    pick: (value, components) => value[components],
    keep: (value) => value,
    fetchLevel: (array, at, level) => wide(fetch(array, at).level(node(level))),
    fetchGradients: (array, at, dx, dy) => wide(fetch(array, at).grad(dx, dy)),
  };
}

const decodings = new WeakMap<object, Map<string, (rgba: Rgba) => Node>>();

/** Within one shader, the maps that share a decoding share its nodes. */
function sample(map: DinMap, material: Material, builder: Node, derivatives: boolean): Node {
  const [decoded, key] = [decodings.get(builder) ?? new Map(), samplingKey(map) + derivatives];
  if (!decoded.has(key)) {
    const device = deviceOf(builder.renderer);
    const filtering = filteringOf(
      map,
      mapsOf(material).map(([, other]) => other),
      device,
      derivatives,
    );
    const matrix = tsl.uniform(map.matrix).onObjectUpdate(() => void (map.matrixAutoUpdate && map.updateMatrix()));
    const uv = matrix.mul(tsl.vec3(tsl.uv(map.channel), 1)).xy;
    decodings.set(
      builder,
      decoded.set(key, decode(language(device, filtering.anisotropy), map.textureSet, uv, filtering)),
    );
  }
  return decoded.get(key)(map.rgba);
}

type Factor = (name: string, type?: string) => Node;

/** For each slot: the node that it feeds, that node without our map, and with it. */
const SLOTS: Record<string, [string, string, (texel: Node, factor: Factor) => Node]> = {
  map: ["colorNode", "materialColor", (texel, factor) => texel.mul(tsl.vec4(factor("color", "color"), 1))],
  alphaMap: ["opacityNode", "materialOpacity", (texel, factor) => texel.g.mul(factor("opacity"))],
  normalMap: [
    "normalNode",
    "materialNormal",
    (texel, factor) => tsl.normalMap(texel.rgb, factor("normalScale", "vec2")),
  ],
  roughnessMap: ["roughnessNode", "materialRoughness", (texel, factor) => texel.g.mul(factor("roughness"))],
  metalnessMap: ["metalnessNode", "materialMetalness", (texel, factor) => texel.b.mul(factor("metalness"))],
  aoMap: ["aoNode", "materialAO", (texel, factor) => texel.r.sub(1).mul(factor("aoMapIntensity")).add(1)],
  emissiveMap: [
    "emissiveNode",
    "materialEmissive",
    (texel, factor) => texel.rgb.mul(factor("emissive", "color")).mul(factor("emissiveIntensity")),
  ],
  clearcoatMap: ["clearcoatNode", "materialClearcoat", (texel, factor) => texel.r.mul(factor("clearcoat"))],
  specularIntensityMap: [
    "specularIntensityNode",
    "materialSpecularIntensity",
    (texel, factor) => texel.a.mul(factor("specularIntensity")),
  ],
  // three.js has already moved the vertex by the map's own white texel.
  displacementMap: [
    "positionNode",
    "positionLocal",
    (texel, factor) =>
      tsl.positionLocal.add(tsl.normalLocal.normalize().mul(texel.r.sub(1).mul(factor("displacementScale")))),
  ],
};

/** It serves both renderers. */
export function forBoth<M extends Material>(material: M): M {
  const slots = material as unknown as Record<string, unknown>;
  const factor: Factor = (name, type = "float") => tsl.reference(name, type, material);
  for (const [slot, [property, ordinary, ours]] of Object.entries(SLOTS)) {
    const node = tsl.Fn((builder: Node) => {
      const map = slots[slot];
      return isDinMap(map) ? ours(sample(map, material, builder, slot !== "displacementMap"), factor) : tsl[ordinary];
    })();
    let theirs: unknown;
    // A slot's map may change later. A node that the program sets itself wins.
    Object.defineProperty(material, property, {
      get: () => theirs ?? (isDinMap(slots[slot]) ? node : null),
      set: (value) => (theirs = value),
      enumerable: true,
    });
  }
  // WebGPURenderer takes the program's key from the material's own properties.
  Object.defineProperty(material, "dinKey", {
    get: () => material.uuid + mapsOf(material).map(([, map]) => map.id),
    enumerable: true,
  });
  return forWebgl(material, forBoth);
}
