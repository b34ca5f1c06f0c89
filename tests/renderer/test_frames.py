import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import din
from din.assets.gallery.scene import gallery
from din.assets.spheres import sphere
from din.imaging.images import read_image, write_image
from din.imaging.metrics import psnr
from din.imaging.resample import box_resize
from din.materials.material import Material
from din.materials.mips import box_mips
from din.models.model import Model, Part, Surface, TextureSet
from din.renderer import counts, pipeline, programs, timing
from din.renderer.modes import AOVS, PIPELINES, SHADINGS, Mode
from din.renderer.pipeline import Renderer
from din.renderer.scene import Scene
from din.shaders import compose
from helpers import facing, filtered_psnr, quad, quad_model, read_png

SIZE = (320, 180)


def test_the_shipped_arrays_belong_to_the_procedural_materials():
    for textures in gallery().texture_sets:
        assert filtered_psnr(textures.compressed, textures.source) > 35, textures.spec.name
        mips = box_mips(textures.spec, textures.source.texels)
        for lod in (len(mips) - 2, len(mips) - 1):  # these draw the horizon
            assert psnr(textures.compressed.decode(lod), mips[lod]) > 32, (textures.spec.name, lod)


def test_texture_and_shading_switch_independently():
    frames = {
        (t, s): din.render(size=SIZE, texture=t, shading=s)
        for t in ("din", "source")
        for s in ("din", "reference", "diffuse")
    }
    assert len({frame.tobytes() for frame in frames.values()}) == 6
    assert psnr(frames["din", "din"], frames["source", "reference"]) > 34


def test_sixteen_samples_come_near_a_supersampled_frame(gl):
    scene = facing(quad_model(gallery().texture_sets[1], 0, 2))
    scene.camera.distance, scene.camera.pitch = 1.2, 0.9
    large = box_resize(Renderer(gl, scene, (512, 512)).image(Mode("source", "reference"), linear=True), (128, 128))
    one, sixteen = (
        Renderer(gl, scene, (128, 128)).image(Mode("source", "reference", spp), linear=True) for spp in (1, 16)
    )
    # Outlines are not anti-aliased, so only pixels that the plane wholly covers count.
    inside = box_resize(Renderer(gl, scene, (512, 512)).image(Mode(aov="material_id"), linear=True), (128, 128)) == 1
    assert psnr(sixteen[inside], large[inside]) > max(42, psnr(one[inside], large[inside]) + 8)


def test_a_green_normal_faces_a_light_above(gl):
    def brightness(green):
        scene = facing(quad_model(TextureSet(Material.from_maps("m", {"normal": (0.5, green, 0.9)}))))
        scene.environment_intensity, scene.lights[0].yaw, scene.lights[0].pitch = 0.0, 0.0, 1.0
        return Renderer(gl, scene, (8, 8)).image(Mode(shading="diffuse", lights=1), linear=True).mean()

    assert brightness(0.8) > 2 * brightness(0.2)


def test_more_surfaces_than_stencil_values(gl):
    matrices = [np.diag([1 / 300, 1, 1, 1]).astype(np.float32) for _ in range(300)]
    for index, matrix in enumerate(matrices):
        matrix[0, 3] = (2 * index + 1) / 300 - 1
    surfaces = [Surface("s", factors={"base_color": (index % 2,) * 3}, unlit=True) for index in range(300)]
    model = Model("strips", [quad()], [Part(0, index, m) for index, m in enumerate(matrices)], surfaces, [])
    image = Renderer(gl, facing(model), (300, 300)).image(Mode(), linear=True)
    assert image[150, :, 0].tolist() == [index % 2 for index in range(300)]


def test_every_aov_is_finite_and_an_exr_holds_raw_values(gl, wall, tmp_path, cli):
    renderer = Renderer(gl, facing(quad_model(gallery().texture_sets[3])), (16, 16))
    for aov in AOVS:
        assert np.isfinite(renderer.image(Mode(aov=aov), linear=True)).all(), aov
    assert cli("render", "--material", wall[1], "--aov", "uv", "--size", "64x36", "-o", tmp_path / "uv.exr")[0] == 0
    assert read_image(tmp_path / "uv.exr").color.max() > 2


def test_a_file_finds_its_source_again_or_warns(wall, tmp_path, monkeypatch, caplog):
    folder, file = wall
    settings = {"size": SIZE, "texture": "source"}
    expected = din.render(material=folder, **settings)
    assert np.array_equal(din.render(material=file, **settings), expected)
    monkeypatch.setenv("DIN_CACHE", str(tmp_path))
    assert np.array_equal(din.render(material=file, source=folder, **settings), expected)
    assert "stand in" not in caplog.text
    assert not np.array_equal(din.render(material=file, **settings), expected)
    assert "stand in" in caplog.text


