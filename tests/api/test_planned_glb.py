"""A GLB never comes out worse than it went in, and stores each thing once."""

import json
import shutil

import numpy as np
import pytest
from PIL import Image, ImageDraw

import din
from din.api import library, set_jobs
from din.api.cluster import _compress_sent
from din.api.jobs import attempt
from din.format import container
from din.imaging.metrics import psnr
from din.inputs.models import gltf, gltf_coverage
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_schema import NAME
from din.inputs.models.gltf_slots import SLOT_ROLES
from din.inputs.parcels import pack
from din.materials.sampler import source_sampler
from din.materials.version import ENCODER_VERSION
from din.renderer.loading import load_scene
from gltf_builder import Gltf, every_slot_model, join_glb, png, split_glb, untrained_glb
from helpers import read_png
from samples import COLOR, GRAIN, NORMAL, ORM, OTHER_COLOR

FAST = {"preset": "fast"}
SIZE = (96, 72)
GRAINY = COLOR + GRAIN


def as_glb(model, folder):
    """Writes a model without the slack of base64, so that nothing hides a growth."""
    din.compress(model.write(folder), folder / "model.glb", keep=["*"])
    return folder / "model.glb"


def actions(result):
    return [image["action"] for image in result["images"]]


def folder_bytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*.*") if "din-library" not in path.name)


