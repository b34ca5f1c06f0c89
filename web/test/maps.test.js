// Maps and the plans of their materials. Nothing here needs a GPU.

import assert from "node:assert/strict";
import { test } from "node:test";

import { MeshStandardMaterial, NoColorSpace, ShaderLib, ShaderMaterial, SRGBColorSpace, Texture } from "three";

import { bake } from "../dist/bake.js";
import { isDinMap, makeMap } from "../dist/map.js";
import { planOf } from "../dist/plan.js";
import { rewriteShader } from "../dist/shader.js";
import { fixtureSet } from "./fixtures.js";

async function paintedMaterial() {
  const map = makeMap(await fixtureSet("v2/material.din"), ["base_color", "base_color", "base_color", null]);
  return new MeshStandardMaterial({ map, normalMap: map.select("normal", "normal", "normal").clone() });
}

function fragmentShaderOf(material, edit = (source) => source) {
  const shader = { ...ShaderLib.standard, mapUv: "uv", normalMapUv: "uv" };
  shader.fragmentShader = edit(shader.fragmentShader);
  rewriteShader(shader, planOf(material).uses);
  return shader.fragmentShader;
}

const samplesIn = (source) => source.match(/^dinSample\d+ = /gm)?.length ?? 0;

test("a map has the colour space of its roles", async () => {
  const { map, normalMap } = await paintedMaterial();
  assert.equal(map.colorSpace, SRGBColorSpace);
  assert.equal(normalMap.colorSpace, NoColorSpace);
  assert.equal(normalMap.select("emissive").colorSpace, SRGBColorSpace);
});

test("a map that is given another image becomes an ordinary texture", async () => {
  const { map, normalMap } = await paintedMaterial();
  assert.ok(isDinMap(map.clone()));
  map.image = "a canvas";
  normalMap.source = new Texture().source;
  assert.deepEqual([map.image, isDinMap(map), isDinMap(normalMap)], ["a canvas", false, false]);
});

test("a material is updated when its plan changes, and only then", async () => {
  const [material, other] = [await paintedMaterial(), await paintedMaterial()];
  const { key } = planOf(material);
  const { version } = material;
  for (const map of [material.map, material.normalMap]) map.offset.x = 0.5;
  assert.equal(planOf(material).key, key);
  assert.equal(material.version, version);
  assert.equal(planOf(other).key, key);
  material.map = other.map;
  assert.notEqual(planOf(material).key, key);
  assert.ok(material.version > version);
});

test("maps at one uv are decoded once, and maps of one set share their samplers", async () => {
  const material = await paintedMaterial();
  assert.equal(samplesIn(fragmentShaderOf(material)), 1);
  material.normalMap.repeat.x = 2;
  const source = fragmentShaderOf(material);
  assert.equal(samplesIn(source), 2);
  assert.equal(source.match(/sampler2D din\d+Array0;/g).length, 1);
  assert.doesNotMatch(source, /texture2D\( (map|normalMap),/);
});

test("a shader that moves a varying is read where it stands", async () => {
  const moved = (source) => source.replace("#include <map_fragment>", "vec2 vMapUv = vMapUv * 2.0;\n$&");
  const source = fragmentShaderOf(await paintedMaterial(), moved);
  assert.equal(samplesIn(source), 0);
  assert.match(source, /din_map\(vMapUv \)/);
});

test("a ShaderMaterial and an environment map are left alone", async () => {
  const { map } = await paintedMaterial();
  assert.equal(planOf(Object.assign(new ShaderMaterial(), { map })).key, "");
  assert.equal(planOf(new MeshStandardMaterial({ envMap: map })).key, "");
});

test("bake returns an ordinary texture as it is, and says what it takes", async () => {
  const texture = new Texture();
  assert.equal(await bake(texture), texture);
  for (const wrong of [null, { scene: {} }]) await assert.rejects(bake(wrong), /such as gltf.scene/);
});
