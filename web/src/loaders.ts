/** The glTF plugin and the lone material's loader, for whichever way a material is made to decode. */

import { FileLoader, Loader, LoaderUtils, MeshPhysicalMaterial, MeshStandardMaterial } from "three";
import type { Material, Mesh, Texture } from "three";
import type { GLTF, GLTFLoaderPlugin, GLTFParser } from "three/addons/loaders/GLTFLoader.js";

import { parseDin, parseExport } from "./files.js";
import { prepareSet } from "./gpu-data.js";
import { DinMap, mapsOf } from "./map.js";
import { check, reading } from "./set.js";
import type { Role, TextureSet } from "./set.js";
import { castShadows } from "./webgl.js";

const NAME = "DIN_texture_indirection";

export abstract class Extension implements GLTFLoaderPlugin {
  readonly name = NAME;
  private readonly sets = new Map<number, Promise<TextureSet>>();

  constructor(private readonly parser: GLTFParser) {}

  protected abstract extend: <M extends Material>(material: M) => M;

  private loadSet(index: number): Promise<TextureSet> {
    const set =
      this.sets.get(index) ??
      reading(`texture set ${index}`, async () => {
        const view = this.parser.json.extensions?.[NAME]?.sets?.[index]?.bufferView;
        check(
          Number.isInteger(view) && this.parser.json.bufferViews?.[view],
          "the file has no such set, or no buffer view for it",
        );
        const bytes = new Uint8Array(await this.parser.getDependency("bufferView", view));
        return prepareSet(await parseDin(bytes));
      });
    this.sets.set(index, set);
    return set;
  }

  loadTexture(index: number): Promise<Texture> | null {
    const { name = "", extras, extensions } = this.parser.json.textures[index];
    if (!extensions?.[NAME]) return null;
    const { set: number, rgba } = extensions[NAME];
    return this.loadSet(number).then((set) =>
      reading(`texture ${index}`, () => {
        const known = (role: Role | null) => role === null || set.roles.has(role);
        check(Array.isArray(rgba) && rgba.length === 4 && rgba.every(known), "its rgba is not four roles of its set");
        const map = Object.assign(new DinMap(set, rgba), { name });
        if (typeof extras === "object") Object.assign(map.userData, extras);
        this.parser.associations.set(map, { textures: index });
        return map;
      }),
    );
  }

  loadMaterial(index: number): Promise<Material> | null {
    if (!this.parser.json.extensions?.[NAME]) return null;
    return this.parser
      .loadMaterial(index)
      .then((material) => (mapsOf(material).length ? this.extend(material) : material));
  }

  afterRoot({ scenes }: GLTF): null {
    for (const scene of scenes)
      scene.traverse((object) => (object as Mesh).isMesh && castShadows(object, (object as Mesh).material as Material));
    return null;
  }
}

/** `map` is always there. The others are there if the set has their roles. */
export type DinMaterial = MeshStandardMaterial & { map: DinMap };

function loneMaterial(set: TextureSet): MeshStandardMaterial {
  // As TextureLoader's textures are, for three.js's own geometries.
  const map = Object.assign(new DinMap(set, ["base_color", "base_color", "base_color", "opacity"]), { flipY: true });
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
  protected abstract extend: <M extends Material>(material: M) => M;

  /** `url` is that of a `.din` material, or of the JSON file that `din export` wrote. */
  override load(
    url: string,
    onLoad?: (material: DinMaterial) => void,
    onProgress?: (event: ProgressEvent) => void,
    onError?: (error: unknown) => void,
  ): void {
    const files = new FileLoader(this.manager).setPath(this.path).setResponseType("arraybuffer");
    files.setRequestHeader(this.requestHeader).setWithCredentials(this.withCredentials);
    const load = async (file: string) => new Uint8Array((await files.loadAsync(file, onProgress)) as ArrayBuffer);
    reading(url, async () => {
      const bytes = await load(url);
      if (!/\.json([?#]|$)/i.test(url)) return prepareSet(await parseDin(bytes));
      const description = JSON.parse(new TextDecoder().decode(bytes));
      return prepareSet(await parseExport(description, (file) => load(LoaderUtils.extractUrlBase(url) + file)));
    })
      .then((set) => this.extend(loneMaterial(set)) as DinMaterial)
      .then(onLoad, onError ?? console.error);
  }
}
