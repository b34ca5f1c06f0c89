/** How a material decodes its maps. Both renderers ask before each draw, so nothing needs `needsUpdate`. */

import type { Material } from "three";

import { cached } from "./cached.js";
import { takesGradients } from "./decoder.js";
import { decoderOf } from "./glsl.js";
import { isDinMap, isSrgb } from "./map.js";
import type { DinMap } from "./map.js";
import type { TextureSet } from "./set.js";
import type { Untyped } from "./wrap.js";

/** A map in a slot. `decoder` and `sample` are indices into the plan's uses. */
export interface Use {
  slot: string;
  map: DinMap;
  /** The first use with the same set and wrap modes. Such uses share their samplers and uniforms. */
  decoder: number;
  /** The first of those that also has the same uv. Such uses are decoded together. */
  sample: number;
  /** The highest that any map of the decoder asks for. */
  anisotropy: number;
}

export interface Plan {
  uses: Use[];
  /** Equal for the plans that one program serves, and empty if there is nothing to decode. */
  key: string;
}

interface Watched {
  slots: string[];
  /** All that the plan was made from. */
  settings: unknown[];
  plan: Plan;
}

/** The properties that three.js samples as plain 2D textures. */
const SLOT = /^(?!env)\w*map$|^matcap$/i;
const NO_PLAN: Plan = { uses: [], key: "" };
/** The plan of a material that cannot decode its maps. */
export const PREVIEWS: Plan = { uses: [], key: "previews" };

const watched = new WeakMap<Material, Watched>();
const shapeNumbers = new Map<string, number>();

/** Returns a number that is equal for sets of one shape. */
export function shapeOf(set: TextureSet): number {
  return cached(shapeNumbers, decoderOf(set, 1).code, () => shapeNumbers.size);
}

export const anisotropyOf = (map: DinMap) => (takesGradients(map.textureSet) ? Math.max(map.anisotropy, 1) : 1);

const sameDecoder = (a: DinMap, b: DinMap) =>
  a.textureSet === b.textureSet && a.wrapS === b.wrapS && a.wrapT === b.wrapT;
const sameUv = (a: DinMap, b: DinMap) => a.channel === b.channel && a.flipY === b.flipY && a.matrix.equals(b.matrix);

function usesOf(material: Untyped, slots: string[]): Use[] {
  const uses: Use[] = [];
  for (const slot of slots) {
    const map = material[slot];
    if (!isDinMap(map)) continue;
    if (map.matrixAutoUpdate) map.updateMatrix();
    const use = { slot, map, decoder: 0, sample: 0, anisotropy: 1 };
    uses.push(use);
    use.decoder = uses.findIndex((other) => sameDecoder(other.map, map));
    use.sample = uses.findIndex((other) => other.decoder === use.decoder && sameUv(other.map, map));
    const first = uses[use.decoder];
    first.anisotropy = Math.max(first.anisotropy, anisotropyOf(map));
  }
  for (const use of uses) use.anisotropy = uses[use.decoder].anisotropy;
  return uses;
}

/** Lists all that a use puts into a program, besides the shape of its set. */
function programSettings({ slot, map, decoder, sample, anisotropy }: Use): unknown[] {
  return [slot, decoder, sample, anisotropy, map.rgba, isSrgb(map), map.flipY, map.channel, map.wrapS, map.wrapT];
}

function watch(material: Material): Watched {
  // A ShaderMaterial reads its uniforms, not its slots.
  const slots = "isShaderMaterial" in material ? [] : Object.keys(material).filter((name) => SLOT.test(name));
  return { slots, settings: [], plan: NO_PLAN };
}

/** Returns a material's plan. If that has changed, three.js is told to look for the material's program again. */
export function planOf(material: Material): Plan {
  const state = cached(watched, material, () => watch(material));
  const uses = usesOf(material, state.slots);
  const settings: unknown[] = [];
  for (const use of uses) settings.push(use.map, use.map.textureSet, ...programSettings(use));
  const isSame = settings.length === state.settings.length && settings.every((item, i) => item === state.settings[i]);
  if (!isSame) {
    const key = uses.map((use) => [shapeOf(use.map.textureSet), ...programSettings(use)]).join();
    state.settings = settings;
    state.plan = { uses, key };
    material.needsUpdate = true;
  }
  return state.plan;
}

/** Says that a material needs too many samplers, and lets it show previews until its maps change. */
export function fallBackToPreviews(material: Material, limit: number): void {
  const state = watched.get(material);
  if (!state || state.plan === PREVIEWS) return;
  console.error(
    `din: the material "${material.name}" needs more than this GPU's ${limit} samplers, so it shows previews. ` +
      "Use fewer shadows or maps, compress with fewer --fetches, or call `await bake(material)`.",
  );
  state.plan = PREVIEWS;
  material.needsUpdate = true;
}
