// Ordinary lines of three.js. Each habit runs on an original model and on its compressed GLB, and takes some frames.
import * as THREE from "renderer";
import { bake, DinLoader } from "plugin";
import { GLTFExporter } from "three/addons/exporters/GLTFExporter.js";
import { USDZExporter } from "three/addons/exporters/USDZExporter.js";
import { unzipSync } from "three/addons/libs/fflate.module.js";

import { gltfLoader, picture, renderer, stage, useTarget } from "./three_page.js";

const SIZE = [192, 96];

let links = 0;
for (const [owner, name] of [
  [WebGL2RenderingContext, "linkProgram"],
  [GPUDevice, "createRenderPipeline"],
  [GPUDevice, "createRenderPipelineAsync"],
]) {
  const method = owner.prototype[name];
  owner.prototype[name] = function (...values) {
    links++;
    return method.apply(this, values);
  };
}

// All habits share these lights, so that WebGPURenderer can keep its programs.
const sun = new THREE.DirectionalLight(0xffffff, 2);
sun.position.set(-1, 1, 3);
const scene = new THREE.Scene();
const lights = [sun, new THREE.AmbientLight(0xffffff, 1)];

function checkerboard() {
  const canvas = Object.assign(document.createElement("canvas"), { width: 16, height: 16 });
  const context = Object.assign(canvas.getContext("2d"), { fillStyle: "teal" });
  context.fillRect(0, 0, 16, 16);
  Object.assign(context, { fillStyle: "gold" }).fillRect(0, 0, 8, 8);
  return new THREE.CanvasTexture(canvas);
}

// Returns a material that shows a texture by a shader of the user's own.
function ownShader(map) {
  if (!renderer.isWebGLRenderer) {
    const { texture, float } = THREE.TSL ?? THREE;
    return new THREE.MeshBasicNodeMaterial({ colorNode: texture(map, null, float(0)) });
  }
  return new THREE.ShaderMaterial({
    uniforms: { picture: { value: map } },
    vertexShader:
      "varying vec2 at; void main() { at = uv; gl_Position = projectionMatrix * modelViewMatrix * vec4(position, 1); }",
    fragmentShader:
      "uniform sampler2D picture; varying vec2 at; void main() { gl_FragColor = textureLod(picture, at, 0.); }",
  });
}

function tint(shader) {
  shader.uniforms.tint = { value: new THREE.Color(0.3, 1, 0.6) };
  const tinted = shader.fragmentShader.replace("#include <map_fragment>", "$&\ndiffuseColor.rgb *= tint;");
  shader.fragmentShader = `uniform vec3 tint;\n${tinted}`;
}

