// Wraps the worker's whole program in one function. The page calls it, and a worker runs its text. So the code is
// downloaded once, and a user's bundler need not know of a worker.

import { writeFileSync } from "node:fs";

import { buildSync } from "esbuild";

const [{ text }] = buildSync({
  stdin: { contents: 'import worker from "./dist/work/worker.js"; exported = worker;', resolveDir: "." },
  bundle: true,
  format: "esm",
  // A user's bundler would turn newer syntax into calls of helpers outside the function.
  target: "es2020",
  write: false,
}).outputFiles;
const code = `export function loadWorkerCode() {\nlet exported;\n${text}return exported;\n}\n`;
writeFileSync("dist/work/worker-code.js", code);
