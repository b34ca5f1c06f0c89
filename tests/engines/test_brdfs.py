"""Exported BRDFs, alone and beside a material, against frames of the renderer."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from exported_shaders import run

import din
from din.assets import FOLDER
from din.assets.spheres import sphere
from din.format import container
from din.format.array import Array
from din.imaging.grid import texel_centres
from din.imaging.metrics import psnr
from din.materials.roles import CONTROLS
from din.renderer.context import headless_context
from din.renderer.modes import Mode
from din.renderer.pipeline import Renderer
from din.renderer.scene import Scene

FIXTURES = Path(__file__).parents[1] / "fixtures"
MATERIAL = FIXTURES / "v2/material.din"
SIZE = (48, 48)
LIGHTS = 2
RESPOND = "result = vec4(din_respond(din_prepare(m, read(0).xyz), read(0).xyz, read(1).xyz), 0.0);"
SHADE = "DinMaterial m = din_default_material(); m.base_color = read(2).xyz;"
SHADE += "".join(f"m.{name} = read({3 + i // 4}).{'xyzw'[i % 4]};" for i, name in enumerate(CONTROLS)) + RESPOND


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def padded(vectors):
    return np.pad(vectors, ((0, 0), (0, 1)))


@cache
def lit_spheres(file, shading):
    """Draws spheres of random controls in the renderer.

    Returns the pixels [spheres, N, 3], SHADE's inputs [spheres, lights, N, 22], and the irradiance [lights, N, 3].
    """
    scene = replace(Scene.framing(sphere("roughness", 0.5)), shading_arrays=container.load(file).arrays)
    scene.environment_intensity, scene.camera.distance = 0.0, 3.5
    settings = np.random.default_rng(3).uniform(0.05, 1, (8, len(CONTROLS)))
    with headless_context() as context:
        renderer = Renderer(context, scene, SIZE)
        depth, n, t = (
            renderer.image(Mode(aov=name), linear=True).reshape(-1, 3)
            for name in ("depth", "geometric_normal", "tangent")
        )
        frames = []
        for controls in settings:
            renderer.overrides = dict(zip(CONTROLS, controls.tolist(), strict=True))
            frames.append(renderer.image(Mode(shading=shading, lights=LIGHTS), linear=True).reshape(-1, 3))

    eye = np.array(scene.camera.eye)
    pixels = texel_centres(SIZE) * [SIZE[0], -SIZE[1]] + [0, SIZE[1]]
    rays = np.column_stack([pixels, np.ones(len(pixels))]) @ np.array(scene.camera.rays(SIZE)).T
    seen = (depth[:, 0] > 0) & (np.sum(-rays * n, 1) > 0.05)
    position, n, t = (eye + rays * depth)[seen], unit(n[seen]), t[seen]
    t = unit(t - n * np.sum(n * t, 1, keepdims=True))
    frame = np.stack([t, np.cross(n, t), n], 1)

    def towards(place):
        return padded(np.einsum("nij,nj->ni", frame, unit(place - position)))

    places, intensities = scene.light_uniforms(LIGHTS)
    color = [*scene.model.surfaces[0].factors["base_color"], 0]
    inputs = [
        [np.hstack([towards(eye), towards(place), np.tile([*color, *controls], (len(n), 1))]) for place in places]
        for controls in settings
    ]
    distances2 = np.sum((np.array(places)[:, None] - position) ** 2, -1, keepdims=True)
    return np.array(frames)[:, seen], np.array(inputs), np.array(intensities)[:, None] / distances2


def worst_sphere(device, folder, file, shading):
    """The least PSNR of the folder's BRDF against the renderer's, under Reinhard's curve."""
    expected, inputs, irradiance = lit_spheres(file, shading)
    responses = run(device, folder, SHADE, inputs.reshape(-1, inputs.shape[-1]))[:, :3]
    drawn = (responses.reshape(*inputs.shape[:-1], 3) * irradiance).sum(1)
    assert expected.mean() > 0.05
    return min(psnr(a / (1 + a), b / (1 + b)) for a, b in zip(drawn, expected, strict=True))


