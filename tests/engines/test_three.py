"""A lone material in three.js, through the packed and installed package."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

import din
from benchmarks.browsers import MODULES, RENDERERS
from din.assets import gallery
from din.imaging.color import linear_to_srgb
from din.imaging.grid import texel_centres
from din.imaging.metrics import psnr
from din.materials.sampler import Sampler
from helpers import VIEW_SIZE, VIEWS, expected_view

PROGRAM = """import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { DinExtension, DinLoader } from "din-three";
import { DinExtension as ForWebgpu } from "din-three/webgpu";
new GLTFLoader().register((parser) => new DinExtension(parser)).register((parser) => new ForWebgpu(parser));
const material = await new DinLoader().loadAsync("rock.din");
material.displacementMap = material.map.select("height");
// @ts-expect-error: there is no such role
material.map.select("colour");
"""


def worst_role(page, url, file, view, anisotropy=1):
    """Roles of one channel are drawn three at a time."""
    (corner, extent, _), expected, scores = VIEWS[view], expected_view(file, view), []
    single = [role for role, values in expected.items() if values.shape[2] == 1]
    groups = [[role] * 3 for role in expected if role not in single] + [
        single[i : i + 3] for i in range(0, len(single), 3)
    ]
    place = {"repeat": [extent] * 2, "offset": [corner[0], 1 - corner[1] - extent], "anisotropy": anisotropy}
    for rgba in groups:
        drawn = page.draw("channels", url, VIEW_SIZE, rgba=rgba, **place)[0]
        for channel, role in enumerate(rgba):
            values = linear_to_srgb(drawn[..., channel]) if role in ("base_color", "emissive") else drawn[..., channel]
            scores.append(psnr(values, expected[role][..., channel % expected[role].shape[2]]))
    return min(scores)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("renderer", RENDERERS)
def test_every_channel_is_that_of_din_sample(three, file, renderer, view):
    assert worst_role(three(renderer), file, file, view) > 45


@pytest.mark.parametrize("layout", ["default", "mobile"])
def test_a_gpu_without_any_block_format_gets_decoded_cells(three, compressed, layout):
    assert worst_role(three("webgl", "compress"), compressed(layout), compressed(layout), "far") > 45


@pytest.mark.parametrize("renderer", RENDERERS[:2])
def test_a_head_on_view_is_the_same_with_anisotropic_filtering(three, compressed, renderer):
    assert worst_role(three(renderer), compressed("portable"), compressed("portable"), "far", anisotropy=8) > 45


@pytest.mark.parametrize("footprint", [(12, 2), (2, 12)])
@pytest.mark.parametrize("renderer", RENDERERS[:2])
def test_anisotropic_filtering(three, renderer, footprint):
    """`footprint` is a pixel's width and height in texels. The fabric has primaries stretched along either axis."""
    sampler = Sampler.load(file := Path(gallery.__file__).with_name("fabric.din"))
    step = np.divide(footprint, sampler.spec.size)
    width, height = step * VIEW_SIZE
    place = {"repeat": [width, height], "offset": [0, 1 - height]}
    drawn = three(renderer).draw("channels", file, VIEW_SIZE, rgba=["normal"] * 3, anisotropy=8, **place)[0]
    uv = texel_centres(VIEW_SIZE) * (width, height)
    dx, dy = (np.tile(axis, (len(uv), 1)) for axis in np.diag(step))

    def likeness(anisotropy):
        expected = sampler.spec.split(sampler.sample_gradients(uv, dx, dy, anisotropy))["normal"]
        return psnr(drawn[..., :3].reshape(-1, 3), expected)

    assert likeness(8) > max(40, likeness(1) + 10)


@pytest.mark.parametrize("layout", ["default", "paper"])
def test_an_export_loads_too(three, compressed, tmp_path, layout):
    description = din.export(compressed(layout), tmp_path)[-1]
    assert worst_role(three("webgl"), description, compressed(layout), "far") > 45


def test_a_version_1_file_loads(three):
    file, corner = Path(__file__).parents[1] / "fixtures/v1/material.din", {"repeat": [1, 1], "offset": [0, 0]}
    width, height = din.info(file)["size"]
    drawn = three("webgl").draw("channels", file, (width, height), rgba=["normal"] * 3, anisotropy=1, **corner)[0]
    uv = (np.stack(np.mgrid[:height, :width][::-1], -1).reshape(-1, 2) + 0.5) / (width, height)
    assert psnr(drawn[..., :3].reshape(-1, 3), din.sample(file, uv)["normal"]) > 45


@pytest.mark.parametrize(("length", "message"), [(4, "not a .din file"), (100, "truncated"), (-9, "truncated")])
def test_a_cut_file_gets_a_clear_error(three, compressed, tmp_path, length, message):
    (tmp_path / "cut.din").write_bytes(compressed("default").read_bytes()[:length])
    with pytest.raises(Exception, match=f"din: .*cut.din: {message}"):
        three("webgl").draw("channels", tmp_path / "cut.din", VIEW_SIZE)


@pytest.mark.parametrize("entry", ["din-three", "din-three/webgpu"])
def test_the_package_is_small(project, entry):
    command = [MODULES / ".bin/esbuild", "--bundle", "--minify", "--format=esm", "--external:three"]
    assert (
        5_000 < len(subprocess.check_output(command, input=f'export * from "{entry}"'.encode(), cwd=project)) < 30_000
    )


def test_a_typescript_program_checks(project):
    (project / "program.ts").write_text(PROGRAM)
    flags = ["--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2022", "--types", "three"]
    subprocess.run([MODULES / ".bin/tsc", *flags, "program.ts"], cwd=project, check=True)
