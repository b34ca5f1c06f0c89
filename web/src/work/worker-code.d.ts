import type worker from "./worker.js";

/** Runs worker.ts with all that it imports. It refers to nothing outside itself, so its text is a worker's program. */
export function loadWorkerCode(): typeof worker;
