/** Turns stored arrays into textures that the GPU at hand can hold. */

import {
  ClampToEdgeWrapping,
  CompressedTexture,
  Data3DTexture,
  DataTexture,
  HalfFloatType,
  LinearFilter,
  LinearMipmapLinearFilter,
  MirroredRepeatWrapping,
  RedFormat,
  RepeatWrapping,
  RGBAFormat,
  RGFormat,
} from "three";
import type { CompressedPixelFormat, PixelFormatGPU, Texture } from "three";

import { cached } from "./cached.js";
import { expectDevice, webglDevice } from "./device.js";
import type { Device } from "./device.js";
import { FORMATS, hasBlocks } from "./formats.js";
import { gpuFormat, gpuLevels } from "./gpu-data.js";
import type { DinMap } from "./map.js";
import { arraysOf } from "./set.js";
import type { StoredArray, TextureSet } from "./set.js";

/** Each block format's number in WebGL, which is also three.js's, and its name in WebGPU. */
const BLOCK_FORMATS: Record<string, [number, string]> = {
  bc1: [0x83f1, "bc1-rgba-unorm"],
  bc3: [0x83f3, "bc3-rgba-unorm"],
  bc4: [0x8dbb, "bc4-r-unorm"],
  bc5: [0x8dbd, "bc5-rg-unorm"],
  etc2_rgb: [0x9274, "etc2-rgb8unorm"],
  etc2_rgba: [0x9278, "etc2-rgba8unorm"],
  eac_r: [0x9270, "eac-r11unorm"],
  eac_rg: [0x9272, "eac-rg11unorm"],
};
export const WRAPS = { clamp: ClampToEdgeWrapping, repeat: RepeatWrapping, mirror: MirroredRepeatWrapping };

/**
 * Returns the device of a renderer's context, and lets three.js upload every block format to it.
 * Older versions lack BC4 and EAC, and look for a format that they lack among the context's properties.
 */
export function prepareContext(gl: WebGL2RenderingContext | WebGLRenderingContext): Device {
  for (const [number] of Object.values(BLOCK_FORMATS)) Object.assign(gl, { [number]: number });
  return webglDevice(gl);
}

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

function makeTexture(array: StoredArray, device: Device): Texture {
  const format = gpuFormat(array, device.families);
  const [width, height = 1, depth = 0, slabs = 1] = array.size;
  const mipmaps = gpuLevels(array, format).map(({ size, data }) => ({
    width: size[0],
    height: size[1],
    data: typedLevel(format, data),
  }));
  let texture: Texture;
  if (hasBlocks(format)) {
    const [number, name] = BLOCK_FORMATS[format];
    texture = new CompressedTexture(mipmaps, width, height, number as CompressedPixelFormat);
    if (device.isWebGpu) texture.internalFormat = name as PixelFormatGPU;
  } else {
    texture = depth
      ? new Data3DTexture(mipmaps[0].data, width, height, depth * slabs)
      : new DataTexture(mipmaps[0].data, width, height);
    texture.format = [RedFormat, RGFormat][FORMATS[format].channels - 1] ?? RGBAFormat;
    if (format.endsWith("16f")) texture.type = HalfFloatType;
    if (mipmaps.length > 1) texture.mipmaps = mipmaps;
  }
  texture.magFilter = LinearFilter;
  texture.minFilter = mipmaps.length > 1 ? LinearMipmapLinearFilter : LinearFilter;
  texture.needsUpdate = true;
  return texture;
}

const arrayTextures = new WeakSet<Texture>();

export const isArrayTexture = (texture: Texture) => arrayTextures.has(texture);

function makeTextures({ textureSet, wrapS, wrapT }: DinMap, device: Device, anisotropy: number): Texture[] {
  expectDevice(device);
  return arraysOf(textureSet).map((array) => {
    const texture = makeTexture(array, device);
    arrayTextures.add(texture);
    const isAtUv = array.size.length === 2 && textureSet.primaries.some((primary) => primary.array === array);
    texture.wrapS = isAtUv ? wrapS : WRAPS[array.wrap[0]];
    texture.wrapT = isAtUv ? wrapT : WRAPS[array.wrap[1] ?? "clamp"];
    texture.anisotropy = array.levels > 1 ? anisotropy : 1;
    return texture;
  });
}

const made = new WeakMap<TextureSet, Map<string, Texture[]>>();

/**
 * Returns a texture for each array of a map's set. They are made when a shader first needs them, since only then is
 * the renderer known. One copy serves every anisotropy up to its own, since the decoder limits the footprint itself.
 */
export function texturesFor(map: DinMap, device: Device, anisotropy: number): Texture[] {
  const ofSet = cached(made, map.textureSet, () => new Map());
  const key = `${device.families} ${device.isWebGpu} ${map.wrapS} ${map.wrapT}`;
  const old = ofSet.get(key);
  if (old?.some((texture) => texture.anisotropy >= anisotropy)) return old;
  // The frame that is being drawn may have used them already.
  queueMicrotask(() => old?.forEach((texture) => texture.dispose()));
  const textures = makeTextures(map, device, anisotropy);
  ofSet.set(key, textures);
  return textures;
}

/** Lists the textures that have been made of a set's arrays. */
export function texturesOf(set: TextureSet): Texture[] {
  return [...(made.get(set)?.values() ?? [])].flat();
}

/** Frees a set's textures. They are made again if it is drawn again. */
export function disposeTextures(set: TextureSet): void {
  for (const texture of texturesOf(set)) texture.dispose();
  made.delete(set);
}
