"""SDFs, radiance fields and GGX: trained small, stored, and drawn by the real shaders."""

import json
import shutil

import numpy as np
import pytest
import torch
import trimesh

import din
from din.api.builtin_views import write_builtin_views
from din.assets import FOLDER
from din.assets.shading import shipped_arrays
from din.fields.volumes import Z_UP, Volume
from din.format import container
from din.format.filtering import lookup
from din.imaging.grid import texel_centres
from din.imaging.metrics import psnr
from din.inputs.views import load_views
from din.renderer.loading import load_scene
from din.renderer.modes import Mode
from din.renderer.pipeline import Renderer
from din.renderer.scene import PosedCamera
from din.training.ggx import log_distribution
from din.training.radiance.render import Scene, Trace, render_view

CENTRE = np.array([10.0, -3, 5])


@pytest.fixture(scope="module")
def torus(tmp_path_factory):
    """Inside out, off centre and with a hole in its skin."""
    folder = tmp_path_factory.mktemp("sdf")
    mesh = trimesh.creation.torus(2, 0.7, 96, 48).apply_translation(CENTRE)
    trimesh.Trimesh(mesh.vertices, mesh.faces[8:, ::-1]).export(folder / "torus.obj")
    return folder, din.train_sdf(folder / "torus.obj", folder / "torus.din", megabytes=0.05, steps=100)


def torus_distance(points):
    x, y, z = (points - CENTRE).T
    return np.hypot(np.hypot(x, y) - 2, z) - 0.7


def test_an_sdf_keeps_to_its_bytes_and_beats_a_plain_grid(torus):
    folder, result = torus
    assert 50_000 / 1.03 < max(result["file_bytes"], result["gpu_bytes"]) <= 50_000
    scores = din.evaluate(
        folder / "torus.din", folder / "torus.obj", against=["grid", "mrhe"], mrhe_seconds=1, report=folder
    )
    assert scores["iou"] == result["iou"] > max(0.95, scores["baselines"]["grid"]["iou"])
    assert json.loads(json.dumps(scores))["baselines"]["mrhe"]["bytes"] <= 50_000


def test_an_open_mesh_comes_back_as_one_closed_surface_in_its_own_coordinates(torus):
    (path,) = din.decompress(torus[0] / "torus.din", torus[0] / "back.ply")
    mesh = trimesh.load_mesh(path)
    assert (mesh.is_watertight, mesh.body_count) == (True, 1)
    assert mesh.volume == pytest.approx(2 * np.pi**2 * 2 * 0.7**2, rel=0.02)
    assert np.abs(torus_distance(mesh.vertices)).max() < 0.05


def test_the_sdf_shader_stops_where_numpy_finds_the_surface(torus, gl):
    scene = load_scene(torus[0] / "torus.din")
    renderer = Renderer(gl, scene, (96, 96))
    depth, normal = (
        renderer.image(Mode(aov=name), linear=True).reshape(-1, 3) for name in ("depth", "geometric_normal")
    )
    rays = (
        np.column_stack([texel_centres((96, 96)) * [96, -96] + [0, 96], np.ones(96 * 96)])
        @ np.array(scene.camera.rays((96, 96))).T
    )
    eye, hit = np.array(scene.camera.eye), depth[:, 0] > 0
    points = (eye + rays * depth)[hit]
    # 8-bit filtering moves the surface by a few hundredths of a cell.
    assert np.percentile(np.abs(scene.model.volume.distance(points)), 99) < 0.1 * scene.model.volume.step
    nearest = np.min([torus_distance(eye + rays * t) for t in np.linspace(6, 20, 300)], 0)
    assert np.mean(hit == (nearest < 0)) > 0.995
    assert np.median(torus_distance(points + 0.1 * normal[hit])) > 0.095


@pytest.mark.parametrize(
    ("text", "megabytes", "cause"),
    [
        ("", 1, "empty"),
        ("v 0 0 0\n", 1, "no triangles"),
        ("v 0 0 0\nv 1 1 1\nv 2 2 2\nf 1 2 3\n", 1, "degenerate"),
        ("v 0 0 0\nv 1 0 1\nv 0 1 2\nf 1 2 3\n", 1, "encloses nothing"),
        ("v 0 0 nan\nv 1 0 1\nv 0 1 2\nf 1 2 3\n", 1, "finite"),
        (trimesh.creation.box().export(file_type="obj"), 0.001, "too few"),
    ],
)
def test_bad_sdf_input(tmp_path, text, megabytes, cause):
    (tmp_path / "a.obj").write_text(text)
    with pytest.raises(din.InputError, match=cause):
        din.train_sdf(tmp_path / "a.obj", tmp_path / "a.din", megabytes=megabytes)


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    folder = write_builtin_views(tmp_path_factory.mktemp("views"), 48, (24, 2))
    return folder, din.train_radiance(
        folder, folder / "f.din", ratio=20, resolution=40, steps=100, save_grid=folder / "g.npz"
    )


