"""The GPU bytes that din prints, against the textures that three.js allocates in Chromium."""

from itertools import count
from pathlib import Path

import numpy as np
import pytest

import din
from benchmarks import browsers
from gltf_builder import Gltf
from helpers import small_maps

FIXTURES = Path(__file__).parents[1] / "fixtures"
# Draws every variant of a model, and lists the storage that WebGL is asked for meanwhile, apart from render targets.
PAGE = """
import * as THREE from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { DinExtension } from "din-three";

const renderer = new THREE.WebGLRenderer();
renderer.setSize(8, 8);
const gl = renderer.getContext();
const storage = new Map();

function watch(name, note) {
  const original = gl[name].bind(gl);
  gl[name] = (...values) => {
    note(...values);
    return original(...values);
  };
}
function allocate(target, levels, format, ...size) {
  storage.set(gl.getParameter(target === gl.TEXTURE_3D ? gl.TEXTURE_BINDING_3D : gl.TEXTURE_BINDING_2D), {
    levels, format, size,
  });
}
watch("texStorage2D", allocate);
watch("texStorage3D", allocate);
watch("framebufferTexture2D", (target, attachment, face, texture) => storage.delete(texture));
for (const name of ["texImage2D", "texImage3D", "compressedTexImage2D", "compressedTexImage3D"]) {
  watch(name, (...values) => {
    if (values.at(-1) !== null) throw new Error(`${name} allocates storage that is not counted`);
  });
}

function draw(...objects) {
  const scene = new THREE.Scene().add(new THREE.DirectionalLight(), ...objects);
  scene.traverse((object) => (object.frustumCulled = false));
  renderer.render(scene, new THREE.PerspectiveCamera());
}
draw(new THREE.Mesh(new THREE.PlaneGeometry(), new THREE.MeshStandardMaterial())); // for three.js's own tables

window.allocations = async (url) => {
  storage.clear();
  const { scene, parser } = await new GLTFLoader().register((parser) => new DinExtension(parser)).loadAsync(url);
  draw(scene);
  for (const mesh of scene.getObjectsByProperty("isMesh", true)) {
    for (const { material } of mesh.userData.gltfExtensions?.KHR_materials_variants?.mappings ?? []) {
      mesh.material = await parser.getDependency("material", material);
      parser.assignFinalMaterial(mesh);
      draw(scene);
    }
  }
  return [...storage.values()].filter(({ format }) => format !== gl.RGBA32F); // those hold bones and morph targets
};
"""
# By OpenGL's number for the format: R8, RG8, RGBA8, SRGB8_ALPHA8, R16F, RG16F and RGBA16F.
TEXEL_BYTES = {0x8229: 1, 0x822B: 2, 0x8058: 4, 0x8C43: 4, 0x822D: 2, 0x822F: 4, 0x881A: 8}
# BC1, BC3, BC4, BC5, EAC R11 and EAC RG11.
BLOCK_BYTES = {0x83F1: 8, 0x83F3: 16, 0x8DBB: 8, 0x8DBD: 16, 0x9270: 8, 0x9272: 16}


def storage_bytes(levels, format, size):
    sizes = [np.maximum(1, np.right_shift(size, level)) for level in range(int(levels))]
    if format in BLOCK_BYTES:
        return sum(BLOCK_BYTES[format] * np.ceil(sides / 4).prod() for sides in sizes)
    return sum(TEXEL_BYTES[format] * sides.prod() for sides in sizes)


@pytest.fixture(scope="module")
def allocated(browser, project):
    """Returns the bytes of the textures that three.js allocates for a model."""
    browsers.bundle_page(project, "allocations", PAGE)
    numbers = count()

    def measure(path):
        link = project / f"allocated{next(numbers)}"
        link.symlink_to(path.parent.resolve())
        return sum(storage_bytes(**each) for each in page.evaluate("allocations", f"{link.name}/{path.name}"))

    with browsers.serving(project) as address:
        page = browsers.open_page(browser, f"{address}/allocations.html", "^$")
        yield measure
        page.close()


def color(width=64, height=32):
    return small_maps(width, height)["base_color"]


def odd_sizes(model):
    model.material["emissiveTexture"] = model.texture(color(75, 19))


def other_samplers(model):
    """The second sampler is the default one under another number, and the third has no mips."""
    for slot, sampler in (("emissiveTexture", {"wrapS": 10497}), ("occlusionTexture", {"minFilter": 9729})):
        model.material[slot] = {
            "index": model.add("textures", {"source": 0, "sampler": model.add("samplers", sampler)})
        }


def color_and_data(model):
    """A slot with a uv set of its own copies the texture, in the colour space that it has by then."""
    model.attributes["TEXCOORD_1"] = model.attributes["TEXCOORD_0"]
    model.material["occlusionTexture"] = {"index": 0, "texCoord": 1}
    model.material["normalTexture"] = model.texture(color(32, 32)) | {"texCoord": 1}
    model.material["emissiveTexture"] = {"index": 1}


def one_uri_twice(model):
    image = model.add("images", dict(model.json["images"][0]))
    model.material["emissiveTexture"] = {"index": model.add("textures", {"source": image})}


def maps_that_are_never_drawn(model):
    model.add("materials", {"emissiveTexture": model.texture(color())})
    model.material["extensions"] = {"KHR_materials_clearcoat": {"clearcoatTexture": model.texture(color(32, 32))}}
    model.use("KHR_materials_clearcoat")


def an_unlit_variant(model):
    unlit = {
        "pbrMetallicRoughness": {"baseColorTexture": model.texture(color(32, 32))},
        "normalTexture": model.texture(color(16, 64)),
        "extensions": {"KHR_materials_unlit": {}},
    }
    mappings = [{"material": model.add("materials", unlit), "variants": [0]}]
    model.primitives[0]["extensions"] = {"KHR_materials_variants": {"mappings": mappings}}
    model.json["extensions"] = {"KHR_materials_variants": {"variants": [{"name": "plain"}]}}
    model.use("KHR_materials_unlit")


@pytest.mark.parametrize(
    "change", [odd_sizes, other_samplers, color_and_data, one_uri_twice, maps_that_are_never_drawn, an_unlit_variant]
)
def test_ordinary_images(allocated, tmp_path, change):
    change(model := Gltf(color()))
    path = model.write(tmp_path)
    assert din.info(path)["gpu_texture_bytes"] == allocated(path)


@pytest.mark.parametrize("name", ["v2/gltf-fallback.glb", "v3/gltf.glb"])
def test_sets(allocated, name):
    assert din.info(FIXTURES / name)["gpu_texture_bytes"] == pytest.approx(allocated(FIXTURES / name), rel=0.02)


def test_the_summary_of_a_set_beside_a_kept_image(allocated, tmp_path):
    model = Gltf(color(150, 90))
    model.material |= {"emissiveTexture": model.texture(color(30, 30)), "emissiveFactor": [1, 1, 1]}
    source, output = model.write(tmp_path), tmp_path / "out.glb"
    result = din.compress(source, output, ratio=4, keep=["emissiveTexture"], preset="fast", steps=2)
    assert [image["action"] for image in result["images"]] == ["encoded", "kept"]
    assert result["before"]["gpu_texture_bytes"] == allocated(source)
    assert result["after"]["gpu_texture_bytes"] == pytest.approx(allocated(output), rel=0.02)
    assert result["after"]["gpu_texture_bytes"] == din.info(output)["gpu_texture_bytes"]
