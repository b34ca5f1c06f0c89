"""The packed G-buffer, and the paths that differ between llvmpipe and a GPU."""

from dataclasses import replace

import numpy as np
import pytest

from din.assets.gallery.scene import gallery
from din.imaging.metrics import psnr
from din.models.model import Model, Part, Surface
from din.renderer import programs, textures
from din.renderer.modes import Mode
from din.renderer.pipeline import Renderer
from din.renderer.relay import relay_uniforms
from din.renderer.resources import Resources
from din.renderer.scene import Scene
from helpers import facing, quad


def strips(count):
    """One column of pixels each, in a frame of `count` squared."""
    matrices = np.tile(np.diag([1 / count, 1, 1, 1]).astype(np.float32), (count, 1, 1))
    matrices[:, 0, 3] = (2 * np.arange(count) + 1) / count - 1
    surfaces = [Surface(str(index), factors={"roughness": (0.2 + 0.7 * index / count,)}) for index in range(count)]
    return Model("strips", [quad()], [Part(0, index, m) for index, m in enumerate(matrices)], surfaces, [])


def degrees_between(a, b):
    return np.degrees(np.linalg.norm(a - b, axis=-1)).max()


def test_any_tangent_frame_survives_the_packing(gl):
    rng = np.random.default_rng(0)
    frames = np.linalg.qr(rng.normal(size=(90, 3, 3)))[0] * rng.choice([-1, 1], (90, 1, 3))
    frames[:6] = [sign * np.roll(np.eye(3), turn, 0) for turn in range(3) for sign in (1, -1)]
    meshes = []
    for frame in frames:
        tangent, _, normal = frame.T
        corner = {"normal": normal, "tangent": [*tangent, np.sign(np.linalg.det(frame))]}
        attributes = {name: np.tile(np.float32(value), (4, 1)) for name, value in corner.items()}
        # Undoes the strip's own scale.
        attributes["normal"][:, 0] /= len(frames)
        attributes["tangent"][:, 0] *= len(frames)
        meshes.append(replace(quad(), attributes=quad().attributes | attributes))
    model = strips(len(frames))
    model = replace(model, meshes=meshes, parts=[replace(part, mesh=part.surface) for part in model.parts])
    renderer = Renderer(gl, facing(model), (len(frames),) * 2)
    for axis, (aov, limit) in enumerate({"tangent": 0.25, "bitangent": 0.25, "geometric_normal": 0.02}.items()):
        assert degrees_between(renderer.image(Mode(aov=aov), linear=True)[45], frames[..., axis]) < limit, aov


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e5])
def test_depth_uv_and_footprint_survive_at_any_scale(gl, scale):
    model = Model("q", [quad(-30, 7)], [Part(0, 0, np.diag(np.float32([scale] * 3 + [1])))], [Surface("q")], [])
    scene = facing(model)
    scene.camera.distance *= scale
    renderer = Renderer(gl, scene, (50, 50))
    depth, uv, footprint = (renderer.image(Mode(aov=aov), linear=True) for aov in ("depth", "uv", "footprint"))
    np.testing.assert_allclose(depth, scene.camera.distance, rtol=1e-4)
    np.testing.assert_allclose(uv[0, :, 0], -30 + 37 * (np.arange(50) + 0.5) / 50, atol=1e-4)
    np.testing.assert_allclose(footprint, 37 / 50, rtol=1 / 64)
    assert renderer.probe(3, 49)[1] == pytest.approx([*uv[0, 3, :2], footprint[0, 3, 0]], rel=1e-6)


@pytest.mark.parametrize("count", [20, 300])
def test_a_probe_names_the_surface(gl, count):
    renderer = Renderer(gl, facing(strips(count)), (count, count))
    renderer.draw_gbuffer(Mode())
    assert [renderer.probe(x, 5)[0].name for x in (0, 7, count - 1)] == ["0", "7", str(count - 1)]


def test_uniforms_are_relayed_while_there_is_room():
    source = "uniform vec3 a[4];\nuniform sampler2D t;\nuniform mat3 b;\nuniform float c;  // kept\n"
    relaying, relayed = relay_uniforms(source, 13)
    assert relaying == "flat in vec3 a[4];\nuniform sampler2D t;\nuniform mat3 b;\nflat in float c;  // kept\n"
    assert relayed == [("vec3", "a", "[4]"), ("float", "c", "")]


@pytest.mark.parametrize("model", [gallery, lambda: strips(20)], ids=["gallery", "factors as uniforms"])
def test_what_a_gpu_runs_draws_the_same_frame(gl, monkeypatch, model):
    scene, mode = Scene.framing(model()), Mode(lights=16)
    here = Renderer(gl, scene, (160, 90)).image(mode)
    for module in (programs, textures):
        monkeypatch.setattr(module, "is_llvmpipe", lambda context: False)
    assert psnr(Renderer(gl, scene, (160, 90), Resources(gl, keep_blocks=True)).image(mode), here) > 50
