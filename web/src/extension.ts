/** The glTF plugin, for whichever renderers are to decode its maps. */

import type { Texture } from "three";
import type { GLTFLoaderPlugin, GLTFParser } from "three/addons/loaders/GLTFLoader.js";

import { cached } from "./cached.js";
import { parseDin } from "./din-file.js";
import { prepareSet } from "./gpu-data.js";
import { makeMap } from "./map.js";
import type { Role } from "./roles.js";
import { check, reading } from "./set.js";
import type { TextureSet } from "./set.js";
import { padToSiblings } from "./siblings.js";

const NAME = "DIN_texture_indirection";

export abstract class Extension implements GLTFLoaderPlugin {
  readonly name = NAME;
  private readonly parsedSets = new Map<number, Promise<TextureSet>>();
  private readonly preparedSets = new Map<number, Promise<TextureSet>>();

  constructor(private readonly parser: GLTFParser) {}

  protected abstract extendRenderers: () => void;

  private parseSet(index: number): Promise<TextureSet> {
    return cached(this.parsedSets, index, async () => {
      const { extensions, bufferViews } = this.parser.json;
      const view = extensions?.[NAME]?.sets?.[index]?.bufferView;
      check(Number.isInteger(view) && bufferViews?.[view], "the file has no such set, or no buffer view for it");
      return parseDin(new Uint8Array(await this.parser.getDependency("bufferView", view)));
    });
  }

  private async prepareSet(index: number): Promise<TextureSet> {
    const set = await this.parseSet(index);
    const { extensions } = this.parser.json;
    if (!extensions.KHR_materials_variants) return prepareSet(set);
    // Damage to another set is reported when that set is needed.
    const parsing = extensions[NAME].sets.map((_: unknown, other: number) => this.parseSet(other).catch(() => set));
    return prepareSet(padToSiblings(set, await Promise.all(parsing)));
  }

  loadTexture(index: number): Promise<Texture> | null {
    const { name = "", extras, extensions } = this.parser.json.textures[index];
    if (!extensions?.[NAME]) return null;
    this.extendRenderers();
    const { set: number, rgba } = extensions[NAME];
    const loading = cached(this.preparedSets, number, () =>
      reading(`texture set ${number}`, () => this.prepareSet(number)),
    );
    return loading.then((set) =>
      reading(`texture ${index}`, () => {
        const known = (role: Role | null) => role === null || set.roles.has(role);
        check(Array.isArray(rgba) && rgba.length === 4 && rgba.every(known), "its rgba is not four roles of its set");
        const map = Object.assign(makeMap(set, rgba), { name });
        if (typeof extras === "object") Object.assign(map.userData, extras);
        this.parser.associations.set(map, { textures: index });
        return map;
      }),
    );
  }
}
