/** worker.ts with all that it imports. scripts/bundle-worker.js writes it. */
export const WORKER_SOURCE: string;
