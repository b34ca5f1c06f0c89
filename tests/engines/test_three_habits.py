"""Ordinary lines of three.js do to a compressed model what they do to its original. habits_page.js has the lines."""

import re
import shutil
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from three_models import layered_model

import din
from benchmarks.browsers import PHONE, RENDERERS, VERSIONS, frames_of, png_pixels
from din.imaging.metrics import psnr
from gltf_builder import split_glb

HABITS = re.findall(r'^  async "(.*)"\(', Path(__file__).with_name("habits_page.js").read_text(), re.MULTILINE)
DESKTOP = "^$"
DEVICE_NAMES = {PHONE: "phone", DESKTOP: "desktop"}
BOTH = RENDERERS[:2]
NEWEST, OLDEST = VERSIONS
# These habits are tried with every version, renderer and device. The rest are tried with each pair of those.
COMMONEST = (
    "new materials",
    "another map without needsUpdate, and back",
    "anisotropy, and back",
    "a shader that the user extends",
)
PAIRWISE = [
    (NEWEST, "webgl", DESKTOP),
    (NEWEST, "webgpu", PHONE),
    (OLDEST, "webgl", PHONE),
    (OLDEST, "webgpu", DESKTOP),
]
# With WebGPU, the oldest three.js fails at the first two on the original too, and gives vertices no samplers.
BEYOND_THREE = [
    (OLDEST, "webgpu", DESKTOP, name)
    for name in ("a sprite", "dispose, and draw again", "a displacement map, seen through fog")
]
CASES = [
    (*setting, name)
    for setting in product(VERSIONS, BOTH, (DESKTOP, PHONE))
    for name in (HABITS if setting in PAIRWISE else COMMONEST)
    if (*setting, name) not in BEYOND_THREE
] + [(NEWEST, "webgpu-on-webgl", DESKTOP, COMMONEST[1]), (OLDEST, "webgpu-on-webgl", PHONE, COMMONEST[1])]


@pytest.fixture(scope="module")
def original_frames(three, showroom):
    """A habit's frames of the original model, which has no use for block formats."""

    @cache
    def frames(version, renderer, name):
        hidden = PHONE if (version, renderer) == (OLDEST, "webgpu-on-webgl") else DESKTOP
        return frames_of(three(renderer, hidden, version=version).call("habit", showroom[0], name=name))

    return frames


def worst_psnr(expected, frames):
    assert all(frame.std() > 0.02 for frame in expected)
    return min(psnr(*pair) for pair in zip(expected, frames, strict=True))


@pytest.mark.parametrize(("version", "renderer", "hidden", "name"), CASES, ids=DEVICE_NAMES.get)
def test_a_habit(three, showroom, original_frames, version, renderer, hidden, name):
    frames = frames_of(three(renderer, hidden, version=version).call("habit", showroom[1], name=name))
    assert worst_psnr(original_frames(version, renderer, name), frames) >= 35


@pytest.mark.parametrize("renderer", BOTH)
def test_a_device_without_anisotropy_filters_trilinearly(three, showroom, renderer):
    page = three(renderer, "anisotropic")
    plain, anisotropic, *_ = frames_of(page.call("habit", showroom[1], name="anisotropy, and back"))
    assert plain.std() > 0.02
    assert np.array_equal(plain, anisotropic)


def check_variants(page, source, glb, size):
    expected, result = (page.call("variants", file, size=size) for file in (source, glb))
    assert result["linked"][1:] == [0, 0]
    assert psnr(*frames_of(expected)[:2]) < 35
    assert worst_psnr(frames_of(expected), frames_of(result)) >= 35


@pytest.mark.parametrize(("version", "renderer", "hidden"), PAIRWISE, ids=DEVICE_NAMES.get)
def test_variants_whose_sets_differ_in_shape_link_no_program(three, showroom, version, renderer, hidden):
    check_variants(three(renderer, hidden, version=version), *showroom, (96, 64))


