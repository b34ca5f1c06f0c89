/** Runs jobs in a few workers, or on the main thread in slices where a page may not start any. */

import type { Job } from "./jobs.js";
import { runInSlices } from "./steps.js";
import type { Steps } from "./steps.js";
import { loadWorkerCode } from "./worker-code.js";

const MOST_WORKERS = 4;
const IDLE_MILLISECONDS = 2000;
/** A byte of a stream takes about as long to decode as this many cells take to make. */
const CELLS_PER_BYTE = 20;

interface Request {
  job: Job;
  resolve(result: Uint8Array): void;
  reject(error: unknown): void;
}

const waiting: Request[] = [];
const idleWorkers: Worker[] = [];
let running = 0;
let workersAllowed = true;
let workerUrl: string | undefined;
let idleTimer: ReturnType<typeof setTimeout> | undefined;
let workerCode: ReturnType<typeof loadWorkerCode> | undefined;

/** Returns a job's steps, to be run on this thread. */
export function stepsHere(job: Job): Steps<Uint8Array> {
  workerCode ??= loadWorkerCode();
  return workerCode.stepsOf(job);
}

/** Returns the job's result, or null if the worker failed. A content security policy fails it that late. */
function ask(worker: Worker, job: Job): Promise<Uint8Array | null> {
  return new Promise((resolve) => {
    worker.onmessage = ({ data }: MessageEvent<Uint8Array>) => resolve(data);
    worker.onerror = (event) => {
      event.preventDefault();
      resolve(null);
    };
    // The job's bytes are a view of the whole file, which stays here.
    const data = new Uint8Array(job.data);
    worker.postMessage({ ...job, data }, [data.buffer]);
  });
}

function startWorker(): Worker | null {
  try {
    workerUrl ??= URL.createObjectURL(new Blob([`(${loadWorkerCode})().serve()`], { type: "text/javascript" }));
    return new Worker(workerUrl, { name: "din" });
  } catch {
    return null;
  }
}

async function execute(job: Job): Promise<Uint8Array> {
  const worker = workersAllowed ? (idleWorkers.pop() ?? startWorker()) : null;
  const reply = worker && (await ask(worker, job));
  if (reply) {
    idleWorkers.push(worker);
    return reply;
  }
  worker?.terminate();
  // A damaged file fails here too, with its cause. Otherwise the fault was the worker's.
  const result = await runInSlices(stepsHere(job));
  workersAllowed = false;
  return result;
}

function stopIdleWorkers(): void {
  for (const worker of idleWorkers.splice(0)) worker.terminate();
}

function cost({ job }: Request): number {
  const [width, height] = job.sizes[0];
  return width * height + CELLS_PER_BYTE * job.data.length;
}

/** Starts the longest jobs first, so that the workers end at about the same time. */
function startWaiting(): void {
  const mostRunning = workersAllowed ? Math.min(MOST_WORKERS, globalThis.navigator?.hardwareConcurrency || 2) : 1;
  waiting.sort((a, b) => cost(b) - cost(a));
  for (const { job, resolve, reject } of waiting.splice(0, mostRunning - running)) {
    running++;
    execute(job)
      .then(resolve, reject)
      .finally(() => {
        running--;
        startWaiting();
      });
  }
  clearTimeout(idleTimer);
  if (running === 0 && idleWorkers.length > 0) idleTimer = setTimeout(stopIdleWorkers, IDLE_MILLISECONDS);
}

export function runInBackground(job: Job): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    waiting.push({ job, resolve, reject });
    // By then the caller has added its other jobs.
    queueMicrotask(startWaiting);
  });
}
