/** Writes a set's decoder as nodes of three.js's shading language. */

import { Matrix3, Vector4 } from "three";
import type { Material } from "three";
import * as TSL from "three/tsl";

import { texturesFor } from "./arrays.js";
import { cached } from "./cached.js";
import { decode } from "./decoder.js";
import type { Decoded, Language } from "./decoder.js";
import type { Device } from "./device.js";
import { decoderOf } from "./glsl.js";
import { isDinMap } from "./map.js";
import type { DinMap } from "./map.js";
import { shapeOf } from "./plan.js";
import { arraysOf } from "./set.js";
import type { StoredArray } from "./set.js";
import type { Untyped as Node } from "./wrap.js";

/** Each is named, so that a bundler can drop the rest of TSL. */
const tsl: Record<string, Node> = {
  add: TSL.add,
  ceil: TSL.ceil,
  clamp: TSL.clamp,
  dFdx: TSL.dFdx,
  dFdy: TSL.dFdy,
  div: TSL.div,
  dot: TSL.dot,
  exp2: TSL.exp2,
  float: TSL.float,
  floor: TSL.floor,
  fract: TSL.fract,
  length: TSL.length,
  log2: TSL.log2,
  max: TSL.max,
  min: TSL.min,
  mix: TSL.mix,
  mul: TSL.mul,
  pow: TSL.pow,
  sqrt: TSL.sqrt,
  step: TSL.step,
  sub: TSL.sub,
  texture: TSL.texture,
  texture3D: TSL.texture3D,
  uniform: TSL.uniform,
  vec2: TSL.vec2,
  vec3: TSL.vec3,
  vec4: TSL.vec4,
};

const toNode = (value: Node) => (typeof value === "number" ? tsl.float(value) : value);

export const tslCall: Language<Node>["call"] = (name, ...values) => tsl[name](...values.map(toNode));

/**
 * Gives a node a variable and a fixed type. Older versions of three.js do not count the uses in a fetch's gradients, and
 * would write the node out at each. A fetch's type would follow its first texture, though a later one may be wider.
 */
function keep(node: Node, components: number): Node {
  const type = components > 1 ? `vec${components}` : "float";
  return Object.assign(node, { hasDependencies: () => true, getNodeType: () => type });
}

export interface Sampling {
  uv: Node;
  device: Device;
  anisotropy: number;
  hasDerivatives: boolean;
}

/**
 * Decodes the map of a texture node. Materials with the same plan share their nodes, and three.js gives the texture
 * node each one's map in turn. So the uniforms follow the node's value. `onDraw` gets each material that is drawn.
 */
export function decodeNode(textureNode: Node, sampling: Sampling, onDraw: (material: Material) => void): Decoded<Node> {
  const { uv, device, anisotropy, hasDerivatives } = sampling;
  let map: DinMap = textureNode.value;
  const shape = shapeOf(map.textureSet);
  const arrays = arraysOf(map.textureSet);
  const vectors = new Map<number, Node>();
  const fetches: { node: Node; array: number }[] = [];

  const matrix = tsl.uniform(new Matrix3()).onObjectUpdate(({ material }: Node) => {
    onDraw(material);
    const { value } = textureNode;
    if (isDinMap(value) && shapeOf(value.textureSet) === shape) map = value;
    const { numbers } = decoderOf(map.textureSet, anisotropy);
    const textures = texturesFor(map, device, anisotropy);
    for (const [index, vector] of vectors) vector.value = numbers[index];
    for (const { node, array } of fetches) node.value = textures[array];
    if (map.matrixAutoUpdate) map.updateMatrix();
    // A node that is given its uv takes no transform.
    return textureNode.updateMatrix ? map.matrix : undefined;
  });

  const fetch = (stored: StoredArray, at: Node, settings: object) => {
    const array = arrays.indexOf(stored);
    const texture = texturesFor(map, device, anisotropy)[array];
    const node = Object.assign(tsl[stored.size.length > 2 ? "texture3D" : "texture"](texture, at), settings);
    fetches.push({ node, array });
    return keep(node, 4);
  };
  const language: Language<Node> = {
    call: tslCall,
    pick: (value, components) => value[components],
    keep,
    uniformVector: (index) => cached(vectors, index, () => tsl.uniform(new Vector4())),
    fetchLevel: (array, at, level) => fetch(array, at, { levelNode: toNode(level) }),
    fetchGradients: (array, at, dx, dy) => fetch(array, at, { gradNode: [dx, dy] }),
  };

  const moved = matrix.mul(tsl.vec3(uv, 1)).xy;
  const at = map.flipY ? tsl.vec2(moved.x, moved.y.oneMinus()) : moved;
  const [dx, dy] = hasDerivatives ? [tsl.dFdx(at), tsl.dFdy(at)] : [tsl.vec2(0), tsl.vec2(0)];
  return decode(language, map.textureSet, { uv: at, dx, dy }, anisotropy);
}
