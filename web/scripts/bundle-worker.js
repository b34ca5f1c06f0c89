// Writes the worker's whole program as one string, which a user's bundler leaves alone and need not know of.

import { writeFileSync } from "node:fs";

import { buildSync } from "esbuild";

const options = { entryPoints: ["dist/work/worker.js"], bundle: true, minify: true, target: "es2022", write: false };
const [{ text }] = buildSync(options).outputFiles;
writeFileSync("dist/work/worker-source.js", `export const WORKER_SOURCE = ${JSON.stringify(text)};\n`);
