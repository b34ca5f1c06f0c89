// Times a model's textures from their bytes in memory to blocks for the GPU. loading.py drives it.
import { DinExtension } from "din-three";
import { WebGLRenderer } from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { KTX2Loader } from "three/addons/loaders/KTX2Loader.js";

const renderer = new WebGLRenderer();
const gltfLoader = new GLTFLoader().register((parser) => new DinExtension(parser));
const ktx2Loader = new KTX2Loader()
  .setTranscoderPath("node_modules/three/examples/jsm/libs/basis/")
  .detectSupport(renderer);

function parse(url, bytes) {
  if (url.endsWith(".glb")) return gltfLoader.parseAsync(bytes, "");
  return new Promise((resolve, reject) => ktx2Loader.parse(bytes, resolve, reject));
}

// No task is longer than the longest gap between two ticks of a timer.
window.measure = async (urls) => {
  const files = await Promise.all(urls.map(async (url) => (await fetch(url)).arrayBuffer()));
  const start = performance.now();
  let lastTick = start;
  let longestGap = 0;
  const tick = () => {
    longestGap = Math.max(longestGap, performance.now() - lastTick);
    lastTick = performance.now();
  };
  const timer = setInterval(tick, 1);
  await Promise.all(urls.map((url, index) => parse(url, files[index])));
  clearInterval(timer);
  tick();
  return [lastTick - start, longestGap];
};