@pytest.mark.parametrize("target", ["glsl", "gles", "hlsl", "wgsl"])
@pytest.mark.parametrize(("kind", "shading"), [("brdf", "din"), ("brdf", "din-fast"), ("ggx", "ggx")])
def test_a_brdf_alone_is_the_renderers(device, tmp_path, kind, shading, target):
    din.export(FOLDER / f"{kind}.din", tmp_path, target=target, shading=shading)
    score = worst_sphere(device, tmp_path, FOLDER / f"{kind}.din", shading)
    print(f"{shading} in {target}: {score:.1f} dB")
    assert score >= 50


@pytest.mark.parametrize("shading", ["din", "din-fast"])
@pytest.mark.parametrize("name", ["v1/brdf.din", "v2/brdf.din", "v2/brdf-light-masking.din"])
def test_a_released_file_exports_with_its_own_formulas(device, tmp_path, name, shading):
    file = FIXTURES / name
    din.export(file, tmp_path, target="wgsl", shading=shading)
    assert worst_sphere(device, tmp_path, file, shading) >= 50


@pytest.fixture(scope="module")
def retrained(tmp_path_factory):
    """Stands for a user's BRDF: the shipped one with every cell a tenth smaller."""
    asset = container.load(FOLDER / "brdf.din")
    arrays = {name: Array.from_cells([0.9 * array.cells()], "16f") for name, array in asset.arrays.items()}
    path = tmp_path_factory.mktemp("brdf") / "mine.din"
    container.save(replace(asset, arrays=arrays), path)
    return path


def test_a_retrained_file_exports_its_own_arrays(device, retrained, tmp_path, cli):
    assert cli("export", retrained, "-o", tmp_path, "--shading", "din")[0] == 0
    assert worst_sphere(device, tmp_path, retrained, "din") >= 50
    assert worst_sphere(device, tmp_path, FOLDER / "brdf.din", "din") < 45


@pytest.mark.parametrize(
    ("target", "shading", "own"), [("glsl", "din", False), ("hlsl", "din", True), ("wgsl", None, True)]
)
def test_a_material_gets_the_brdf_that_is_asked_for(device, retrained, tmp_path, cli, target, shading, own):
    """Its shader leaves out the lobes that it lacks, and must still agree with the whole BRDF."""
    flags = ["--target", target, *(["--shading", shading] if shading else [])]
    assert cli("export", MATERIAL, "-o", tmp_path / "both", *flags, *(["--brdf", retrained] if own else []))[0] == 0
    assert cli("export", retrained if own else FOLDER / "brdf.din", "-o", tmp_path / "alone", *flags)[0] == 0
    description = json.loads(next((tmp_path / "both").glob("*.json")).read_text())
    assert description["shading"] == (shading or "din-fast")
    assert len({(tmp_path / folder / "din_brdf.ktx2").read_bytes() for folder in ("both", "alone")}) == 1

    inputs = lit_spheres(FOLDER / "brdf.din", "din")[1][0, 0].copy()
    lobes = ("subsurface", "sheen", "clearcoat", "anisotropic")
    inputs[:, [12 + list(CONTROLS).index(lobe) for lobe in lobes if lobe not in description["roles"]]] = 0
    body = SHADE.replace("din_default_material()", "din_sample_footprint(read(0).xy, 0.0)")
    both, alone = run(device, tmp_path / "both", body, inputs), run(device, tmp_path / "alone", SHADE, inputs)
    # din-fast has a cheaper masking term for isotropic materials.
    assert psnr(both / (1 + both), alone / (1 + alone)) >= 50


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        (FOLDER / "ggx.din", {"shading": "din"}, "ggx.din: holds the shading ggx, not din"),
        (FOLDER / "brdf.din", {"target": "web"}, "brdf.din: a BRDF's target"),
        (FOLDER / "brdf.din", {"brdf": FOLDER / "brdf.din"}, "takes no brdf"),
        (MATERIAL, {"brdf": MATERIAL}, "holds a material, not a BRDF"),
        (MATERIAL, {"shading": "phong"}, "shading must be one of"),
        (MATERIAL, {"depth": "8"}, "takes no depth"),
    ],
)
def test_a_wrong_call_is_explained(tmp_path, file, options, message):
    with pytest.raises(din.InputError, match=message):
        din.export(file, tmp_path, **options)
