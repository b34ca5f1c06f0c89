/** The checksums of `.din` files. */

import type { Steps } from "./work/steps.js";

const BYTES_PER_STEP = 1 << 15;
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

function updated(crc: number, bytes: Uint8Array): number {
  for (let at = 0; at < bytes.length; at++) crc = CRC_TABLE[(crc ^ bytes[at]) & 255] ^ (crc >>> 8);
  return crc;
}

export function* crc32(parts: Uint8Array[]): Steps<number> {
  let crc = -1;
  for (const part of parts) {
    for (let start = 0; start < part.length; start += BYTES_PER_STEP) {
      crc = updated(crc, part.subarray(start, start + BYTES_PER_STEP));
      yield;
    }
  }
  return ~crc >>> 0;
}

/**
 * Returns a record as versions 1 and 2 sum it: compact, with its keys sorted and "crc32" left out. Numbers keep their
 * own spelling, which JSON.parse would lose.
 */
export function checkedText(json: string): string {
  const tokens = json.match(/"(?:[^"\\]|\\.)*"|[{}[\]]|[^\s"{}[\],:]+/g) ?? [];
  let at = 0;
  const value = (): string => {
    const opening = tokens[at++];
    if (opening !== "{" && opening !== "[") return opening;
    const items: { key: string; text: string }[] = [];
    while (!"}]".includes(tokens[at])) {
      const key = opening === "{" ? `${tokens[at++]}:` : "";
      const text = value();
      if (key !== '"crc32":') items.push({ key, text });
    }
    // An array's keys are all empty, so its order stays.
    items.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
    const closing = tokens[at++];
    return opening + items.map(({ key, text }) => key + text).join() + closing;
  };
  return value();
}
