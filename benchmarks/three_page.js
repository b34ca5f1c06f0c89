// A three.js program as a user writes one. browsers.py bundles it once for each renderer, which "renderer" and "plugin" stand for.
import * as THREE from "renderer";
import { DinExtension, DinLoader } from "plugin";
import { RoomEnvironment } from "three/addons/environments/RoomEnvironment.js";
import { MeshoptDecoder } from "three/addons/libs/meshopt_decoder.module.js";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

let renderer, environment;

window.start = async ({ forceWebGL }) => {
  renderer = new (THREE.WebGPURenderer ?? THREE.WebGLRenderer)({ forceWebGL });
  await renderer.init?.();
  renderer.shadowMap.enabled = true;
  return Boolean(renderer.backend?.isWebGPUBackend);
};

// Linear RGBA floats as base64, and whether the top row comes first.
async function picture(scene, camera, width, height) {
  const target = new (renderer.isWebGLRenderer ? THREE.WebGLRenderTarget : THREE.RenderTarget)(width, height, { type: THREE.FloatType });
  renderer.setRenderTarget(target);
  renderer.setClearColor(0, 0);
  renderer.render(scene, camera);
  let pixels = new Float32Array(4 * width * height);
  if (renderer.isWebGLRenderer) renderer.readRenderTargetPixels(target, 0, 0, width, height, pixels);
  else pixels = await renderer.readRenderTargetPixelsAsync(target, 0, 0, width, height);
  target.dispose();
  return { data: new Uint8Array(pixels.buffer).toBase64(), upright: Boolean(renderer.backend?.isWebGPUBackend) };
}

// Three roles' channels on a square that fills the frame, with the uv from `offset` on, `repeat` times.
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

// The formats in which the loader has a material's primaries ready, before anything is drawn.
window.prepared = async ({ url }) => {
  const { map } = await new DinLoader().loadAsync(url);
  return map.textureSet.primaries.flatMap(({ array }) => [...array.prepared.keys()]);
};

// A model under an environment and a light that casts shadows.
window.model = async ({ url, size, time = 0, plugin = true, lit = true, floor = false }) => {
  const loader = new GLTFLoader().setMeshoptDecoder(MeshoptDecoder);
  if (plugin) loader.register((parser) => new DinExtension(parser));
  const gltf = await loader.loadAsync(url);
  const scene = new THREE.Scene().add(gltf.scene);
  const { center, radius } = new THREE.Box3().setFromObject(gltf.scene, true).getBoundingSphere(new THREE.Sphere());
  const at = (...offset) => new THREE.Vector3(...offset).multiplyScalar(radius).add(center);
  const mixer = new THREE.AnimationMixer(gltf.scene);
  for (const clip of gltf.animations) mixer.clipAction(clip).play();
  mixer.setTime(time);
  if (lit) scene.environment = environment ??= new THREE.PMREMGenerator(renderer).fromScene(new RoomEnvironment(), 0.04, 0.1, 100, { size: 64 }).texture;
  scene.environmentIntensity = 0.6;
  const light = new THREE.DirectionalLight(0xffffff, 2);
  light.position.copy(at(-1.5, 2, 2.5));
  light.target.position.copy(center);
  light.castShadow = true;
  light.shadow.normalBias = radius / 100;
  Object.assign(light.shadow.camera, { left: -radius, right: radius, top: radius, bottom: -radius, near: radius, far: 8 * radius });
  scene.add(light, light.target);
  if (floor) {
    scene.add(new THREE.Mesh(new THREE.PlaneGeometry(4 * radius, 4 * radius), new THREE.MeshStandardMaterial()));
    scene.children.at(-1).position.copy(at(0, 0, -0.6));
  }
  const arrays = new Set();
  scene.traverse((object) => (object.castShadow = object.receiveShadow = true));
  const camera = new THREE.PerspectiveCamera(35, size[0] / size[1], radius / 10, 10 * radius);
  camera.position.copy(at(1.2, 0.9, 2.4));
  camera.lookAt(center);
  const result = await picture(scene, camera, ...size);
  scene.traverse((object) => Object.values(object.material ?? {}).forEach((map) => map?.arrays?.forEach((array) => arrays.add(array))));
  const levels = (array) => (array.mipmaps.length ? array.mipmaps : [array.image]);
  return { ...result, bytes: [...arrays].flatMap(levels).reduce((sum, level) => sum + level.data.byteLength, 0) };
};
