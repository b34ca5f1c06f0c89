/**
 * Makes every material of WebGLRenderer decode its maps.
 *
 * The default `onBeforeCompile` and `customProgramCacheKey` of all materials do that. A material with hooks of its own
 * gets ours around them, but only while it is drawn, so a program never sees them. Materials without maps of ours
 * are drawn as before.
 */

import { Material, Object3D } from "three";
import type { IUniform, Mesh, WebGLProgramParametersWithUniforms as Shader, WebGLRenderer } from "three";

import { prepareContext, texturesFor } from "./arrays.js";
import { cached } from "./cached.js";
import type { Device } from "./device.js";
import { decoderOf } from "./glsl.js";
import { isDinMap } from "./map.js";
import { fallBackToPreviews, planOf } from "./plan.js";
import type { Use } from "./plan.js";
import { rewriteShader } from "./shader.js";
import { wrap } from "./wrap.js";
import type { Untyped } from "./wrap.js";

const HOOKS = ["onBeforeCompile", "customProgramCacheKey"] as const;
type Hooks = Pick<Material, (typeof HOOKS)[number]>;

const devices = new WeakMap<WebGLRenderer, Device>();
/**
 * three.js keeps only the uniforms of the program that a material compiled last, even when it goes back to an earlier
 * one. So each of its programs gets all the uniforms that any has had.
 */
const allUniforms = new WeakMap<Material, Record<string, IUniform>>();
const checkedPrograms = new WeakSet<object>();
let defaultHooks: Hooks | undefined;

const hasOwnHooks = (material: Material) => HOOKS.some((name) => material[name] !== defaultHooks![name]);

/** Points a material's uniforms at the numbers and arrays of its maps. */
function updateUniforms(material: Material, uses: Use[], device: Device): Record<string, IUniform> {
  const uniforms = cached(allUniforms, material, () => ({}));
  const update = (name: string, value: unknown) => ((uniforms[name] ??= { value }).value = value);
  uses.forEach(({ map, decoder, anisotropy }, index) => {
    if (decoder !== index) return;
    const taps = Math.min(anisotropy, device.mostAnisotropy);
    update(`din${decoder}Numbers`, decoderOf(map.textureSet, taps).numbers);
    texturesFor(map, device, taps).forEach((texture, array) => update(`din${decoder}Array${array}`, texture));
  });
  return uniforms;
}

function addDecoders(material: Material, shader: Shader, renderer: WebGLRenderer): void {
  const { uses } = planOf(material);
  if (uses.length > 0) {
    // Asked anew, since a restored context has lost its extensions.
    const device = prepareContext(renderer.getContext());
    devices.set(renderer, device);
    updateUniforms(material, uses, device);
    const limited = uses.map((use) => ({ ...use, anisotropy: Math.min(use.anisotropy, device.mostAnisotropy) }));
    rewriteShader(shader, limited);
  }
  Object.assign(shader.uniforms, allUniforms.get(material));
}

/** Puts our hooks around a material's own. Returns the function that takes them off. */
function lendHooks(material: Material): () => void {
  const { onBeforeCompile, customProgramCacheKey } = material;
  const descriptors = HOOKS.map((name) => Object.getOwnPropertyDescriptor(material, name));
  const ours: Hooks = {
    onBeforeCompile(shader, renderer) {
      onBeforeCompile.call(material, shader, renderer);
      addDecoders(material, shader, renderer);
    },
    // The default key is the text of onBeforeCompile, which is ours for now.
    customProgramCacheKey: () => `${customProgramCacheKey.call(material)}${onBeforeCompile}${planOf(material).key}`,
  };
  for (const name of HOOKS)
    Reflect.defineProperty(material, name, { value: ours[name], writable: true, configurable: true });
  return () =>
    HOOKS.forEach((name, index) => {
      const descriptor = descriptors[index];
      if (descriptor) Reflect.defineProperty(material, name, descriptor);
      else Reflect.deleteProperty(material, name);
    });
}

