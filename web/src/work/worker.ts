/** All that a worker runs. scripts/bundle-worker.js wraps it in the one function of worker-code.js. */

import { stepsOf } from "./jobs.js";
import type { Job } from "./jobs.js";
import { runAtOnce } from "./steps.js";

/** Answers each job with its result. A failure reaches the page as the worker's error. */
function serve(): void {
  self.onmessage = ({ data: job }: MessageEvent<Job>) => {
    const result = runAtOnce(stepsOf(job));
    self.postMessage(result, { transfer: [result.buffer] });
  };
}

export default { stepsOf, serve };
