/** Which block formats a GPU has. */

export type Family = "s3tc" | "rgtc" | "etc";

export interface Device {
  has(family: Family): boolean;
  mostAnisotropy: number;
}

const EXTENSIONS = {
  s3tc: "WEBGL_compressed_texture_s3tc",
  rgtc: "EXT_texture_compression_rgtc",
  etc: "WEBGL_compressed_texture_etc",
};

export function webglDevice(gl: WebGL2RenderingContext | WebGLRenderingContext): Device {
  const anisotropic = gl.getExtension("EXT_texture_filter_anisotropic");
  return {
    has: (family) => gl.getExtension(EXTENSIONS[family]) !== null,
    mostAnisotropy: anisotropic ? gl.getParameter(anisotropic.MAX_TEXTURE_MAX_ANISOTROPY_EXT) : 1,
  };
}

export function familiesOf(device: Device): Family[] {
  return (Object.keys(EXTENSIONS) as Family[]).filter((family) => device.has(family));
}

/** Asks a context that is then thrown away. Where there is none, it assumes a desktop. */
function probeFamilies(): Family[] {
  const canvas =
    globalThis.document?.createElement("canvas") ?? (globalThis.OffscreenCanvas && new OffscreenCanvas(1, 1));
  if (canvas) canvas.width = canvas.height = 1;
  const gl = canvas?.getContext("webgl2", { antialias: false, depth: false });
  if (!gl) return ["s3tc", "rgtc"];
  const families = familiesOf(webglDevice(gl));
  gl.getExtension("WEBGL_lose_context")?.loseContext();
  return families;
}

let expected: Family[] | undefined;

/** Guesses the block formats of the renderer that will draw a file, since a loader is not told of it. */
export function expectedFamilies(): Family[] {
  expected ??= probeFamilies();
  return expected;
}

/** Makes a real renderer's block formats the guess for later files. */
export function expectFamilies(families: Family[]): void {
  expected = families;
}