def test_bench_prints_both_tables_or_json(cli, tmp_path):
    arguments = ("bench", "--size", "32x18", "--lights", "1,4", "--rounds", "1", "--no-large")
    result = json.loads(cli(*arguments, "--json")[1])
    assert result["size"] == [32, 18]
    assert result["device"]
    runs = {(run["texture"], run["shading"], run["spp"], run["lights"]): run for run in result["runs"]}
    assert {("source", "reference", 16, 4), ("din", "din", 1, 4), ("din", "diffuse", 1, 1)} <= runs.keys()
    assert all(0 < run["shade_ms"] < run["frame_ms"] for run in runs.values())
    fast, reference = (runs["din", shading, 1, 4]["per_light"] for shading in ("din-fast", "reference"))
    assert (fast["fetches"], runs["din", "din", 1, 4]["per_light"]["fetches"]) == (0, 2)
    assert fast["operations"] < reference["operations"]
    assert runs["paper", "din", 1, 4]["pipeline"] == "paper"
    assert {run["pipeline"] for run in runs.values()} == {*PIPELINES, None}
    assert {(run["shading"], run["lights"]) for run in result["brdf"]} == {
        (shading, lights) for shading in ("reference", "din", "din-fast", "textbook") for lights in (1, 4)
    }
    out = cli(*arguments, "--large", "--plot", tmp_path / "plot.svg")[1]
    assert "64x36" in out
    assert "<svg" in (tmp_path / "plot.svg").read_text()
    assert "Whole pipelines" in out
    assert "by light count" in out


def test_times_are_medians_of_interleaved_rounds_and_a_brdf_is_timed_less_the_unlit_pass(gl, monkeypatch):
    """On a clock by which each shading pass has a known cost, with one lucky and one unlucky round."""
    costs, shaded = {"diffuse": 30.0, "reference": 50.0, "din": 41.0}, []

    def clock(context, work, repeats):
        (mode,) = work.args
        if work.func.__name__ != "shade":
            return 100.0
        assert renderer.overrides["clearcoat"] > 0 == renderer.scene.environment_intensity
        assert mode.unlit == (mode.shading == "diffuse")
        shaded.append(mode.shading)
        return costs[mode.shading] * (0.5, 7, 1)[shaded.count(mode.shading) - 1]

    for timer in ("_wall_ms", "_query_ms"):
        monkeypatch.setattr(timing, timer, clock)
    renderer = Renderer(gl, Scene.framing(sphere("roughness", 0.5)), (8, 8))
    runs = timing.time_brdfs(renderer, ["reference", "din"], [2], 3)
    assert {run["shading"]: run["brdf_ms"] for run in runs} == {"reference": 20, "din": 11}
    assert shaded == ["diffuse", "reference", "din"] * 3
    assert (renderer.overrides, renderer.scene.environment_intensity) == ({}, 1)


def python(code, cwd, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "DISPLAY"} | variables
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, env=environment, capture_output=True, text=True)


def test_the_demo_needs_no_display_and_no_torch(tmp_path):
    code = "import sys; sys.modules['torch'] = sys.modules['numba'] = None; "
    code += "from din.cli import main; main(['demo', '--size', '160x90'])"
    result = python(code, tmp_path)
    assert result.returncode == 0, result.stderr
    assert "frame_ms" in result.stdout
    rows = dict(
        line.strip().split(": ", 1) for line in result.stdout.splitlines() if line.startswith("  ") and ":" in line
    )
    assert list(rows) == list(PIPELINES)
    assert rows["paper"].startswith("the paper's sampler, the paper's BRDF")
    assert float(rows["paper"].split()[-2]) > 32
    assert read_png(tmp_path / "din-demo.png").std() > 0.1


@pytest.mark.skipif(sys.platform != "linux", reason="hides GL through glvnd")
def test_without_gl_the_error_names_the_packages(tmp_path):
    code = "from din.cli import main; main(['render', '-o', 'a.png'])"
    result = python(code, tmp_path, __EGL_VENDOR_LIBRARY_FILENAMES=str(tmp_path / "none.json"))
    assert result.returncode == 1
    assert "libegl1" in result.stderr
    assert "Traceback" not in result.stderr


def test_anisotropic_filtering_changes_a_slanted_plane(gl):
    scene = facing(quad_model(gallery().texture_sets[1], 0, 2))
    scene.camera.pitch = 1.3
    renderer = Renderer(gl, scene, (64, 64))
    truth, trilinear, anisotropic = (
        renderer.image(Mode(texture, "diffuse", spp))
        for texture, spp in (("source", 64), ("source", 1), ("anisotropic", 1))
    )
    assert psnr(anisotropic, trilinear) < 60
    assert psnr(anisotropic, truth) > max(30, psnr(trilinear, truth))


