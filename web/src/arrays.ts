/** Turns stored arrays into textures that the GPU at hand can hold. */

import * as THREE from "three";

import { decodeBlocks, transcodeToEac } from "./blocks.js";
import { FORMATS, levelSize } from "./set.js";
import type { StoredArray, TextureSet } from "./set.js";

export type Family = "s3tc" | "rgtc" | "etc";

export interface Device {
  has(family: Family): boolean;
  mostAnisotropy: number;
}

const BLOCKS: Record<string, [Family, THREE.CompressedPixelFormat]> = {
  bc1: ["s3tc", THREE.RGBA_S3TC_DXT1_Format], bc3: ["s3tc", THREE.RGBA_S3TC_DXT5_Format],
  bc4: ["rgtc", THREE.RED_RGTC1_Format], bc5: ["rgtc", THREE.RED_GREEN_RGTC2_Format],
  etc2_rgb: ["etc", THREE.RGB_ETC2_Format], etc2_rgba: ["etc", THREE.RGBA_ETC2_EAC_Format],
  eac_r: ["etc", THREE.R11_EAC_Format], eac_rg: ["etc", THREE.RG11_EAC_Format],
};
const TRANSCODED: Record<string, string> = { bc4: "eac_r", bc5: "eac_rg" };
const EXTENSIONS = { s3tc: "WEBGL_compressed_texture_s3tc", rgtc: "EXT_texture_compression_rgtc", etc: "WEBGL_compressed_texture_etc" };
const WRAPS = { clamp: THREE.ClampToEdgeWrapping, repeat: THREE.RepeatWrapping, mirror: THREE.MirroredRepeatWrapping };

export function webglDevice(gl: WebGL2RenderingContext | WebGLRenderingContext): Device {
  const anisotropic = gl.getExtension("EXT_texture_filter_anisotropic");
  return {
    has: (family) => gl.getExtension(EXTENSIONS[family]) !== null,
    mostAnisotropy: anisotropic ? gl.getParameter(anisotropic.MAX_TEXTURE_MAX_ANISOTROPY_EXT) : 1,
  };
}

/** The format that the device gets: the array's own, EAC in place of BC4 and BC5, or null for decoded cells. */
function blockFormat({ format, size }: StoredArray, device: Device): string | null {
  const choices = size.some((side) => side % 4) ? [] : [format, TRANSCODED[format]];
  return choices.find((name) => name in BLOCKS && device.has(BLOCKS[name][0])) ?? null;
}

/** Three channels are padded to four, since WebGPU has no such format. */
function cells({ format }: StoredArray, data: Uint8Array, size: number[]): Uint8Array | Uint16Array {
  const [channels] = FORMATS[format];
  if (format in BLOCKS) return decodeBlocks(format, data, size, channels === 3 ? 4 : channels);
  const Values = format.endsWith("16f") ? Uint16Array : Uint8Array;
  const values = new Values(data.slice().buffer);
  return channels === 3 ? new Values((values.length / 3) * 4).map((_, at) => values[at - (at >> 2)]) : values;
}

function makeTexture(array: StoredArray, blocks: string | null): THREE.Texture {
  const [width, height = 1, depth = 0, slabs = 1] = array.size;
  const mipmaps = array.levels.map((data, level) => {
    const size = levelSize([width, height], level);
    return { width: size[0], height: size[1], data: !blocks ? cells(array, data, size) : blocks === array.format ? data : transcodeToEac(data) };
  });
  let texture: THREE.Texture;
  if (blocks) {
    texture = new THREE.CompressedTexture(mipmaps, width, height, BLOCKS[blocks][1]);
  } else {
    texture = depth ? new THREE.Data3DTexture(mipmaps[0].data, width, height, depth * slabs) : new THREE.DataTexture(mipmaps[0].data, width, height);
    texture.format = [THREE.RedFormat, THREE.RGFormat][FORMATS[array.format][0] - 1] ?? THREE.RGBAFormat;
    texture.type = array.format.endsWith("16f") ? THREE.HalfFloatType : THREE.UnsignedByteType;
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

/** It is made when a shader first needs it, since only then is the renderer known. */
export function arrayTexture(array: StoredArray, device: Device, anisotropy: number): THREE.Texture {
  const [blocks, forms] = [blockFormat(array, device), made.get(array) ?? new Map<string, THREE.Texture>()];
  const taps = array.levels.length > 1 ? anisotropy : 1;
  const texture = forms.get(`${blocks} ${taps}`) ?? Object.assign(makeTexture(array, blocks), { anisotropy: taps });
  made.set(array, forms.set(`${blocks} ${taps}`, texture));
  return texture;
}

/** The textures that have been made of a set's arrays. */
export function arrayTextures(set: TextureSet): THREE.Texture[] {
  return [...set.primaries, ...set.cascades].flatMap(({ array }) => [...(made.get(array)?.values() ?? [])]);
}
