/** Rewrites the GLSL of a material of WebGLRenderer. It changes only the fetches from the material's maps. */

// As a namespace, since a page may give "three" the build for WebGPU, which has no ShaderChunk.
import * as THREE from "three";
import type { WebGLProgramParametersWithUniforms as Shader } from "three";

import { texel } from "./decoder.js";
import { decoderOf, glslCall } from "./glsl.js";
import { isSrgb } from "./map.js";
import type { Use } from "./plan.js";
import type { Role } from "./roles.js";

const INCLUDE = /^[ \t]*#include +<([\w./]+)>/gm;
/** The start of a fetch, and its uv if that is nothing but a map's varying. */
const FETCH = /\btexture(?:2D)?\s*\(\s*(\w+)\s*,(?:\s*(v\w*MapUv)(?=\s*\)))?/g;
const MAIN = /\bvoid\s+main\s*\([^)]*\)\s*\{/;
/** Outside its chunks, three.js names no map's varying but the light map's. */
const USERS_VARYING = /\bv(?!Light)\w*MapUv\b/;

function withChunks(source: string): string {
  return source.replace(INCLUDE, (line, name: keyof typeof THREE.ShaderChunk) => {
    const chunk = THREE.ShaderChunk[name];
    return chunk === undefined ? line : withChunks(chunk);
  });
}

/** Writes `din_SLOT`, which takes the place of `texture2D(SLOT, …)`, and `dinSample_SLOT`, which gives all roles. */
function slotFunctions({ slot, map, decoder }: Use, isFragment: boolean): string {
  const valuesOf = (role: Role) => map.textureSet.roles.get(role)?.map((_, channel) => `roles.${role}${channel}`);
  const roles = `din${decoder}Roles`;
  // A vertex has no derivatives, and gets the finest level.
  const derivatives = isFragment ? "dFdx(uv) * exp2(bias), dFdy(uv) * exp2(bias)" : "vec2(0), vec2(0)";
  return `${roles} dinSample_${slot}(vec2 uv, float bias) {
${map.flipY ? "uv.y = 1.0 - uv.y;" : ""}
return din${decoder}Decode(uv, ${derivatives});
}
vec4 din_${slot}(${roles} roles) { return ${texel(glslCall, valuesOf, map.rgba, isSrgb(map))}; }
vec4 din_${slot}(vec2 uv, float bias) { return din_${slot}(dinSample_${slot}(uv, bias)); }
vec4 din_${slot}(vec2 uv) { return din_${slot}(uv, 0.0); }`;
}

/** `sharesSamples` decodes maps with one uv together, at the start of main. */
function rewriteStage(shader: Shader, uses: Use[], isFragment: boolean, sharesSamples: boolean): string {
  const declarations = new Set<string>();
  const samples = new Map<number, string>();
  const source = withChunks(isFragment ? shader.fragmentShader : shader.vertexShader);
  const body = source.replace(FETCH, (fetch, slot: string, varying = "") => {
    const use = uses.find((candidate) => candidate.slot === slot);
    if (!use) return fetch;
    const name = `din${use.decoder}`;
    declarations.add(decoderOf(use.map.textureSet, use.anisotropy).code.replaceAll("$", name));
    declarations.add(slotFunctions(use, isFragment));
    const isOwnVarying = varying.toLowerCase() === `v${slot}uv`.toLowerCase();
    // A slot whose lobe is off has no varying.
    const exists = shader[`${slot}Uv` as keyof Shader];
    if (!sharesSamples || !isOwnVarying || !exists) return `din_${slot}(${varying}`;
    const sample = `dinSample${use.sample}`;
    declarations.add(`${name}Roles ${sample};`);
    if (!samples.has(use.sample)) samples.set(use.sample, `${sample} = dinSample_${slot}(${varying}, 0.0);`);
    return `din_${slot}(${sample}`;
  });
  return [...declarations, body.replace(MAIN, (start) => [start, ...samples.values()].join("\n"))].join("\n");
}

export function rewriteShader(shader: Shader, uses: Use[]): void {
  // Code of the user's that names a varying may have moved it.
  const hasPlainVaryings = !USERS_VARYING.test(shader.vertexShader + shader.fragmentShader);
  shader.vertexShader = rewriteStage(shader, uses, false, false);
  shader.fragmentShader = rewriteStage(shader, uses, true, hasPlainVaryings);
}