def gradient_atlas(side=256):
    """Columns of colours, of which every other darkens downwards, as low-poly kits have."""
    colors = np.random.default_rng(3).random((4, 16, 3)).repeat(side // 4, 0).repeat(side // 16, 1)
    y, x = np.mgrid[:side, :side]
    return colors * (1 - 0.35 * (4 * y / side % 1) * (16 * x // side % 2))[..., None]


def label():
    picture = Image.new("RGB", (256, 256), "white")
    draw = ImageDraw.Draw(picture)
    draw.ellipse((10, 10, 70, 70), fill=(220, 20, 30))
    for line in range(12):
        ink = [(0, 0, 0), (200, 0, 0), (0, 110, 40)][line % 3]
        draw.text((6, 80 + line * 14), "Net weight 250 g, keep dry 0123456789", fill=ink)
    return np.asarray(picture) / 255


@pytest.fixture
def trainings(monkeypatch, tmp_path):
    """The names of the sets that are encoded, with a cache that starts empty."""
    names = []
    encode = set_jobs._encode

    def counted(source, *others):
        names.append(source.material.spec.name)
        return encode(source, *others)

    monkeypatch.setenv("DIN_CACHE", str(tmp_path / ".cache"))
    monkeypatch.setattr(set_jobs, "_encode", counted)
    return names


@pytest.fixture
def jobs(monkeypatch, caplog):
    """A library's jobs, which run in this process."""
    caplog.set_level("WARNING", "din")  # and back again afterwards: a job lowers it
    jobs = []

    def run(due, count):
        jobs.extend(due)
        return ((job, attempt(job.entry.inputs, job.output, job.options)) for job in due)

    monkeypatch.setattr(library, "run_locally", run)
    return jobs


def ramp(model, column):
    """Gives its square the uvs of a line down one cell of that atlas."""
    model.attributes["TEXCOORD_0"] = model.accessor([[(column + 0.5) / 16, v] for v in (0.7, 0.7, 0.55, 0.55)])
    return model


@pytest.mark.parametrize(
    ("image", "reason"), [(gradient_atlas(), "palette"), (label(), "a set would"), (COLOR[:1, :8], "too small")]
)
def test_an_image_that_no_set_beats_stays_and_the_glb_needs_no_extension(tmp_path, image, reason):
    model = ramp(Gltf(image), 3) if reason == "palette" else Gltf(image)
    source, output = as_glb(model, tmp_path), tmp_path / "out.glb"
    result = din.compress(source, output, **FAST)
    assert (actions(result), result["sets"], result["loader_version"]) == (["kept"], [], None)
    assert reason in result["images"][0]["reason"]
    assert Document(output).image_bytes(0) == png(image)
    assert NAME not in json.dumps(split_glb(output)[0])
    assert output.stat().st_size <= source.stat().st_size


def test_a_ratio_warns_of_a_poor_fit_and_of_a_file_that_grew(tmp_path, caplog):
    source = as_glb(Gltf(label()), tmp_path)
    result = din.compress(source, tmp_path / "out.glb", ratio=12, coded=False, steps=4, **FAST)
    assert (result["sets"][0]["poor"], result["quality"]) == (True, None)
    assert "paint: fits poorly" in caplog.text
    assert "grew from" in caplog.text


def test_a_dry_run_foretells_the_run_and_a_second_run_trains_nothing(tmp_path, trainings):
    """The lightmap's texCoord is no index, so the colour's image goes."""
    model = Gltf(COLOR[::8, ::8])
    model.pbr["baseColorTexture"] = model.texture(GRAINY)
    model.material["extensions"] = {"MOZ_lightmap": {"index": 0, "texCoord": 1}}
    source, output = as_glb(model, tmp_path), tmp_path / "out.glb"
    plan = din.compress(source, output, dry_run=True, **FAST)
    assert (trainings, output.exists(), plan["dry_run"]) == ([], False, True)

    result = din.compress(source, output, **FAST)
    assert actions(plan) == actions(result) == ["kept", "encoded"]
    assert plan.keys() == result.keys()
    assert result["after"]["download_bytes"] == output.stat().st_size < result["before"]["download_bytes"] / 2
    assert plan["after"]["download_bytes"] == pytest.approx(result["after"]["download_bytes"], rel=0.5)
    assert result["after"]["gpu_texture_bytes"] < result["before"]["gpu_texture_bytes"] / 3

    din.compress(source, tmp_path / "again.glb", **FAST)
    assert trainings == ["paint"]
    assert (tmp_path / "again.glb").read_bytes() == output.read_bytes()


@pytest.fixture
def untrained(monkeypatch, trainings):
    monkeypatch.setattr(set_jobs, "train_sampler", lambda material, *_, **__: source_sampler(material))
    return trainings


def test_a_job_is_done_again_when_anything_that_it_depends_on_changes(tmp_path, untrained, monkeypatch):
    def is_encoded(image=COLOR[:32, :32], uv_high=1.0, **options):
        untrained.clear()
        din.compress(Gltf(image, uv_high).write(tmp_path), tmp_path / "out.glb", **{"ratio": 4} | options)
        return bool(untrained)

    assert [is_encoded(), is_encoded(), is_encoded(ratio=4.0)] == [True, False, False]
    assert all([is_encoded(OTHER_COLOR[:32, :32]), is_encoded(uv_high=0.3), is_encoded(ratio=5), is_encoded(seed=1)])
    for entry in (tmp_path / ".cache/sets").iterdir():
        entry.write_bytes(entry.read_bytes()[:-1])
    assert [is_encoded(), is_encoded()] == [True, False]
    monkeypatch.setattr(set_jobs, "ENCODER_VERSION", ENCODER_VERSION + 1)
    assert [is_encoded(), is_encoded()] == [True, False]
    monkeypatch.setenv("DIN_SET_CACHE_MB", "0")
    assert is_encoded()


def test_render_draws_the_sets_that_compress_has_cached(tmp_path, untrained):
    source = Gltf(COLOR, uv_high=0.4).write(tmp_path)
    din.compress(source, tmp_path / "out.din", **FAST)
    assert np.array_equal(din.render(source, texture="din", size=SIZE), din.render(tmp_path / "out.din", size=SIZE))
    assert untrained == ["paint"]


def test_only_the_geometry_of_a_set_is_read(tmp_path, untrained, monkeypatch):
    model = Gltf(COLOR)
    model.primitives.append(model.primitives[0] | {"material": model.add("materials", {})})
    read = []
    read_triangles = gltf_coverage.read_triangles
    monkeypatch.setattr(gltf, "read_primitive", None)
    monkeypatch.setattr(gltf_coverage, "read_triangles", lambda *given: read.append(given[1]) or read_triangles(*given))
    assert din.compress(model.write(tmp_path), tmp_path / "out.glb", ratio=4)["triangles"] == 4
    assert read == model.primitives[:1]


@pytest.mark.parametrize(
    ("keyword", "key", "limit"), [("max_download", "download_bytes", 9000), ("max_gpu", "gpu_texture_bytes", 16_000)]
)
def test_a_limit_is_met_and_used_and_counts_what_stays(tmp_path, keyword, key, limit):
    model = Gltf(GRAINY)
    model.material["normalTexture"] = model.texture(NORMAL[::4, ::4])
    source = model.write(tmp_path)
    result = din.compress(source, tmp_path / "out.glb", keep=["normal"], **{keyword: limit}, **FAST)
    assert actions(result) == ["encoded", "kept"]
    assert 0.9 * limit <= result["after"][key] == din.info(tmp_path / "out.glb")[key] <= limit
    with pytest.raises(din.InputError, match=r"model\.gltf: .* is impossible"):
        din.compress(source, tmp_path / "none.glb", keep=["normal"], **{keyword: limit // 3}, **FAST)
    assert not (tmp_path / "none.glb").exists()


def test_flat_images_go_into_the_factors_and_look_the_same(tmp_path):
    model = Gltf(np.full((64, 64, 4), (0.8, 0.4, 0.2, 0.6)))
    packed = model.texture(np.full((64, 64, 3), (0.6, 0.4, 1)))
    model.pbr |= {"baseColorFactor": [0.5, 1, 1, 1], "metallicRoughnessTexture": packed, "metallicFactor": 0.5}
    model.material |= {"alphaMode": "BLEND", "occlusionTexture": packed}
    source, output = as_glb(model, tmp_path), tmp_path / "out.glb"
    assert actions(din.compress(source, output)) == ["constant", "constant"]
    after = Document(output)
    assert after.json["materials"][0]["pbrMetallicRoughness"] == {
        "baseColorFactor": pytest.approx([0.5 * 0.6038, 0.1329, 0.0331, 0.6], abs=2e-4),
        "metallicFactor": 0.5,
        "roughnessFactor": 0.4,
    }
    assert (len(after.json["images"]), after.image(0).color.shape) == (1, (1, 1, 3))
    assert psnr(din.render(source, size=SIZE), din.render(output, size=SIZE)) > 50


def test_every_command_takes_the_roles_of_gltf_s_extensions(tmp_path):
    source = every_slot_model().write(tmp_path)
    output = untrained_glb(source, tmp_path / "out.glb")
    info = din.info(output)
    assert (set(info["roles"]), info["coded"], info["loader_version"]) == (SLOT_ROLES.keys(), False, "0.2.0")
    document = Document(output)
    assert f'\\"version\\":{container.VERSION}'.encode() in bytes(document.view(len(document.json["bufferViews"]) - 1))

    maps = {path.stem: read_png(path) for path in din.decompress(output, tmp_path / "maps")}
    original = Document(source)
    sheen = original.json["materials"][0]["extensions"]["KHR_materials_sheen"]
    for role, slot, channels in (("sheen_color", "Color", "rgb"), ("sheen_roughness", "Roughness", "a")):
        truth = original.image(sheen[f"sheen{slot}Texture"]["index"]).pick(channels)
        np.testing.assert_allclose(maps[role], truth, atol=1e-6)
    shader = next(path for path in din.export(output, tmp_path / "wgsl", target="wgsl") if path.suffix == ".wgsl")
    assert all(f"{role}: " in shader.read_text() for role in SLOT_ROLES)
    assert psnr(din.render(source, size=SIZE), din.render(output, size=SIZE)) > 45
    assert din.evaluate(output, source, size=SIZE)["psnr"] > 60


def test_the_sources_of_shared_and_undrawn_sets_are_found(tmp_path):
    model = Gltf(COLOR, uv_high=0.5)
    model.material["normalTexture"] = model.texture(NORMAL)
    film = {"iridescenceFactor": 1, "iridescenceThicknessTexture": model.texture(ORM)}
    film["iridescenceThicknessTexture"]["extensions"] = {"KHR_texture_transform": {"rotation": 1}}
    other = {"pbrMetallicRoughness": {"baseColorTexture": model.texture(OTHER_COLOR)}}
    for _ in range(3):
        model.add(
            "materials", other | {"normalTexture": {"index": 1}, "extensions": {"KHR_materials_iridescence": film}}
        )
        other = {"pbrMetallicRoughness": {"baseColorTexture": model.texture(np.roll(COLOR, len(model.json["images"])))}}
    source = model.write(tmp_path)
    sets = load_scene(untrained_glb(source, tmp_path / "out.glb"), source=source).model.texture_sets
    assert len(sets) == 6
    assert all(each.source.spec.digest == each.compressed.spec.digest for each in sets)


def write_kit(folder, atlas, palette=False):
    """Three pieces, one of them deeper down, that each use a part of one image file."""
    for number, place in enumerate(("", "", "walls/")):
        model = Gltf(COLOR[:1, :1], uv_high=0.2 + number / 10)
        model = ramp(model, 2 * number + 1) if palette else model
        model.json["images"][0] = {"uri": "../" * bool(place) + "Textures/atlas.png"}
        model.material["name"] = f"piece{number}"
        model.write(folder / place, f"piece{number}.gltf")
    (folder / "Textures").mkdir()
    (folder / "Textures/atlas.png").write_bytes(png(atlas))
    return folder


@pytest.mark.parametrize(("palette", "suffix"), [(True, ".png"), (False, ".bin")])
def test_a_kit_s_atlas_is_encoded_at_most_once_and_stays_one_file(tmp_path, jobs, trainings, palette, suffix):
    kit = write_kit(tmp_path / "kit", GRAINY, palette)
    before, output = folder_bytes(kit), kit / "small"
    summary = din.compress_library(kit, output, **FAST)
    (shared,) = (output / "shared").iterdir()
    assert (shared.suffix, summary["compressed"]) == (suffix, 3)
    assert trainings == ([] if palette else ["atlas"])
    assert summary["shared_bytes"] == shared.stat().st_size
    assert summary["before"]["download_bytes"] == before > summary["after"]["download_bytes"] == folder_bytes(output)
    frames = (din.render(path, size=SIZE) for path in (kit / "walls/piece2.gltf", output / "walls/piece2.glb"))
    assert psnr(*frames) > 35

    again = din.compress_library(kit, output, **FAST)
    assert (again["skipped"], again["passed_over"], again["after"]) == (3, [], summary["after"])
    outcome, data = _compress_sent(pack(jobs[2].entry), "piece2.glb", jobs[2].options, ENCODER_VERSION)
    assert (data, outcome.shared_files) == (jobs[2].output.read_bytes(), {shared.name: shared.read_bytes()})
    shutil.rmtree(output / "shared")
    assert din.compress_library(kit, output, **FAST)["compressed"] == 3
    assert shared.exists()


def test_an_atlas_that_one_piece_must_keep_stays_for_all(tmp_path, jobs, trainings):
    kit = write_kit(tmp_path / "kit", GRAINY)
    model = json.loads((kit / "piece0.gltf").read_text())
    model |= {"samplers": [{"magFilter": 9728}], "textures": [{"source": 0, "sampler": 0}]}
    join_glb(kit / "piece0.gltf", model, b"")
    din.compress_library(kit, tmp_path / "out")
    assert ([path.suffix for path in (tmp_path / "out/shared").iterdir()], trainings) == ([".png"], [])


def test_no_conformance_model_grows_by_being_packed(data, tmp_path):
    for source in sorted((data / "gltf-conformance").rglob("*.gl[tb]*")):
        if source.is_file() and din.info(source)["download_bytes"] < 100_000:
            result = din.compress(source, tmp_path / "out.glb", keep=["*"])
            assert result["after"]["download_bytes"] <= 1.01 * result["before"]["download_bytes"], source
