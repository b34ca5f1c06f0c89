// A three.js program as a user writes one. browsers.py bundles it for each renderer, which "renderer" and "plugin" stand for.
import * as THREE from "renderer";
import { DinExtension, DinLoader } from "plugin";
import { RoomEnvironment } from "three/addons/environments/RoomEnvironment.js";
import { MeshoptDecoder } from "three/addons/libs/meshopt_decoder.module.js";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

export let renderer;
let environment;
const targets = new Map();

window.start = async ({ forceWebGL }) => {
  renderer = new (THREE.WebGPURenderer ?? THREE.WebGLRenderer)({ forceWebGL });
  await renderer.init?.();
  renderer.shadowMap.enabled = true;
  return Boolean(renderer.backend?.isWebGPUBackend);
};

export function gltfLoader(plugin = true) {
  const loader = new GLTFLoader().setMeshoptDecoder(MeshoptDecoder);
  return plugin ? loader.register((parser) => new DinExtension(parser)) : loader;
}

export function useTarget(width, height) {
  const Target = renderer.isWebGLRenderer ? THREE.WebGLRenderTarget : THREE.RenderTarget;
  const size = `${width}x${height}`;
  if (!targets.has(size)) targets.set(size, new Target(width, height, { type: THREE.FloatType }));
  renderer.setRenderTarget(targets.get(size));
  return targets.get(size);
}

// Returns linear RGBA floats as base64, and whether the top row comes first.
export async function picture(scene, camera, width, height) {
  const target = useTarget(width, height);
  renderer.setClearColor(0, 0);
  renderer.render(scene, camera);
  let pixels = new Float32Array(4 * width * height);
  if (renderer.isWebGLRenderer) renderer.readRenderTargetPixels(target, 0, 0, width, height, pixels);
  else pixels = await renderer.readRenderTargetPixelsAsync(target, 0, 0, width, height);
  return { data: new Uint8Array(pixels.buffer).toBase64(), upright: Boolean(renderer.backend?.isWebGPUBackend) };
}

// Draws three roles' channels on a square that fills the frame, with the uv from `offset` on, `repeat` times.
window.channels = async ({ url, rgba, size, repeat, offset, anisotropy }) => {
  const material = await new DinLoader().loadAsync(url);
  material.emissiveMap = Object.assign(material.map.select(...rgba), { anisotropy });
  material.emissive.set(0xffffff);
  material.alphaTest = material.clearcoat = 0;
  material.map.repeat.set(...repeat);
  material.map.offset.set(...offset);
  const scene = new THREE.Scene().add(new THREE.Mesh(new THREE.PlaneGeometry(2, 2), material.clone()));
  return picture(scene, new THREE.OrthographicCamera(-1, 1, 1, -1, -1, 1), ...size);
};

// Lists the formats in which the loader has a material's primaries ready, before anything is drawn.
window.prepared = async ({ url }) => {
  const { map } = await new DinLoader().loadAsync(url);
  return map.textureSet.primaries.flatMap(({ array }) => [...array.prepared.keys()]);
};

// Puts a model under an environment and some lights that cast shadows.
export function stage(model, { size, lit = true, floor = false, lights = 1 }) {
  const scene = new THREE.Scene().add(model);
  const { center, radius } = new THREE.Box3().setFromObject(model, true).getBoundingSphere(new THREE.Sphere());
  const at = (...offset) => new THREE.Vector3(...offset).multiplyScalar(radius).add(center);
  if (lit) {
    environment ??= new THREE.PMREMGenerator(renderer).fromScene(new RoomEnvironment(), 0.04, 0.1, 100, { size: 64 });
    scene.environment = environment.texture;
  }
  scene.environmentIntensity = 0.6;
  for (let index = 0; index < lights; index++) {
    const light = new THREE.DirectionalLight(0xffffff, 2 / lights);
    light.position.copy(at(-1.5 + index, 2, 2.5));
    light.target.position.copy(center);
    light.castShadow = true;
    light.shadow.normalBias = radius / 100;
    const frustum = { left: -radius, right: radius, top: radius, bottom: -radius, near: radius, far: 8 * radius };
    Object.assign(light.shadow.camera, frustum);
    scene.add(light, light.target);
  }
  if (floor) {
    scene.add(new THREE.Mesh(new THREE.PlaneGeometry(4 * radius, 4 * radius), new THREE.MeshStandardMaterial()));
    scene.children.at(-1).position.copy(at(0, 0, -0.6));
  }
  scene.traverse((object) => (object.castShadow = object.receiveShadow = true));
  const camera = new THREE.PerspectiveCamera(35, size[0] / size[1], radius / 10, 10 * radius);
  camera.position.copy(at(1.2, 0.9, 2.4));
  camera.lookAt(center);
  return { scene, camera };
}

function arrayBytes(scene) {
  const arrays = new Set();
  scene.traverse(({ material }) => {
    for (const map of Object.values(material ?? {})) map?.arrays?.forEach((array) => arrays.add(array));
  });
  const levels = [...arrays].flatMap((array) => (array.mipmaps.length ? array.mipmaps : [array.image]));
  return levels.reduce((sum, level) => sum + level.data.byteLength, 0);
}

// Draws a model on the stage, at a time of its animations.
window.model = async ({ url, time = 0, plugin = true, ...settings }) => {
  const gltf = await gltfLoader(plugin).loadAsync(url);
  const { scene, camera } = stage(gltf.scene, settings);
  const mixer = new THREE.AnimationMixer(gltf.scene);
  for (const clip of gltf.animations) mixer.clipAction(clip).play();
  mixer.setTime(time);
  return { ...(await picture(scene, camera, ...settings.size)), bytes: arrayBytes(scene) };
};
