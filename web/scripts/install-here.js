// Builds the package, and installs it in the project from which npm was run.
// `npm install FOLDER` would only link it, and the package would then import the checkout's three.js, not the project's.

import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { cwd, env, execPath, exit } from "node:process";

const project = env.INIT_CWD;
if (!project || realpathSync(project) === realpathSync(cwd())) {
  console.error("In your own project, run: npm run --prefix path/to/din/web install-here");
  exit(2);
}

// npm hands its settings to a script. These are the checkout's, and must not reach the project.
const CHECKOUTS_SETTING = /^npm_config_(\w*prefix|globalconfig|legacy_peer_deps|omit_lockfile_registry_resolved)$/i;
const settings = Object.fromEntries(Object.entries(env).filter(([name]) => !CHECKOUTS_SETTING.test(name)));

function npm(folder, ...words) {
  try {
    execFileSync(execPath, [env.npm_execpath, ...words], { cwd: folder, env: settings, stdio: "inherit" });
  } catch (error) {
    exit(error.status ?? 1); // npm has said why
  }
}

const { name, version } = JSON.parse(readFileSync("package.json"));
if (!existsSync("node_modules/typescript")) npm(".", "ci", "--ignore-scripts", "--no-audit", "--no-fund");
npm(".", "run", "build");
npm(".", "pack", "--ignore-scripts", "--loglevel=warn", "--pack-destination", project);
npm(project, "install", `./${name}-${version}.tgz`);
