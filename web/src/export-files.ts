/** Reads the description and the KTX2 files that `din export` writes. */

import { check, storedArray, textureSet } from "./set.js";
import type { TextureSet, Unchecked } from "./set.js";

/** `load` gets a file that lies beside the description. */
export async function parseExport(
  description: Unchecked,
  load: (file: string) => Promise<Uint8Array>,
): Promise<TextureSet> {
  check(description.decoder, "not a description of an exported material, or one that an older din wrote");
  const { ktx2Data } = await import("./ktx2.js");
  const { meta, arrays, tensors } = description.decoder;
  const loaded = Object.entries<Unchecked>(arrays).map(async ([name, { uniform, channels, size }]) => {
    const about = description.textures.find((texture: Unchecked) => texture.uniform === uniform);
    check(/^\w+\.\w+$/.test(about.file), "damaged: a texture's file name is invalid");
    const bytes = await load(about.file);
    const isKtx2 = new TextDecoder().decode(bytes.subarray(1, 7)) === "KTX 20";
    check(isKtx2, "a texture is not a KTX2 file: export with --container ktx2");
    return [name, storedArray({ ...about, channels, size }, await ktx2Data(bytes))] as const;
  });
  return textureSet(meta, new Map(await Promise.all(loaded)), tensors);
}
