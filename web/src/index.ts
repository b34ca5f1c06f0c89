/** For WebGLRenderer. */

import type { Material } from "three";

import { Extension, MaterialLoader } from "./loaders.js";
import { forWebgl } from "./webgl.js";

export type { DinMaterial } from "./loaders.js";
export type { DinMap } from "./map.js";
export type { Role } from "./set.js";

/** WebGPURenderer would draw the material white, and calls this method if the material has it. */
function withoutNodes<M extends Material>(material: M): M {
  const setupDiffuseColor = () => {
    throw new Error('din: under WebGPURenderer, import from "din-three/webgpu"');
  };
  return forWebgl(Object.assign(material, { setupDiffuseColor }), withoutNodes);
}

/** `loader.register((parser) => new DinExtension(parser))` makes a GLTFLoader read din's models. */
export class DinExtension extends Extension {
  protected extend = withoutNodes;
}

/** Loads a lone material. */
export class DinLoader extends MaterialLoader {
  protected extend = withoutNodes;
}
