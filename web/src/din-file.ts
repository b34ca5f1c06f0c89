/** Reads a `.din` material. */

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
  const arrays = new Map<string, StoredArray>();
  const tensors = Object.create(null);
  for (const [name, values] of data) {
    if (Object.hasOwn(record.arrays, name)) arrays.set(name, storedArray(record.arrays[name], values));
    else tensors[name] = [...new Float32Array(values.slice().buffer)];
  }
  return textureSet(record.meta, arrays, tensors);
}
