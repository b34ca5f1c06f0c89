"""The real shaders against NumPy and torch."""

from functools import cache

import numpy as np
import pytest
import torch

from din.assets import FOLDER
from din.assets.spheres import sphere
from din.format import container
from din.imaging.color import linear_to_srgb
from din.imaging.grid import texel_centres
from din.imaging.metrics import psnr
from din.materials.options import CompressOptions
from din.materials.roles import CONTROLS
from din.materials.sampler import source_sampler
from din.models.model import Layer, Model, Part, Surface, TextureSet
from din.renderer import textures
from din.renderer.modes import Mode
from din.renderer.pipeline import Renderer
from din.renderer.resources import Resources
from din.renderer.scene import Scene
from din.training.brdf import MODELS, load_arrays
from din.training.brdf.disney import disney
from din.training.material import compress_material
from din.training.material.encoding import encode
from din.training.material.layout import Layout, PrimaryPlan
from din.training.material.objective import Objective
from helpers import facing, quad, quad_model, small_material

# A texture unit weighs texels to about 8 fractional bits and returns about 8 bits, a noise near 56 dB,
# which the decoder's matrices amplify a little.
PARITY = 50


@cache
def trained(layout, wrap):
    material = small_material(150, 100, wrap)
    if layout == "source":
        return source_sampler(material)
    return compress_material(material, CompressOptions.from_keywords(ratio=4, layout=layout, preset="fast"))


def drawn_channels(renderer, sampler):
    maps = {role: renderer.image(Mode(aov=role), linear=True) for role in sampler.spec.roles}
    maps["base_color"], maps["normal"] = linear_to_srgb(maps["base_color"]), maps["normal"] / 2 + 0.5
    return np.stack([maps[role][..., component] for role, component in sampler.spec.channels], -1)


@pytest.mark.parametrize("wrap", [("repeat", "repeat"), ("clamp", "mirror")])
@pytest.mark.parametrize(
    ("layout", "blocks"), [("default", True), ("default", False), ("paper", True), ("source", True)]
)
def test_the_sampler_across_lods_and_wrap_edges(gl, layout, blocks, wrap):
    sampler = trained(layout, wrap)
    renderer = Renderer(
        gl, facing(quad_model(TextureSet(None, sampler), -0.6, 1.7)), (8, 8), Resources(gl, keep_blocks=blocks)
    )
    for side in (500, 282, 190, 100, 47, 16, 6):
        renderer.resize((side, side))
        lod = np.log2(2.3 / side * sampler.spec.side)
        expected = sampler.sample(texel_centres((side, side)) * 2.3 - 0.6, lod).reshape(side, side, -1)
        normal = 2 * expected[..., 3:6] - 1
        expected[..., 3:6] = normal / np.linalg.norm(normal, axis=-1, keepdims=True) / 2 + 0.5
        assert psnr(drawn_channels(renderer, sampler), expected) > PARITY, f"LOD {lod:.2f}"


def test_blocks_stay_compressed_and_are_decoded_where_the_driver_lacks_the_format(gl, monkeypatch):
    array = stretched_sampler().arrays["primary0"]  # BC3, which needs an extension
    calls, real = [], textures.call
    monkeypatch.setattr(textures, "call", lambda context, name, *rest: (calls.append(name), real(context, name, *rest)))
    textures.upload(gl, array)
    assert (calls.count("glCompressedTexImage2D"), calls.count("glTexImage2D")) == (array.levels, 0)
    monkeypatch.setattr(gl, "_extensions", set())
    textures.upload(gl, array)
    assert (calls.count("glCompressedTexImage2D"), calls.count("glTexImage2D")) == (array.levels, array.levels)


def torch_model(shading):
    if shading in ("reference", "textbook"):
        return disney
    model = MODELS[shading]()
    load_arrays(model, container.load(FOLDER / "brdf.din"))
    return model


