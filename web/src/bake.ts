/** Turns maps into ordinary textures. */

import { Texture } from "three";
import type { Material, Mesh, Object3D, ShaderMaterial } from "three";

import { cached } from "./cached.js";
import { drawImages } from "./images.js";
import { isDinMap } from "./map.js";
import type { DinMap } from "./map.js";
import type { TextureSet } from "./set.js";
import { runInSlices } from "./work/steps.js";

export interface BakeOptions {
  /** The longest side of a texture. A larger map is halved until it fits. */
  maxSize?: number;
}

type Holder = Record<string, unknown>;

/** Makes a texture with a map's settings. WebGL does not flip an ImageBitmap, so it comes flipped. */
function textureLike(map: DinMap, source: Texture["source"]): Texture {
  return Object.assign(new Texture().copy(map), { source, flipY: false, needsUpdate: true });
}

/** Decodes each set once. Maps with the same pixels share their image. */
async function bakeMaps(maps: Iterable<DinMap>, maxSize: number): Promise<Map<unknown, Texture>> {
  const bySet = new Map<TextureSet, Map<string, DinMap[]>>();
  for (const map of maps) {
    const byImage = cached(bySet, map.textureSet, () => new Map());
    cached(byImage, `${map.rgba} ${map.flipY}`, () => []).push(map);
  }
  const baked = new Map<unknown, Texture>();
  for (const [set, byImage] of bySet) {
    const groups = [...byImage.values()];
    const choices = groups.map(([map]) => map.rgba);
    const images = await runInSlices(drawImages(set, choices, maxSize));
    for (const group of groups) {
      const { data, width } = images.shift()!;
      const options: ImageBitmapOptions = { premultiplyAlpha: "none", colorSpaceConversion: "none" };
      if (group[0].flipY) options.imageOrientation = "flipY";
      const { source } = new Texture(await createImageBitmap(new ImageData(data, width), options));
      for (const map of group) baked.set(map, textureLike(map, source));
    }
  }
  return baked;
}

/** Lists whatever may have a map as a property: objects, since a scene has a background, materials, and uniforms. */
function holdersIn(root: Object3D | Material): Holder[] {
  const holders = new Set<object>([root]);
  (root as Object3D).traverse?.((object) => {
    for (const holder of [object, (object as Mesh).material ?? []].flat()) holders.add(holder);
  });
  for (const holder of [...holders]) {
    for (const uniform of Object.values((holder as ShaderMaterial).uniforms ?? {})) holders.add(uniform);
  }
  return [...holders] as Holder[];
}

/** Returns a map as an ordinary 8-bit texture with the same settings. Any other texture comes back as it is. */
export function bake(map: Texture, options?: BakeOptions): Promise<Texture>;
/** Replaces every map of a material, or of an object and its descendants, by an ordinary texture. Returns the target. */
export function bake<Target extends Object3D | Material>(target: Target, options?: BakeOptions): Promise<Target>;
export async function bake(
  target: Texture | Object3D | Material,
  { maxSize = Infinity }: BakeOptions = {},
): Promise<unknown> {
  const kinds = ["isTexture", "isMaterial", "isObject3D"];
  if (!kinds.some((kind) => kind in Object(target))) {
    throw new TypeError("din: bake takes a texture, a material or an Object3D, such as gltf.scene");
  }
  if ("isTexture" in target) return isDinMap(target) ? (await bakeMaps([target], maxSize)).get(target) : target;
  const holders = holdersIn(target);
  const baked = await bakeMaps(new Set(holders.flatMap(Object.values).filter(isDinMap)), maxSize);
  for (const holder of holders) {
    for (const [name, value] of Object.entries(holder)) if (baked.has(value)) holder[name] = baked.get(value);
  }
  return target;
}
