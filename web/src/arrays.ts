/** Turns stored arrays into textures that the GPU at hand can hold. */

import * as THREE from "three";

import { expectFamilies, familiesOf } from "./device.js";
import type { Device } from "./device.js";
import { FORMATS, hasBlocks, levelBytes, levelSizes } from "./formats.js";
import { gpuData, gpuFormat } from "./gpu-data.js";
import { arraysOf } from "./set.js";
import type { StoredArray, TextureSet } from "./set.js";

const BLOCK_FORMATS: Record<string, THREE.CompressedPixelFormat> = {
  bc1: THREE.RGBA_S3TC_DXT1_Format,
  bc3: THREE.RGBA_S3TC_DXT5_Format,
  bc4: THREE.RED_RGTC1_Format,
  bc5: THREE.RED_GREEN_RGTC2_Format,
  etc2_rgb: THREE.RGB_ETC2_Format,
  etc2_rgba: THREE.RGBA_ETC2_EAC_Format,
  eac_r: THREE.R11_EAC_Format,
  eac_rg: THREE.RG11_EAC_Format,
};
const WRAPS = { clamp: THREE.ClampToEdgeWrapping, repeat: THREE.RepeatWrapping, mirror: THREE.MirroredRepeatWrapping };

/** WebGPU has no format of three channels. */
function padRgbToRgba<Values extends Uint8Array | Uint16Array>(rgb: Values, rgba: Values): Values {
  for (let cell = 0; cell < rgb.length / 3; cell++) {
    for (let channel = 0; channel < 3; channel++) rgba[4 * cell + channel] = rgb[3 * cell + channel];
  }
  return rgba;
}

/** Returns a level in the kind of typed array that three.js takes for its format. */
function typedLevel(format: string, bytes: Uint8Array): Uint8Array | Uint16Array {
  if (hasBlocks(format)) return bytes;
  const isHalf = format.endsWith("16f");
  const values = isHalf ? new Uint16Array(bytes.slice().buffer) : bytes;
  if (FORMATS[format].channels !== 3) return values;
  const length = (values.length / 3) * 4;
  return padRgbToRgba(values, isHalf ? new Uint16Array(length) : new Uint8Array(length));
}

function makeTexture(array: StoredArray, format: string): THREE.Texture {
  const [width, height = 1, depth = 0, slabs = 1] = array.size;
  const bytes = gpuData(array, format);
  let end = 0;
  const mipmaps = levelSizes(array.size, array.levels).map((size) => {
    const start = end;
    end += levelBytes(format, size);
    return { width: size[0], height: size[1], data: typedLevel(format, bytes.subarray(start, end)) };
  });
  let texture: THREE.Texture;
  if (hasBlocks(format)) {
    texture = new THREE.CompressedTexture(mipmaps, width, height, BLOCK_FORMATS[format]);
  } else {
    texture = depth
      ? new THREE.Data3DTexture(mipmaps[0].data, width, height, depth * slabs)
      : new THREE.DataTexture(mipmaps[0].data, width, height);
    texture.format = [THREE.RedFormat, THREE.RGFormat][FORMATS[format].channels - 1] ?? THREE.RGBAFormat;
    texture.type = format.endsWith("16f") ? THREE.HalfFloatType : THREE.UnsignedByteType;
    texture.mipmaps = mipmaps.length > 1 ? mipmaps : [];
  }
  texture.magFilter = THREE.LinearFilter;
  texture.minFilter = mipmaps.length > 1 ? THREE.LinearMipmapLinearFilter : THREE.LinearFilter;
  texture.wrapS = WRAPS[array.wrap[0]];
  texture.wrapT = WRAPS[array.wrap[1] ?? "clamp"];
  texture.needsUpdate = true;
  return texture;
}

const made = new WeakMap<StoredArray, Map<string, THREE.Texture>>();

/** Returns the array's texture. It is made when a shader first needs it, since only then is the renderer known. */
export function arrayTexture(array: StoredArray, device: Device, anisotropy: number): THREE.Texture {
  const families = familiesOf(device);
  expectFamilies(families);
  const format = gpuFormat(array, families);
  const taps = array.levels > 1 ? anisotropy : 1;
  const key = `${format} ${taps}`;
  const textures = made.get(array) ?? new Map<string, THREE.Texture>();
  const texture = textures.get(key) ?? Object.assign(makeTexture(array, format), { anisotropy: taps });
  made.set(array, textures.set(key, texture));
  return texture;
}

/** The textures that have been made of a set's arrays. */
export function arrayTextures(set: TextureSet): THREE.Texture[] {
  return arraysOf(set).flatMap((array) => [...(made.get(array)?.values() ?? [])]);
}
