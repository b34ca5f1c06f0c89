/** A worker's program: it answers each job with its result, or with why there is none. */

import { stepsOf } from "./jobs.js";
import type { Job, Reply } from "./jobs.js";
import { runAtOnce } from "./steps.js";

self.onmessage = ({ data: job }: MessageEvent<Job>) => {
  try {
    const result = runAtOnce(stepsOf(job));
    self.postMessage({ result } satisfies Reply, { transfer: [result.buffer] });
  } catch (error) {
    self.postMessage({ error: (error as Error).message } satisfies Reply);
  }
};