// A habit gets the meshes `left` and `right`, their materials `a` and `b`, and `frame`, which takes a picture.
const HABITS = {
  async "new materials"({ left, right, a, b, frame }) {
    left.material = new THREE.MeshBasicMaterial({ map: a.map });
    right.material = new THREE.MeshToonMaterial({ map: b.map });
    await frame();
    left.material = new THREE.MeshPhysicalMaterial({ map: b.map, normalMap: a.normalMap });
    right.material = new THREE.MeshStandardMaterial().copy(a);
    await frame();
  },

  async "another map without needsUpdate, and back"({ a, b, frame }) {
    const first = a.map;
    for (const map of [first, b.map, checkerboard(), first, b.map]) {
      a.map = map;
      await frame();
    }
  },

  async "a map in a material that was drawn before"({ left, a, frame }) {
    left.material = new THREE.MeshBasicMaterial({ map: checkerboard() });
    await frame();
    left.material.map = a.map;
    await frame();
  },

  async "anisotropy, and back"({ left, right, a, frame }) {
    right.visible = false;
    left.scale.set(2, 0.2, 1);
    left.position.x = 0;
    left.material = new THREE.MeshBasicMaterial();
    for (const anisotropy of [1, 8, 1, 8]) {
      left.material.map = Object.assign(a.map.clone(), { anisotropy });
      await frame();
    }
  },

  async "transforms, wrap modes and colour spaces"({ left, right, a, b, frame }) {
    await frame();
    a.map.offset.set(0.25, 0.125);
    right.material = new THREE.MeshBasicMaterial({ map: b.map.clone() });
    Object.assign(right.material.map, { wrapS: THREE.MirroredRepeatWrapping, colorSpace: THREE.NoColorSpace });
    right.material.map.offset.set(0.5, 0);
    left.position.z = 0.01; // or WebGPURenderer may not notice, whatever the texture
    await frame();
  },

  async "a bump map"({ left, a, frame }) {
    left.material = new THREE.MeshLambertMaterial({ color: "grey", bumpMap: a.map, bumpScale: 20 });
    await frame();
  },

  async "a displacement map, seen through fog"({ left, right, a, frame }) {
    right.visible = false;
    left.geometry = new THREE.PlaneGeometry(2, 2, 15, 15);
    left.material = new THREE.MeshLambertMaterial({ displacementMap: a.normalMap, displacementBias: -3 });
    scene.fog = new THREE.Fog(0xff0000, 1.5, 3.5);
    await frame();
  },

  async "a sprite"({ right, b, frame }) {
    right.visible = false;
    scene.add(new THREE.Sprite(new THREE.SpriteMaterial({ map: b.map })).translateX(1).translateZ(0.5));
    await frame();
  },

  async "shadows of a cut-out in a new mesh"({ left, right, a, b, frame }) {
    const cutOut = new THREE.MeshBasicMaterial({ map: a.map, alphaTest: 0.5, side: THREE.DoubleSide });
    const caster = new THREE.Mesh(left.geometry, cutOut).translateZ(1).translateX(-0.5);
    left.material = new THREE.MeshLambertMaterial();
    right.material = new THREE.MeshBasicMaterial({ map: b.map });
    const lamp = sun.clone();
    lamp.shadow.mapSize.set(128, 128);
    scene.remove(sun).add(caster, lamp);
    lamp.castShadow = caster.castShadow = right.castShadow = left.receiveShadow = true;
    await frame();
  },

  async "dispose, and draw again"({ a, b, frame }) {
    await frame();
    a.map.dispose();
    b.dispose();
    await frame();
  },

  async "compile ahead"({ left, b, camera, frame }) {
    left.material = new THREE.MeshPhongMaterial({ map: b.map });
    useTarget(...SIZE);
    await renderer.compileAsync(scene, camera);
    const before = links;
    await frame();
    if (renderer.isWebGLRenderer && links > before) throw new Error("the frame linked a program");
  },

  async "a shader that the user extends"({ left, right, a, b, frame }) {
    if (!renderer.isWebGLRenderer) {
      const { texture, uv } = THREE.TSL ?? THREE;
      a.colorNode = texture(a.map).bgra;
      right.material = new THREE.MeshBasicNodeMaterial({ colorNode: texture(b.map, uv().mul(0.5)) });
      return frame();
    }
    await frame();
    const previous = a.onBeforeCompile;
    a.onBeforeCompile = function (shader, renderer) {
      previous.call(this, shader, renderer);
      previous(shader, renderer);
      tint(shader);
    };
    a.needsUpdate = true;
    class Zoomed extends THREE.MeshBasicMaterial {
      onBeforeCompile(shader) {
        const fetch = "diffuseColor *= texture2D(map, vMapUv * 0.5);";
        shader.fragmentShader = shader.fragmentShader.replace("#include <map_fragment>", fetch);
      }
      customProgramCacheKey = () => "zoomed";
    }
    right.material = new Zoomed({ map: b.map });
    await frame();
    left.material.map = b.map;
    await frame();
  },

  async "a baked map in the user's own shader"({ left, a, frame }) {
    left.material = ownShader(await bake(a.map));
    await frame();
  },

  async "a baked scene, and its exports"({ model, frame }) {
    await bake(model);
    await frame();
    scene.remove(model);
    const glb = await new GLTFExporter().parseAsync(model, { binary: true });
    const copies = [(await gltfLoader(false).parseAsync(glb, "")).scene];
    copies.push(await new THREE.ObjectLoader().parseAsync(model.toJSON()));
    for (const copy of copies) {
      scene.add(copy);
      await frame();
      scene.remove(copy);
    }
  },
};

async function run(habit, url) {
  const gltf = await gltfLoader().loadAsync(url);
  const [left, right] = gltf.scene.children;
  const camera = new THREE.OrthographicCamera(-2, 2, 1, -1, -5, 5);
  const frames = [];
  const frame = async () => frames.push(await picture(scene, camera, ...SIZE));
  scene.fog = null;
  scene.clear().add(gltf.scene, ...lights);
  await habit({ gltf, model: gltf.scene, left, right, a: left.material, b: right.material, camera, frame });
  return { frames, size: SIZE };
}