@pytest.mark.parametrize("renderer", BOTH)
def test_where_a_map_cannot_decode_it_shows_a_preview_and_says_so_once(three, showroom, renderer):
    """A page warns only once, so this takes one on which no other test makes previews."""
    page = three(renderer, "anisotropic")
    expected = frames_of(page.call("unbaked", showroom[0]))
    result, messages = page.call_noisily("unbaked", showroom[1])
    assert len(messages) == 1
    assert "await bake(" in messages[0]
    assert worst_psnr(expected, frames_of(result)) > 25
    page.call("unbaked", showroom[1])

    slots = ["map", "emissiveMap", "aoMap", "lightMap", "roughnessMap", "metalnessMap", "normalMap", "alphaMap"]
    expected = frames_of(page.call("tooManySamplers", showroom[0], slots=slots))
    result, messages = page.call_noisily("tooManySamplers", showroom[1], slots=slots)
    assert sum(bool(re.match(r'din: the material "crowded" needs more than .* samplers', m)) for m in messages) == 1
    assert worst_psnr(expected[1:], frames_of(result)[1:]) > 25


@pytest.mark.parametrize("version", VERSIONS)
def test_a_baked_model_goes_to_usdz(three, showroom, version):
    page = three("webgl", version=version)
    expected, images = (list(map(png_pixels, page.call("usdzImages", file))) for file in showroom)
    assert len(expected) == 4
    assert [image.shape for image in images] == [image.shape for image in expected]
    assert worst_psnr(expected[-1:], images[-1:]) >= 35  # the right square's colour


@pytest.fixture(scope="module")
def layered(tmp_path_factory):
    source = layered_model().write(tmp_path_factory.mktemp("layered"))
    din.compress(source, glb := source.with_name("small.glb"), ratio=3, preset="fast", steps=8)
    assert "images" not in split_glb(glb)[0]
    return source, glb


@pytest.mark.parametrize(("version", "renderer"), [(NEWEST, "webgpu"), (OLDEST, "webgl")])
def test_the_maps_of_the_material_extensions(three, layered, version, renderer):
    page = three(renderer, version=version)
    expected, frame = (page.model(file, (96, 64), lit=False, floor=True)[0][..., :3] for file in layered)
    assert worst_psnr([expected], [frame]) >= 40


@pytest.fixture(scope="module")
def shrunk(data, tmp_path_factory):
    """Makes a real model with small images, which is quick to compress, and its GLB."""

    @cache
    def make(name):
        folder = shutil.copytree(data / "models" / name, tmp_path_factory.mktemp("shrunk") / name)
        for path in [*folder.rglob("*.png"), *folder.rglob("*.jpg")]:
            image = Image.open(path)
            image.thumbnail((128, 128))
            path.chmod(0o644)
            image.save(path, quality=95)
        source = next(folder.glob("*.gltf"))
        din.compress(source, folder.parent / "small.glb", ratio=3, preset="fast", steps=8)
        return source, folder.parent / "small.glb"

    return make


@pytest.mark.parametrize(
    ("version", "renderer", "hidden"), [PAIRWISE[1], (OLDEST, "webgl", DESKTOP)], ids=DEVICE_NAMES.get
)
def test_the_shoe_changes_variants_without_linking_and_exports(three, shrunk, version, renderer, hidden):
    page, (source, glb) = three(renderer, hidden, version=version), shrunk("MaterialsVariantsShoe")
    check_variants(page, source, glb, (96, 64))
    original, _ = frames_of(page.call("exported", source, size=(96, 64)))
    drawn, exported = frames_of(page.call("exported", glb, size=(96, 64)))
    assert worst_psnr([original, drawn], [exported, exported]) >= 35


@pytest.mark.parametrize("name", ["BoomBoxWithAxes", "IridescenceLamp", "MaterialsVariantsShoe", "Fox"])
def test_a_model_under_four_shadows_takes_at_most_16_samplers(three, shrunk, name):
    """test_glb.py counts those of the other benchmark models."""
    assert 6 < three("webgl").call("programs", shrunk(name)[1])["samplers"] <= 16
