/** What a GPU can do with a texture. */

export type Family = "s3tc" | "rgtc" | "etc";

export interface Device {
  /** Its block formats. */
  families: Family[];
  mostAnisotropy: number;
  isWebGpu?: boolean;
}

const EXTENSIONS = {
  s3tc: "WEBGL_compressed_texture_s3tc",
  rgtc: "EXT_texture_compression_rgtc",
  etc: "WEBGL_compressed_texture_etc",
};
const DESKTOP: Device = { families: ["s3tc", "rgtc"], mostAnisotropy: 16 };

/** Asks a context, which also switches its block formats on. */
export function webglDevice(gl: WebGL2RenderingContext | WebGLRenderingContext): Device {
  const anisotropic = gl.getExtension("EXT_texture_filter_anisotropic");
  return {
    families: (Object.keys(EXTENSIONS) as Family[]).filter((family) => gl.getExtension(EXTENSIONS[family])),
    mostAnisotropy: anisotropic ? gl.getParameter(anisotropic.MAX_TEXTURE_MAX_ANISOTROPY_EXT) : 1,
  };
}

/** Makes a canvas, on a page or in a worker. */
export function makeCanvas(width: number, height: number): HTMLCanvasElement | OffscreenCanvas | undefined {
  if (globalThis.document) return Object.assign(document.createElement("canvas"), { width, height });
  return globalThis.OffscreenCanvas && new OffscreenCanvas(width, height);
}

/** Asks a context that is then thrown away. Where there is none, it assumes a desktop. */
function probe(): Device {
  const gl = makeCanvas(1, 1)?.getContext("webgl2", { antialias: false, depth: false }) as WebGL2RenderingContext;
  if (!gl) return DESKTOP;
  const device = webglDevice(gl);
  gl.getExtension("WEBGL_lose_context")?.loseContext();
  return device;
}

let expected: Device | undefined;

/** Guesses the device of the renderer that will draw a file, since a loader is not told of it. */
export function expectedDevice(): Device {
  expected ??= probe();
  return expected;
}

/** Makes a real renderer's device the guess for later files. */
export function expectDevice(device: Device): void {
  expected = device;
}