/** Does some work of the renderer's, with our hooks on those of the materials that need them. */
function withHooks<Result>(materials: Material[], work: () => Result): Result {
  const takeOffs = materials.filter(hasOwnHooks).map(lendHooks);
  try {
    return work();
  } finally {
    for (const takeOff of takeOffs) takeOff();
  }
}

/** One material draws all plain shadows, and gets each object's maps though it has no use for them. */
function dropIdleMaps(shadowMaterial: Untyped): void {
  const cutsOut = shadowMaterial.alphaTest > 0 || shadowMaterial.alphaHash;
  const matters = { map: cutsOut, alphaMap: cutsOut, displacementMap: shadowMaterial.displacementScale !== 0 };
  for (const slot of ["map", "alphaMap", "displacementMap"] as const) {
    if (!matters[slot] && isDinMap(shadowMaterial[slot])) shadowMaterial[slot] = null;
  }
}

/** Whether a material's program is new, and has failed to link for lack of texture units. */
function lacksSamplers(renderer: WebGLRenderer, material: Material): boolean {
  const program = (renderer.properties.get(material) as Untyped).currentProgram?.program;
  if (!program || checkedPrograms.has(program)) return false;
  const gl = renderer.getContext();
  if (gl.getProgramParameter(program, gl.LINK_STATUS)) checkedPrograms.add(program);
  return !checkedPrograms.has(program) && /texture|sampler/i.test(gl.getProgramInfoLog(program) ?? "");
}

function drawMaterial(draw: () => void, renderer: WebGLRenderer, material: Material): void {
  const { uses } = planOf(material);
  // A material that has had maps of ours may go back to their program, which then needs its uniforms.
  if (uses.length === 0 && !allUniforms.has(material)) return draw();
  const device = devices.get(renderer);
  if (device) updateUniforms(material, uses, device);
  withHooks([material], draw);
  if (uses.length > 0 && lacksSamplers(renderer, material)) {
    fallBackToPreviews(material, renderer.capabilities.maxTextures);
    withHooks([material], draw);
  }
}

const extended = new WeakSet<WebGLRenderer>();

/** Extends a renderer when it is first seen. Its methods are its own, not a prototype's. */
function extendRenderer(renderer?: WebGLRenderer): void {
  if (!renderer?.renderBufferDirect || extended.has(renderer)) return;
  extended.add(renderer);
  wrap(renderer, "renderBufferDirect", (draw, _renderer, _camera, scene, _geometry, material) => {
    const drawsShadow = scene === null && (material.isMeshDepthMaterial || material.isMeshDistanceMaterial);
    if (drawsShadow) dropIdleMaps(material);
    drawMaterial(draw, renderer, material);
  });
  wrap(renderer, "compile", (compile, _renderer, root: Object3D) => {
    const materials = new Set<Material>();
    root.traverse((object) => [(object as Mesh).material ?? []].flat().forEach((material) => materials.add(material)));
    const decoding = [...materials].filter((material) => planOf(material).key || allUniforms.has(material));
    return withHooks(decoding, compile);
  });
}

export function extendWebglRenderer(): void {
  if (defaultHooks) return;
  // A program may replace any of these, but hardly all.
  const sightings = [
    [Object3D, "onBeforeRender"],
    [Object3D, "onBeforeShadow"],
    [Material, "onBeforeRender"],
  ] as const;
  for (const [{ prototype }, name] of sightings) {
    wrap(prototype, name, (proceed, _self, renderer) => {
      extendRenderer(renderer);
      proceed();
    });
  }
  // A hook of the user's may call these too, even with no `this`. Then the lent hooks do the work.
  wrap(Material.prototype, "onBeforeCompile", (proceed, material, shader, renderer) => {
    proceed();
    if (material && !hasOwnHooks(material)) addDecoders(material, shader, renderer);
  });
  wrap(Material.prototype, "customProgramCacheKey", (proceed, material) =>
    hasOwnHooks(material) ? proceed() : proceed() + planOf(material).key,
  );
  const { onBeforeCompile, customProgramCacheKey } = Material.prototype;
  defaultHooks = { onBeforeCompile, customProgramCacheKey };
}
