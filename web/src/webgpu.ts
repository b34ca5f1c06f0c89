/** For WebGPURenderer, and for WebGLRenderer too. It is apart because it needs three/tsl, which is large. */

import { Extension, MaterialLoader } from "./loaders.js";
import { forBoth } from "./nodes.js";

export type { DinMaterial } from "./loaders.js";
export type { DinMap } from "./map.js";
export type { Role } from "./set.js";

/** `loader.register((parser) => new DinExtension(parser))` makes a GLTFLoader read din's models. */
export class DinExtension extends Extension {
  protected extend = forBoth;
}

/** Loads a lone material. */
export class DinLoader extends MaterialLoader {
  protected extend = forBoth;
}
