/**
 * Makes every material of WebGPURenderer decode its maps.
 *
 * three.js reads each slot through a TextureNode, so a TextureNode with a map of ours becomes the decoder.
 */

import type { Material } from "three";
import { context, float } from "three/tsl";
import { TextureNode, WebGPURenderer } from "three/webgpu";

import { cached } from "./cached.js";
import { texel } from "./decoder.js";
import type { Decoded } from "./decoder.js";
import { isDinMap, isSrgb } from "./map.js";
import type { DinMap } from "./map.js";
import { anisotropyOf, fallBackToPreviews, planOf, PREVIEWS } from "./plan.js";
import type { Plan } from "./plan.js";
import { decodeNode, tslCall } from "./tsl.js";
import { deviceOf, exceededLimit, hasSamplers } from "./webgpu-device.js";
import { wrap } from "./wrap.js";
import type { Untyped } from "./wrap.js";

/** For each shader that is being built, the samples that its slots share. */
const samples = new WeakMap<object, Map<string, Decoded<Untyped>>>();
const marks = new WeakMap<Material, { plan: Plan; version: number }>();
let idleNode: unknown;

/** Whether a texture node is a plain fetch. One that asks for a level, a bias or a single texel gets the preview. */
const isPlainFetch = (node: Untyped) => node.sampler && !node.levelNode && !node.biasNode && !node.gradNode;

/** Returns a function that makes a material show previews if the builder's shader has too many samplers. */
function samplerCheck(builder: Untyped): (material: Material) => void {
  let limit: number | undefined;
  return (material) => {
    // The shader is complete by its first draw. The builder is large, so it is let go.
    if (builder) limit = exceededLimit(builder);
    builder = null;
    if (limit) fallBackToPreviews(material, limit);
  };
}

/** Returns the nodes that stand for a texture node with a map of ours. */
function decoderFor(node: Untyped, builder: Untyped, plan?: Plan): Untyped {
  const map: DinMap = node.value;
  const use = plan?.uses.find((candidate) => candidate.map === map);
  const { getUV, forceUVContext } = builder.context;
  const contextUv = !node.uvNode || forceUVContext ? getUV?.(node, builder) : null;
  const givenUv = contextUv ?? node.uvNode;
  const hasDerivatives = builder.shaderStage === "fragment";
  const sample = () => {
    const device = deviceOf(builder.renderer);
    const anisotropy = hasDerivatives ? Math.min(use?.anisotropy ?? anisotropyOf(map), device.mostAnisotropy) : 1;
    const uv = givenUv ?? node.getDefaultUV();
    return decodeNode(node, { uv, device, anisotropy, hasDerivatives }, samplerCheck(builder));
  };
  const shared = cached(samples, builder, () => new Map());
  const { roles } = use && !givenUv ? cached(shared, `${use.sample} ${hasDerivatives}`, sample) : sample();
  const result = texel(tslCall, (role) => roles.get(role), map.rgba, isSrgb(map));
  // A bump map's context would move the decoder's own fetches too.
  return contextUv ? context(result, { forceUVContext: false }) : result;
}

const hasOwnNodes = (material: Material) =>
  Object.values(material).some((value) => value?.isNode && value !== idleNode);

/** Puts a material's plan among its properties, from which three.js decides which materials share their nodes. */
function mark(material: Material): void {
  const plan = planOf(material);
  const old = marks.get(material);
  if (old ? old.version === material.version : !plan.key) return;
  marks.set(material, { plan, version: material.version });
  // A node of the user's may hold a map itself, so such a material shares only with those that have the same maps.
  const mapIds = hasOwnNodes(material) ? plan.uses.map(({ map }) => map.id) : [];
  // three.js updates a material that has a node before every draw, and others only after changes that it knows of.
  Object.assign(material, { dinKey: `${plan.key} ${mapIds}`, dinNode: idleNode });
}

export function extendWebgpuRenderer(): void {
  if (idleNode) return;
  idleNode = float(0);
  wrap(WebGPURenderer.prototype, "renderObject", (draw, _renderer, _object, scene, _camera, _geometry, material) => {
    mark(material);
    const override = scene.overrideMaterial;
    if (override) {
      // An override borrows some of the material's maps. That for shadows has no others.
      override.dinBorrowedKey = material.dinKey;
      if (!override.isShadowPassMaterial) mark(override);
    }
    return draw();
  });
  wrap(TextureNode.prototype, "setup", (proceed, node, builder) => {
    const plan = marks.get(builder.material)?.plan;
    const decodes = isDinMap(node.value) && isPlainFetch(node) && hasSamplers(builder) && plan !== PREVIEWS;
    return decodes ? decoderFor(node, builder, plan) : proceed();
  });
  // Some versions read the image there, which would draw the preview.
  wrap(TextureNode.prototype, "update", (proceed, node) => isDinMap(node.value) || proceed());
  wrap(TextureNode.prototype, "generate", (proceed, node, builder, output) => {
    const { outputNode } = builder.getNodeProperties(node);
    const wantsTheTexture = builder.isReference(output) || /^sampler/.test(output);
    return outputNode && !wantsTheTexture ? outputNode.build(builder, output) : proceed();
  });
}
