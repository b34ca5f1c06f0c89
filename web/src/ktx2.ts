/** Reads KTX2 files. Few programs do, so this file is imported only when it is needed. */

import { read } from "ktx-parse";

/** Returns every level, finest first. */
export async function ktx2Data(bytes: Uint8Array): Promise<Uint8Array> {
  const levels = read(bytes).levels.map(({ levelData }) => levelData as BlobPart);
  return new Uint8Array(await new Blob(levels).arrayBuffer());
}
