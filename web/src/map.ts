/** The texture that stands for some of a set's roles in a material's slot. */

import { DataTexture, LinearFilter } from "three";
import type { Material, Texture } from "three";

import { arrayTextures } from "./arrays.js";
import { takesGradients } from "./decoder.js";
import type { Filtering } from "./decoder.js";
import type { Device } from "./device.js";
import type { Role, TextureSet } from "./set.js";

export type Rgba = readonly (Role | null)[];

/**
 * One white texel, which carries the uv set, the transform and the anisotropy as any texture does. A material of ours
 * decodes the set wherever three.js would sample it.
 */
export class DinMap extends DataTexture {
  readonly isDinMap = true;

  /** `rgba` has the role that each channel holds, or null for 1. */
  constructor(
    public textureSet: TextureSet,
    public rgba: Rgba,
  ) {
    super(new Uint8Array(4).fill(255), 1, 1);
    this.magFilter = this.minFilter = LinearFilter;
    this.needsUpdate = true;
  }

  /** The textures that hold the set on the GPU. They are made when it is first drawn. */
  get arrays(): Texture[] {
    return arrayTextures(this.textureSet);
  }

  /** A map of the same set and at the same uv, with other roles in its channels. */
  select(...roles: (Role | null)[]): DinMap {
    const { offset, repeat, center } = this;
    return Object.assign(this.clone(), {
      rgba: [0, 1, 2, 3].map((channel) => roles[channel] ?? null),
      offset,
      repeat,
      center,
    });
  }

  override copy(source: this): this {
    return Object.assign(super.copy(source), { textureSet: source.textureSet, rgba: source.rgba });
  }

  override dispose(): void {
    for (const texture of this.arrays) texture.dispose();
    super.dispose();
  }
}

export const isDinMap = (value: unknown): value is DinMap => (value as DinMap | null)?.isDinMap === true;

/** By the name of their slot. */
export function mapsOf(material: Material): [string, DinMap][] {
  const slots = Object.keys(material).filter((name) => /map$/i.test(name));
  return slots
    .map((name): [string, unknown] => [name, material[name as keyof Material]])
    .filter((entry): entry is [string, DinMap] => isDinMap(entry[1]));
}

/** Maps that share a decoding get the highest anisotropy that any of them asks for. `all` are the material's maps. */
export function filteringOf(map: DinMap, all: Iterable<DinMap>, device: Device, derivatives: boolean): Filtering {
  const sharing = [...all].filter((other) => samplingKey(other) === samplingKey(map));
  const asked = Math.max(1, ...sharing.map((other) => other.anisotropy));
  const anisotropy = takesGradients(map.textureSet) ? Math.min(asked, device.mostAnisotropy) : 1;
  return { anisotropy, derivatives, flipY: map.flipY };
}

const numbers = new WeakMap<TextureSet, number>();
let count = 0;

/** Equal for the maps that one decoding serves. */
export function samplingKey(map: DinMap): string {
  if (!numbers.has(map.textureSet)) numbers.set(map.textureSet, count++);
  return [
    numbers.get(map.textureSet),
    map.channel,
    map.flipY,
    map.rotation,
    ...map.offset,
    ...map.repeat,
    ...map.center,
  ].join();
}
