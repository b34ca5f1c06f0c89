/** What the GPU behind a WebGPURenderer can do. Its backend is WebGPU, or WebGL where a browser lacks that. */

import { REVISION } from "three";
import type { DataTexture } from "three";

import { isArrayTexture, prepareContext } from "./arrays.js";
import { cached } from "./cached.js";
import { expectedDevice } from "./device.js";
import type { Device, Family } from "./device.js";
import { wrap } from "./wrap.js";
import type { Untyped } from "./wrap.js";

const FEATURES: Record<Family, string> = { s3tc: "bc", rgtc: "bc", etc: "etc2" };
/** From this version on, three.js is known to upload the mips of a DataTexture. */
const UPLOADS_MIPS = 187;
/** From this version on, three.js is known to give a vertex shader of WebGPU samplers. */
const SAMPLES_VERTICES = 177;
const revision = parseInt(REVISION);

export const hasSamplers = ({ shaderStage, renderer }: Untyped) =>
  shaderStage === "fragment" || revision >= SAMPLES_VERTICES || renderer.backend.gl;

/** Makes an older backend upload every level of an array without blocks, and not only the first. */
function uploadEveryLevel(backend: Untyped): void {
  const hasMips = (texture: DataTexture) => isArrayTexture(texture) && texture.isDataTexture && texture.mipmaps.length;
  wrap(backend, "createTexture", (proceed, _backend, texture, options) => {
    if (hasMips(texture)) options.levels = texture.mipmaps.length;
    proceed();
  });
  wrap(backend, "updateTexture", (proceed, { gl, device }, texture) => {
    proceed();
    if (!hasMips(texture)) return;
    const stored = backend.get(texture);
    texture.mipmaps.forEach(({ data, width, height }: Untyped, mipLevel: number) => {
      const layout = { bytesPerRow: data.byteLength / height };
      if (gl) gl.texSubImage2D(gl.TEXTURE_2D, mipLevel, 0, 0, width, height, stored.glFormat, stored.glType, data);
      else device.queue.writeTexture({ texture: stored.texture, mipLevel }, data, layout, [width, height]);
    });
  });
}

function prepareRenderer(renderer: Untyped): Device {
  if (revision < UPLOADS_MIPS) uploadEveryLevel(renderer.backend);
  if (renderer.backend.gl) return prepareContext(renderer.backend.gl);
  const has = (family: Family) => renderer.hasFeature(`texture-compression-${FEATURES[family]}`);
  // WebGPU does not tell whether it filters anisotropically. WebGL does, of the same GPU.
  const { mostAnisotropy } = expectedDevice();
  return { families: (Object.keys(FEATURES) as Family[]).filter(has), mostAnisotropy, isWebGpu: true };
}

const devices = new WeakMap<object, Device>();

export const deviceOf = (renderer: object) => cached(devices, renderer, () => prepareRenderer(renderer));

/** Returns the limit on textures or on samplers that a builder's fragment shader exceeds, if there is one. */
export function exceededLimit(builder: Untyped): number | undefined {
  const { gl, device } = builder.renderer.backend;
  const bindings = Object.values<Untyped>(builder.bindings.fragment).flat();
  const textures = bindings.filter((binding) => binding.isSampledTexture).length;
  const samplers = bindings.filter((binding) => binding.isSampler && !binding.isSampledTexture).length;
  const mostTextures = gl?.getParameter(gl.MAX_TEXTURE_IMAGE_UNITS) ?? device.limits.maxSampledTexturesPerShaderStage;
  const mostSamplers = device?.limits.maxSamplersPerShaderStage;
  if (textures > mostTextures) return mostTextures;
  return samplers > mostSamplers ? mostSamplers : undefined;
}