window.habitNames = () => Object.keys(HABITS);
window.habit = ({ url, name }) => run(HABITS[name], url);

window.unbaked = ({ url }) =>
  run(async ({ left, right, a, b, frame }) => {
    left.material = ownShader(a.normalMap);
    right.material = ownShader(b.map);
    await frame();
  }, url);

// Fills every slot from another copy of the model, so that no two maps share their arrays.
window.tooManySamplers = ({ url, slots }) =>
  run(async ({ left, frame }) => {
    left.material = new THREE.MeshStandardMaterial({ name: "crowded", emissive: 0x404040 });
    for (const slot of slots) left.material[slot] = (await gltfLoader().loadAsync(url)).scene.children[1].material.map;
    await frame();
    await frame();
  }, url);

// Draws each variant, and counts the programs that it links.
window.variants = async ({ url, size }) => {
  const { scene: model, parser, userData } = await gltfLoader().loadAsync(url);
  const { scene, camera } = stage(model, { size, lit: false });
  const frames = [];
  const linked = [];
  for (const variant of userData.gltfExtensions.KHR_materials_variants.variants.keys()) {
    for (const mesh of model.getObjectsByProperty("isMesh", true)) {
      const mappings = mesh.userData.gltfExtensions?.KHR_materials_variants.mappings ?? [];
      const mapping = mappings.find(({ variants }) => variants.includes(variant));
      if (!mapping) continue;
      mesh.material = await parser.getDependency("material", mapping.material);
      parser.assignFinalMaterial(mesh);
    }
    const before = links;
    frames.push(await picture(scene, camera, ...size));
    linked.push(links - before);
  }
  return { frames, size, linked };
};

// Draws a model, and then what GLTFExporter writes of it once it is baked, as a loader without the plugin reads that.
window.exported = async ({ url, size, maxSize }) => {
  const { scene: model } = await gltfLoader().loadAsync(url);
  const draw = (object) => {
    const { scene, camera } = stage(object, { size, lit: false });
    return picture(scene, camera, ...size);
  };
  const frames = [await draw(model)];
  const glb = await new GLTFExporter().parseAsync(await bake(model, { maxSize }), { binary: true });
  frames.push(await draw((await gltfLoader(false).parseAsync(glb, "")).scene));
  return { frames, size };
};

// Lists the images of a baked model's USDZ, as base64.
window.usdzImages = async ({ url }) => {
  const { scene: model } = await gltfLoader().loadAsync(url);
  const files = unzipSync(new Uint8Array(await new USDZExporter().parseAsync(await bake(model))));
  return Object.keys(files)
    .filter((name) => name.endsWith(".png"))
    .map((name) => files[name].toBase64());
};

// Returns three roles of a lone material, baked, as a PNG in base64.
window.bakedRoles = async ({ url, rgba, maxSize }) => {
  const { map } = await new DinLoader().loadAsync(url);
  const { image } = await bake(map.select(...rgba), { maxSize });
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d").drawImage(image, 0, 0);
  return canvas.toDataURL().split(",")[1];
};

// Counts the programs of a model on a stage with four shadows, and the active samplers of the one with the most.
window.programs = async ({ url }) => {
  const { scene: model, parser } = await gltfLoader().loadAsync(url);
  for (const mesh of model.getObjectsByProperty("isMesh", true)) {
    for (const { material } of mesh.userData.gltfExtensions?.KHR_materials_variants?.mappings ?? []) {
      mesh.parent.add(Object.assign(mesh.clone(), { material: await parser.getDependency("material", material) }));
    }
  }
  const { scene, camera } = stage(model, { size: [16, 16], lights: 4 });
  useTarget(16, 16);
  const materials = [...renderer.compile(scene, camera)];
  const programs = new Set(materials.map((material) => renderer.properties.get(material).currentProgram.program));
  const gl = renderer.getContext();
  const samplerTypes = Object.keys(WebGL2RenderingContext).filter((name) => /SAMPLER_(2D|3D|CUBE)/.test(name));
  const counts = [...programs].map((program) => {
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
    const length = gl.getProgramParameter(program, gl.ACTIVE_UNIFORMS);
    return Array.from({ length }, (_, index) => gl.getActiveUniform(program, index))
      .filter(({ type }) => samplerTypes.some((name) => gl[name] === type))
      .reduce((sum, { size }) => sum + size, 0);
  });
  return { materials: materials.length, programs: programs.size, samplers: Math.max(...counts) };
};