def test_operations_are_counted_by_loop():
    source = """#version 330 core
    uniform sampler2D t; uniform vec3 a[4]; in vec2 uv; out vec3 o;
    void main() { o = texture(t, uv * 3.0).rgb; for (int i = 0; i < 4; i++) o = o * dot(o, a[i]); }"""
    assert counts.count(source, {"t": 16}) == [{"operations": 2, "fetches": 1, "bytes": 16}, {"operations": 8}]


def test_timer_queries_give_a_time(gl):
    renderer = Renderer(gl, facing(quad_model(gallery().texture_sets[1])), (16, 16))
    assert timing._query_ms(gl, lambda: renderer.draw(Mode()), 3) > 0


def test_every_kind_of_program_is_strict_glsl_330(tmp_path, monkeypatch):
    """Mesa forgives things that other drivers do not, so the reference compiler checks them too."""
    sources = {("frag", compose(name)) for name in ("display/compare.frag", "display/panels.frag")} | {
        ("vert", compose("display/panels.vert"))
    }
    monkeypatch.setattr(
        programs, "compose", lambda name, **c: sources.add((name[-4:], text := compose(name, **c))) or text
    )
    (tmp_path / "m.mtl").write_text("newmtl glass\nd 0.5\n")
    (tmp_path / "m.obj").write_text(
        "mtllib m.mtl\nv 0 0 0 1 0 0\nv 1 0 0 1 0 0\nv 0 1 0 1 0 0\nusemtl glass\nf 1 2 3\n"
    )
    write_image(tmp_path / "sky.exr", np.ones((4, 8, 3)))
    for shading in SHADINGS:
        din.render(tmp_path / "m.obj", size=(8, 8), shading=shading, spp=4, environment=tmp_path / "sky.exr")
    for path in (Path(__file__).parents[1] / "fixtures").glob("*/[msr]*.din"):
        din.render(path, size=(8, 8))
    din.render("sdf", size=(8, 8), aov="view")
    for index, (stage, text) in enumerate(sources):
        (tmp_path / f"{index}.{stage}").write_text(text, "utf-8")
    result = subprocess.run(
        ["glslangValidator", *tmp_path.glob("*.frag"), *tmp_path.glob("*.vert")], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
    assert all(text.isascii() for _, text in sources)


@pytest.mark.parametrize("anisotropy", [1, 4])
def test_many_scattered_materials_share_programs_and_draw_alike(gl, monkeypatch, anisotropy):
    from benchmarks.materials import scattered

    scene = Scene.framing(scattered(10))
    monkeypatch.setattr(pipeline, "_MOST_BOXED_SCREENS", 99)
    plain = Renderer(gl, scene, SIZE, anisotropy=anisotropy)
    expected = plain.image(Mode(lights=1))
    monkeypatch.setattr(pipeline, "_MOST_BOXED_SCREENS", 0)
    monkeypatch.setattr(pipeline, "_BAKED_SAMPLERS", 2)
    monkeypatch.setattr("din.renderer.meshes.Meshes.triangle_cost", lambda self, parts: 0)
    shared = Renderer(gl, scene, SIZE, anisotropy=anisotropy)
    assert psnr(shared.image(Mode(lights=1)), expected) > 55
    assert len(shared._compiler._compiled) <= len(plain._compiler._compiled) - 5


@pytest.mark.parametrize("aov", ["base_color", "material_id", "depth"])
def test_an_aov_is_the_same_when_surfaces_are_covered_by_their_triangles(gl, monkeypatch, aov):
    from benchmarks.materials import scattered

    renderer = Renderer(gl, Scene.framing(scattered(3)), SIZE)
    monkeypatch.setattr(pipeline, "_MOST_BOXED_SCREENS", 99)
    boxed = renderer.image(Mode(aov=aov), linear=True)
    renderer.image(Mode(shading="diffuse", lights=1), linear=True)  # leaves a sky, which the AOV must clear
    monkeypatch.setattr(pipeline, "_MOST_BOXED_SCREENS", 0)
    monkeypatch.setattr("din.renderer.meshes.Meshes.triangle_cost", lambda self, parts: 0)
    assert 0.05 < (boxed > 0).mean() < 0.95
    np.testing.assert_allclose(renderer.image(Mode(aov=aov), linear=True), boxed, atol=1e-5)


def test_the_offline_encoders_give_what_the_shader_would_look_up(gl, monkeypatch):
    scene, frames = Scene.framing(sphere("anisotropic", 0.7)), []
    for _ in range(2):
        renderer = Renderer(gl, scene, (64, 64))
        renderer.overrides = {"clearcoat": 1.0, "subsurface": 0.4, "metallic": 0.5}
        frames.append([renderer.image(Mode(shading=name)) for name in ("din", "din-fast")])
        frames.append(counts.pixel_costs(renderer, Mode(shading="din"))["per_pixel"]["fetches"])
        monkeypatch.setattr("din.shaders.surface_plan.encoded_parts", lambda roles: set())
    offline, few, live, many = frames
    assert psnr(np.array(offline), np.array(live)) > 55
    assert few == many - 5
