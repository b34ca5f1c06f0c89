/** Reads a `.din` material, or the description and KTX2 files that `din export` writes. */

import { checkedText, crc32 } from "./checksum.js";
import { check, storedArray, textureSet } from "./set.js";
import type { StoredArray, TextureSet, Unchecked } from "./set.js";
import { runInSlices } from "./work/steps.js";

const VERSION = 3;
/** The tensor that ends a file of version 3. */
const CHECKSUM = "~crc32";

const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

async function verify(parts: Uint8Array[], checksum: number): Promise<void> {
  check((await runInSlices(crc32(parts))) === checksum, "damaged: the checksum does not match");
}

export async function parseDin(bytes: Uint8Array): Promise<TextureSet> {
  check(bytes[8] === "{".charCodeAt(0), "not a .din file");
  const start = 8 + viewOf(bytes).getUint32(0, true);
  check(start <= bytes.length, "truncated: it ends inside its header");
  const { __metadata__: metadata, ...entries } = JSON.parse(new TextDecoder().decode(bytes.subarray(8, start)));
  check(typeof metadata?.din === "string", "not a .din file");
  const record = JSON.parse(metadata.din);
  check(
    record.version <= VERSION,
    `written by a newer din (format version ${Number(record.version)}): upgrade din-three`,
  );
  check(record.kind === "material", "it holds no material; for a model, compress to a .glb");
  const data = new Map(
    Object.keys(entries)
      .sort()
      .map((name) => {
        const [from, to] = entries[name].data_offsets;
        check(start + to <= bytes.length, `truncated: it has only ${bytes.length} bytes`);
        return [name, bytes.subarray(start + from, start + to)];
      }),
  );
  if (record.version < 3) {
    const isCoded = Object.values<Unchecked>(record.arrays).some((about) => "coding" in about);
    check(!isCoded, "damaged: a file of its version cannot hold a coded array");
    const summed = [new TextEncoder().encode(checkedText(metadata.din)), ...data.values()];
    await verify(summed, parseInt(record.crc32, 16));
  } else {
    await verify([bytes.subarray(0, -4)], viewOf(bytes).getUint32(bytes.length - 4, true));
    data.delete(CHECKSUM);
  }
  const [arrays, tensors] = [new Map<string, StoredArray>(), Object.create(null)];
  for (const [name, values] of data) {
    if (Object.hasOwn(record.arrays, name)) arrays.set(name, storedArray(record.arrays[name], values));
    else tensors[name] = [...new Float32Array(values.slice().buffer)];
  }
  return textureSet(record.meta, arrays, tensors);
}

/** Every level, finest first. */
function ktx2Data(bytes: Uint8Array): Uint8Array {
  check(
    new TextDecoder().decode(bytes.subarray(1, 7)) === "KTX 20",
    "a texture is not a KTX2 file: export with --container ktx2",
  );
  const view = viewOf(bytes);
  const levels = Array.from({ length: Math.min(32, view.getUint32(40, true)) }, (_, level) =>
    bytes.subarray(view.getUint32(80 + 24 * level, true)).subarray(0, view.getUint32(88 + 24 * level, true)),
  );
  const data = new Uint8Array(levels.reduce((sum, level) => sum + level.length, 0));
  levels.reduce((at, level) => (data.set(level, at), at + level.length), 0);
  return data;
}

/** `load` gets a file that lies beside the description. */
export async function parseExport(
  description: Unchecked,
  load: (file: string) => Promise<Uint8Array>,
): Promise<TextureSet> {
  check(description.decoder, "not a description of an exported material, or one that an older din wrote");
  const { meta, arrays, tensors } = description.decoder;
  const loaded = Object.entries<Unchecked>(arrays).map(async ([name, { uniform, channels, size }]) => {
    const about = description.textures.find((texture: Unchecked) => texture.uniform === uniform);
    check(/^\w+\.\w+$/.test(about.file), "damaged: a texture's file name is invalid");
    return [name, storedArray({ ...about, channels, size }, ktx2Data(await load(about.file)))] as const;
  });
  return textureSet(meta, new Map(await Promise.all(loaded)), tensors);
}