def test_a_radiance_field_learns_its_views_and_keeps_its_ratio(field):
    folder, result = field
    assert result["uncompressed_psnr"] > 26
    assert result["psnr"] > result["uncompressed_psnr"] - 2
    assert result["ratio"] >= 20
    assert din.evaluate(folder / "f.din", folder)["psnr"] == pytest.approx(result["psnr"], abs=0.2)


def test_a_saved_grid_is_compressed_without_views_at_two_ratios(field, tmp_path):
    result = din.train_radiance(field[0] / "g.npz", tmp_path / "g.din", density_ratio=4, feature_ratio=30)
    cells, arrays = result["source_bytes"] / 52, result["arrays"]
    for names, budget in ((("density", "skip"), 4 * cells / 4), (("features",), 48 * cells / 30)):
        assert 0.9 * budget < sum(a["gpu_bytes"] for a in arrays if a["name"].startswith(names)) <= budget
    assert din.evaluate(tmp_path / "g.din", field[0])["psnr"] > 23


def test_the_radiance_shader_matches_the_numpy_decoder(field, gl):
    volume, views = Volume.from_asset(container.load(field[0] / "f.din")), load_views(field[0], "test", 48)
    skip = volume.skip.data.reshape(volume.skip.size[::-1])
    expected = render_view(
        Scene(volume.box, volume.step, skip, volume.fields["density"], volume.fields["features"]), views, 0
    )
    scene = load_scene(field[0] / "f.din")
    scene.camera = PosedCamera(Z_UP.T @ views.poses[0, :3], views.focal)
    assert psnr(Renderer(gl, scene, views.size).image(Mode()), expected) > 50


def test_the_ray_kernels_gradients_match_torch():
    rng, made = np.random.default_rng(0), []

    def random_field(channels):
        return lambda x: made.append(rng.normal(-1, 1, (len(x), channels)).astype(np.float32)) or made[-1]

    scene = Scene(
        np.array([[0.0] * 3, [1.0] * 3]), 0.125, np.zeros((1, 1, 1), np.uint8), random_field(1), random_field(12)
    )
    origins, directions = np.array([[0.5, 0.5, -1]] * 5, np.float32), np.array([[0, 0, 1]] * 5, np.float32)
    background, error = rng.random((2, 5, 3), np.float32)
    trace = Trace(scene, origins, directions, np.full(5, 0.5, np.float32), background)
    density, features = (torch.tensor(values).reshape(5, 8, -1).requires_grad_() for values in made)
    depth = torch.nn.functional.softplus(density)
    weights = (depth - depth.cumsum(1)).exp() * (1 - (-depth).exp())
    colors = (features.unflatten(2, (3, 4)) @ torch.tensor([1, 0, 0, np.sin(1)]).float()).sigmoid()
    pixels = (weights * colors).sum(1) + (1 - weights.sum(1)) * torch.tensor(background)
    pixels.backward(torch.tensor(error))
    np.testing.assert_allclose(trace.pixels, pixels.detach(), atol=1e-5)
    for (_, ours), theirs in zip(trace.backward(error), (density, features), strict=True):
        np.testing.assert_allclose(ours, theirs.grad.flatten(0, 1), atol=1e-5)


@pytest.mark.parametrize(
    ("change", "settings", "cause"),
    [
        ({"file_path": "./train/gone"}, {}, "frame 3: its image .* is missing"),
        ({"transform_matrix": [[1, 2]]}, {}, "frame 3: .* 4x4"),
        ({"transform_matrix": [[1] * 4] * 4}, {}, "not a rotation"),
        ({}, {"ratio": 1e6}, "each needs"),
    ],
)
def test_bad_radiance_input(field, tmp_path, change, settings, cause):
    path = shutil.copytree(field[0], tmp_path / "views") / "transforms_train.json"
    document = json.loads(path.read_text())
    document["frames"][3] |= change
    path.write_text(json.dumps(document))
    with pytest.raises(din.InputError, match=cause):
        din.train_radiance(path.parent, tmp_path / "a.din", **settings)


def test_ggx_is_a_kilobyte_and_its_shader_uses_the_files_arrays(tmp_path):
    primary, cascade = (shipped_arrays("ggx")[f"ggx_{name}"] for name in ("primary", "cascade"))
    assert (primary.size, cascade.size, primary.gpu_bytes + cascade.gpu_bytes) == ((16, 16), (8, 8), 640)
    x = np.random.default_rng(0).uniform([0.5, 0.5], 1, (1000, 2))
    ours = lookup(cascade.cells(), lookup(primary.cells(), x, primary.wrap, "corner"), cascade.wrap, "corner")
    assert np.median(np.abs(ours - log_distribution(torch.tensor(x)).numpy())) < 0.05
    din.train_ggx(tmp_path / "start.din", steps=1)
    shipped, untrained = din.evaluate(FOLDER / "ggx.din"), din.evaluate(tmp_path / "start.din")
    assert min(shipped["maps"].values()) > 41
    assert shipped["psnr"] > untrained["psnr"] + 6


@pytest.mark.parametrize("name", ["ggx", "sdf", "radiance"])
def test_the_built_in_examples_draw(name):
    assert din.render(name, size=(96, 54)).std() > 0.05
