// The files that the tests share with din's own.

import { readFileSync } from "node:fs";

import { parseDin } from "../dist/din-file.js";

export const fixture = (name) => new Uint8Array(readFileSync(new URL(`../../tests/fixtures/${name}`, import.meta.url)));

export const fixtureSet = (name) => parseDin(fixture(name));
