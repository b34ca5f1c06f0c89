/** Long computations that can pause, so that one piece of code serves a worker and the main thread. */

/** A computation that yields whenever it may be paused. */
export type Steps<Result = void> = Generator<void, Result, void>;

const CELLS_PER_STEP = 1 << 15;
const SLICE_MILLISECONDS = 8;
/** Shared, so that computations that start in one task do not take a slice each. */
let sliceEnd = 0;

/**
 * Does some work for each of `count` rows of about `cells` cells. It pauses seldom, so the generators above it stay
 * cold. Optimising them would cost the browser a good part of a first load.
 */
export function* forEachRow(count: number, cells: number, work: (row: number) => void): Steps {
  const rowsPerStep = Math.ceil(CELLS_PER_STEP / cells);
  for (let first = 0; first < count; first += rowsPerStep) {
    for (let row = first; row < Math.min(first + rowsPerStep, count); row++) work(row);
    yield;
  }
}

export function runAtOnce<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Lets the page run. A timer would do too, but browsers slow timers down in a hidden tab. */
export function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(null);
  });
}

/** Runs on this thread, and lets the page run every few milliseconds. */
export async function runInSlices<Result>(steps: Steps<Result>): Promise<Result> {
  for (;;) {
    if (performance.now() > sliceEnd) {
      await nextTask();
      sliceEnd = performance.now() + SLICE_MILLISECONDS;
    }
    const step = steps.next();
    if (step.done) return step.value;
  }
}
