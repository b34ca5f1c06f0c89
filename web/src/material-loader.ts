/** The loader of a lone material, for whichever renderers are to decode its maps. */

import { FileLoader, Loader, LoaderUtils, MeshPhysicalMaterial, MeshStandardMaterial } from "three";

import { parseDin } from "./din-file.js";
import { parseExport } from "./export-files.js";
import { prepareSet } from "./gpu-data.js";
import { makeMap } from "./map.js";
import type { DinMap } from "./map.js";
import type { Role } from "./roles.js";
import { reading } from "./set.js";
import type { TextureSet } from "./set.js";

/** `map` is always there. The others are there if the set has their roles. */
export type DinMaterial = MeshStandardMaterial & { map: DinMap };

function loneMaterial(set: TextureSet): MeshStandardMaterial {
  // As TextureLoader's textures are, for three.js's own geometries.
  const map = Object.assign(makeMap(set, ["base_color", "base_color", "base_color", "opacity"]), { flipY: true });
  const has = (role: Role) => set.roles.has(role);
  const slot = (role: Role) => (has(role) ? map.select(role, role, role) : null);
  const common = {
    name: set.name,
    map,
    alphaTest: set.roles.get("opacity")?.[0] === null ? 0.5 : 0,
    normalMap: slot("normal"),
    aoMap: slot("occlusion"),
    roughnessMap: slot("roughness"),
    roughness: has("roughness") ? 1 : 0.5,
    metalnessMap: slot("metallic"),
    metalness: has("metallic") ? 1 : 0,
    emissiveMap: slot("emissive"),
    emissive: has("emissive") ? 0xffffff : 0,
  };
  if (!has("clearcoat") && !has("specular")) return new MeshStandardMaterial(common);
  // A specular of ½ is the usual reflectance.
  const specular = has("specular")
    ? { specularIntensityMap: map.select(null, null, null, "specular"), specularIntensity: 2 }
    : {};
  return new MeshPhysicalMaterial({
    ...common,
    ...specular,
    clearcoatMap: slot("clearcoat"),
    clearcoat: has("clearcoat") ? 1 : 0,
  });
}

export abstract class MaterialLoader extends Loader<DinMaterial> {
  protected abstract extendRenderers: () => void;

  /** `url` is that of a `.din` material, or of the JSON file that `din export` wrote. */
  override load(
    url: string,
    onLoad?: (material: DinMaterial) => void,
    onProgress?: (event: ProgressEvent) => void,
    onError?: (error: unknown) => void,
  ): void {
    this.extendRenderers();
    const files = new FileLoader(this.manager).setPath(this.path).setResponseType("arraybuffer");
    files.setRequestHeader(this.requestHeader).setWithCredentials(this.withCredentials);
    const load = async (file: string) => new Uint8Array((await files.loadAsync(file, onProgress)) as ArrayBuffer);
    reading(url, async () => {
      const bytes = await load(url);
      if (!/\.json([?#]|$)/i.test(url)) return prepareSet(await parseDin(bytes));
      const description = JSON.parse(new TextDecoder().decode(bytes));
      return prepareSet(await parseExport(description, (file) => load(LoaderUtils.extractUrlBase(url) + file)));
    })
      .then((set) => loneMaterial(set) as DinMaterial)
      .then(onLoad, onError ?? console.error);
  }
}
