/** For WebGLRenderer. */

import { Extension } from "./extension.js";
import { MaterialLoader } from "./material-loader.js";
import { extendWebglRenderer } from "./webgl.js";

export { bake } from "./bake.js";
export type { BakeOptions } from "./bake.js";
export type { DinMap } from "./map.js";
export type { DinMaterial } from "./material-loader.js";
export type { Role } from "./roles.js";

/** `loader.register((parser) => new DinExtension(parser))` makes a GLTFLoader read din's models. */
export class DinExtension extends Extension {
  protected extendRenderers = extendWebglRenderer;
}

/** Loads a lone material. */
export class DinLoader extends MaterialLoader {
  protected extendRenderers = extendWebglRenderer;
}
