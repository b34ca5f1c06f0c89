/** The work that a worker can be given. A job takes bytes, and gives every level of its result, finest first. */

import { decodeLevels } from "../blocks.js";
import { decodePlane } from "../coded/plane.js";
import type { PlaneFormat } from "../coded/plane.js";
import { transcodeToEac } from "../transcode.js";
import type { Steps } from "./steps.js";

interface Input {
  data: Uint8Array;
  /** The width and height of each level. */
  sizes: number[][];
}

export type Job =
  | (Input & { kind: "decode plane"; to: PlaneFormat })
  | (Input & { kind: "transcode to EAC" })
  | (Input & { kind: "decode blocks"; format: string; stride: number });

/** Few, since the first block of each range is slow. */
const TRANSCODED_BYTES_PER_STEP = 128;

function* transcode(blocks: Uint8Array): Steps<Uint8Array> {
  const result = new Uint8Array(blocks.length);
  for (let start = 0; start < blocks.length; start += TRANSCODED_BYTES_PER_STEP) {
    transcodeToEac(blocks, result, start, Math.min(start + TRANSCODED_BYTES_PER_STEP, blocks.length));
    yield;
  }
  return result;
}

export function stepsOf(job: Job): Steps<Uint8Array> {
  switch (job.kind) {
    case "decode plane":
      return decodePlane(job.data, job.sizes, job.to);
    case "transcode to EAC":
      return transcode(job.data);
    case "decode blocks":
      return decodeLevels(job.format, job.data, job.sizes, job.stride);
  }
}