@pytest.mark.parametrize("shading", ["reference", "textbook", "din", "din-fast"])
def test_the_brdfs(gl, shading):
    """Rebuilds a lit sphere in torch from the G-buffer's own normals and depths."""
    scene = Scene.framing(sphere("roughness", 0.5))
    scene.environment_intensity, scene.camera.distance = 0.0, 3.5
    renderer, rng, model = Renderer(gl, scene, (96, 96)), np.random.default_rng(0), torch_model(shading)
    depth, n, t = (
        renderer.image(Mode(aov=name), linear=True).reshape(-1, 3) for name in ("depth", "geometric_normal", "tangent")
    )
    pixels = texel_centres((96, 96)) * [96, -96] + [0, 96]
    rays = np.column_stack([pixels, np.ones(len(pixels))]) @ np.array(scene.camera.rays((96, 96))).T
    seen = (depth[:, 0] > 0) & (np.sum(-rays * n, 1) > 0.05)
    position, n, t = (np.array(scene.camera.eye) + rays * depth)[seen], unit(n[seen]), t[seen]
    t = unit(t - n * np.sum(n * t, 1, keepdims=True))
    frame = np.stack([t, np.cross(n, t), n], 1)

    def local(target):
        return torch.tensor(np.einsum("nij,nj->ni", frame, unit(target - position))).float()

    # The shaders divide by weights that vanish at these ends, and an isotropic surface has a shader of its own.
    ends = [{"metallic": 1.0}, {"subsurface": 1.0, "clearcoat": 0.0}, {"anisotropic": 0.0}]
    for fixed in [{}] * 8 + ends:
        setting = dict(zip(CONTROLS, rng.random(10).tolist(), strict=True)) | {"roughness": rng.uniform(0.1, 1)} | fixed
        renderer.overrides = {name: value for name, value in setting.items() if name != "anisotropic" or value}
        controls = {name: torch.full((len(n), 1), value) for name, value in setting.items()}
        color = torch.tensor(scene.model.surfaces[0].factors["base_color"]).expand(len(n), 3)
        expected = sum(
            model(color, controls, local(place), local(np.array(scene.camera.eye))).numpy()
            * intensity / np.sum((place - position) ** 2, 1, keepdims=True)
            for place, intensity in zip(*scene.light_uniforms(4), strict=True)
        )  # fmt: skip
        drawn = renderer.image(Mode(shading=shading), linear=True).reshape(-1, 3)[seen]
        assert psnr(drawn / (1 + drawn), expected / (1 + expected)) > 65, renderer.overrides


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def test_the_footprint_is_the_side_of_a_square_with_the_pixels_area(gl):
    """On a tilted plane, against the Jacobian of the exact ray-plane intersection."""
    scene = facing(Model("plane", [quad(0, 3)], [Part(0, 0)], [Surface("plain")], []))
    scene.camera.yaw, scene.camera.pitch = 0.6, 1.0
    renderer, eye = Renderer(gl, scene, (200, 150)), np.array(scene.camera.eye)
    x, y = np.meshgrid(np.arange(200) + 0.5, 149.5 - np.arange(150))

    def uv_at(x, y):
        rays = np.stack([x, y, np.ones_like(x)], -1) @ np.array(scene.camera.rays((200, 150))).T
        return ((eye - rays * eye[2] / rays[..., 2:])[..., :2] * [1, -1] + 1) * 1.5

    jacobian = np.stack([uv_at(x + 0.5, y) - uv_at(x - 0.5, y), uv_at(x, y + 0.5) - uv_at(x, y - 0.5)], -1)
    uv, footprint, view, material = (
        renderer.image(Mode(aov=a), linear=True) for a in ("uv", "footprint", "view", "material_id")
    )
    inside = material[..., 0] == 1
    assert inside.sum() > 4000
    np.testing.assert_allclose(uv[inside, :2], uv_at(x, y)[inside], atol=1e-3)
    # The hardware differences over a 2×2 quad, up to a pixel away from where the exact Jacobian is taken.
    np.testing.assert_allclose(footprint[inside, 0], np.sqrt(np.abs(np.linalg.det(jacobian)))[inside], rtol=0.03)
    np.testing.assert_allclose(view[75, 100], unit(eye), atol=0.01)


@pytest.mark.parametrize("anisotropy", [4, 16])
@pytest.mark.parametrize("layout", ["stretched", "source"])
def test_anisotropic_filtering_of_a_slanted_and_transformed_layer(gl, layout, anisotropy):
    sampler = stretched_sampler() if layout == "stretched" else trained("source", ("repeat", "repeat"))
    for matrix in ([[1, 0], [0, 1]], [[7.3, 0], [0, 0.6]], [[0.4, 5.1], [-0.5, 4.2]], [[0.3, 0.1], [0.2, 6.5]]):
        model, (top, bottom) = quad_model(TextureSet(None, sampler)), matrix
        model.surfaces[0] = Surface("quad", (Layer(0, 0, (*top, 0, *bottom, 0)),))
        uv, (dx, dy) = texel_centres((48, 48)) @ np.transpose(matrix), np.transpose(matrix) / 48
        expected = sampler.sample_gradients(uv, np.tile(dx, (48**2, 1)), np.tile(dy, (48**2, 1)), anisotropy)
        drawn = drawn_channels(Renderer(gl, facing(model), (48, 48), anisotropy=anisotropy), sampler)
        others = [0, 1, 2, 6, 7]  # the shader's normal is of unit length
        assert psnr(drawn.reshape(48**2, -1)[:, others], expected[:, others]) > PARITY, matrix


def stretched_sampler():
    options, plans = CompressOptions(steps=8), [((0.5, 0.5), "bc3"), ((1, 0.25), "bc1"), ((0.25, 1), "bc1")]
    layout = Layout(tuple(PrimaryPlan(*plan) for plan in plans), (5, 5, 5), mips=True)
    return encode(Objective.of(small_material(160, 96), options), layout, options).sampler
