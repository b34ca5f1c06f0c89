/** The texture that stands for some of a set's roles in a material's slot. */

import { NoColorSpace, SRGBColorSpace, Texture } from "three";

import { disposeTextures, texturesOf, WRAPS } from "./arrays.js";
import { addPreview, isPreview } from "./preview.js";
import { isColorMap } from "./roles.js";
import type { Rgba, Role } from "./roles.js";
import type { TextureSet } from "./set.js";

/**
 * Carries the uv set, the transform, the wrap modes, the colour space and the anisotropy, as any texture does.
 * A material decodes the set wherever three.js would sample it. Its own image is only a preview.
 */
export class DinMap extends Texture {
  readonly isDinMap = true;
  declare textureSet: TextureSet;
  declare rgba: Rgba;

  /** The textures that hold the set on the GPU. They are made when it is first drawn. */
  get arrays(): Texture[] {
    return texturesOf(this.textureSet);
  }

  /** Returns a map of the same set and at the same uv, with other roles in its channels. */
  select(...roles: (Role | null)[]): DinMap {
    const rgba = [0, 1, 2, 3].map((channel) => roles[channel] ?? null);
    const { source, colorSpace } = makeMap(this.textureSet, rgba);
    const { offset, repeat, center } = this;
    return Object.assign(this.clone(), { rgba, source, colorSpace, offset, repeat, center });
  }

  override copy(source: this): this {
    return Object.assign(super.copy(source), { textureSet: source.textureSet, rgba: source.rgba });
  }

  override dispose(): void {
    disposeTextures(this.textureSet);
    super.dispose();
  }
}

export function makeMap(textureSet: TextureSet, rgba: Rgba): DinMap {
  const map = Object.assign(new DinMap(), { textureSet, rgba, flipY: false, needsUpdate: true });
  [map.wrapS, map.wrapT] = textureSet.wrap.map((mode) => WRAPS[mode]);
  map.colorSpace = isColorMap(rgba) ? SRGBColorSpace : NoColorSpace;
  addPreview(map.source, textureSet, rgba);
  return map;
}

/** Whether a value is a map to decode. One that was given another image is an ordinary texture from then on. */
export function isDinMap(value: unknown): value is DinMap {
  const map = value as DinMap | null | undefined;
  return map?.isDinMap === true && isPreview(map.source);
}

export const isSrgb = (map: DinMap) => map.colorSpace === SRGBColorSpace;
