import json
import shutil
import subprocess
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import din
from benchmarks.browsers import RENDERERS, WEB
from din.imaging.metrics import psnr
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_schema import NAME
from gltf_builder import Gltf, join_glb, rich_model, split_glb
from helpers import read_png, small_maps

SCHEMA = json.loads((Path(__file__).parents[2] / f"docs/{NAME}.schema.json").read_text())
VALIDATOR = """require("gltf-validator").validateBytes(new Uint8Array(require("fs").readFileSync(process.argv[1])))
    .then((report) => console.log(JSON.stringify(report.issues.messages.filter((m) => m.severity === 0))))"""
QUICK = {"ratio": 12, "preset": "fast", "steps": 8, "coded": False}  # for the tests that are about other matters
SIZE = (320, 240)


def check_valid(path):
    assert json.loads(subprocess.check_output(["node", "-e", VALIDATOR, path], cwd=WEB)) == []
    jsonschema.validate(split_glb(path)[0], SCHEMA)


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    source = rich_model().write(tmp_path_factory.mktemp("rich"))
    din.compress(source, source.with_name("small.glb"), ratio=3, preset="fast")
    return source, source.with_name("small.glb")


def without_indices(value):
    if isinstance(value, dict):
        return {key: without_indices(item) for key, item in value.items() if key != "index"}
    return [without_indices(item) for item in value] if isinstance(value, list) else value


def test_everything_but_the_textures_survives(rich):
    before, after = map(Document, rich)
    check_valid(rich[1])
    for key in ("asset", "scenes", "nodes", "meshes", "skins", "cameras", "animations"):
        assert before.json[key] == after.json[key], key
    assert without_indices(before.json["materials"]) == without_indices(after.json["materials"])
    assert after.json["materials"][0]["extras"] == {"bufferView": 2, "index": 0}
    for index in range(len(before.json["accessors"])):
        assert np.array_equal(before.accessor(index), after.accessor(index))
    assert after.json["extensionsRequired"] == [NAME]
    assert "images" not in after.json
    assert len(after.json["extensions"][NAME]["sets"]) == 3


@pytest.mark.parametrize("renderer", RENDERERS)
def test_it_plays_and_casts_its_shadow_as_before(rich, three, renderer):
    (old, new), (old_later, new_later) = (
        [three(renderer).model(file, SIZE, time=time, floor=True)[0] for file in rich] for time in (0, 0.9)
    )
    assert psnr(old, old_later) < 25
    assert min(psnr(old, new), psnr(old_later, new_later)) > 35


def test_the_other_commands_open_it(rich, tmp_path):
    source, glb = rich
    assert (info := din.info(glb))["kind"] == "model"
    assert (info["coded"], info["loader_version"]) == (True, "0.2.0")
    assert {array["format"] for array in info["arrays"]} <= {"bc4", "bc5", "r8", "rg8", "rgba8"}
    assert psnr(din.render(glb, size=SIZE), din.render(source, size=SIZE)) > 35
    assert len(din.decompress(glb, tmp_path)) > 6
    with pytest.raises(din.InputError, match="already compressed"):
        din.compress(glb, tmp_path / "again.glb")
    with pytest.raises(din.InputError, match="a GLB is made from a glTF model"):
        din.compress(tmp_path, tmp_path / "maps.glb")


def test_eval_scores_it_against_basis_and_webp(rich):
    pytest.importorskip("alktx2")
    result = din.evaluate(rich[1], rich[0], against=["basis", "webp"], size=SIZE)
    etc1s, uastc = (result["baselines"][f"basis-{name}"] for name in ("etc1s", "uastc"))
    assert result["frame_psnr"] > 35 < result["filtered_psnr"]
    assert 25 < etc1s["filtered_psnr"] < uastc["filtered_psnr"]
    assert etc1s["download_bytes"] < etc1s["gpu_bytes"] < uastc["gpu_bytes"]
    assert result["baselines"]["basis"]["gpu_bytes"] <= result["bytes"]
    assert result["download_bytes"] < result["gpu_bytes"] < result["baselines"]["webp"]["gpu_bytes"]


def test_the_web_page_shows_the_model(rich, tmp_path, browser):
    path = din.export(rich[1], tmp_path, target="web")[0]
    page = browser.new_page(viewport={"width": 400, "height": 400})
    page.goto(path.as_uri())
    assert page.wait_for_selector("body[data-state]").get_attribute("data-state") == "ready", page.inner_text("#status")
    page.screenshot(path=tmp_path / "page.png")
    picture = read_png(tmp_path / "page.png")[..., :3]
    assert np.array_equal(picture[200, 200], picture[395, 5])  # the hole
    assert np.mean(np.any(picture[130:] != picture[395, 5], -1)) > 0.2


def test_a_fallback_draws_without_the_plugin(tmp_path, three):
    source = Gltf(small_maps(128, 128)["base_color"]).write(tmp_path)
    din.compress(source, glb := tmp_path / "small.glb", fallback=40, **QUICK | {"ratio": 3})
    check_valid(glb)
    assert "extensionsRequired" not in Document(glb).json
    assert Document(glb).image(0).color.shape == (32, 32, 3)
    truth, without, ours = (three("webgl").model(f, SIZE, plugin=on)[0] for f, on in ((source, 0), (glb, 0), (glb, 1)))
    assert 25 < psnr(truth, without) < psnr(truth, ours) - 5


def test_an_unknown_extension_keeps_all_that_it_may_refer_to(tmp_path):
    maps = small_maps(128, 128)
    model = Gltf(maps["base_color"])
    model.material["normalTexture"] = model.texture(maps["normal"])
    model.material["extensions"] = {"ACME_fur": {"tex": 1, "data": model.view(b"strands!")}}
    model.use("ACME_fur")
    before = Document(source := model.write(tmp_path))
    din.compress(source, tmp_path / "small.glb", **QUICK)
    check_valid(tmp_path / "small.glb")
    after = Document(tmp_path / "small.glb")
    fur = after.json["materials"][0]["extensions"]["ACME_fur"]
    assert bytes(after.view(fur["data"])) == b"strands!"
    assert after.image_bytes(after.json["textures"][fur["tex"]]["source"]) == before.image_bytes(1)
    assert after.image(0).color.shape == (1, 1, 3)


def test_draco_and_pixel_art_stay_as_they_are(data, tmp_path):
    din.compress(source := data / "gltf-conformance/Box/glTF-Draco/Box.gltf", tmp_path / "box.glb")
    check_valid(tmp_path / "box.glb")
    assert bytes(Document(source).view(0)) == bytes(Document(tmp_path / "box.glb").view(0))
    model = Gltf(small_maps()["base_color"])
    model.json["textures"][0]["sampler"] = model.add("samplers", {"magFilter": 9728})
    din.compress(model.write(tmp_path), tmp_path / "art.glb")
    assert NAME not in json.dumps(Document(tmp_path / "art.glb").json)


def test_texels_that_no_triangle_uses_count_for_nothing(tmp_path):
    color, decoded = small_maps(256, 256)["base_color"], []
    for seed in (0, 1):
        junk = np.random.default_rng(seed).random(color.shape)
        used = np.maximum(*(np.mgrid[:256, :256] + 24) % 256) < 150
        source = Gltf(np.where(used[..., None], color, junk), uv_high=0.39).write(tmp_path)
        result = din.compress(source, tmp_path / "small.glb", **QUICK)
        decoded.append(read_png(din.decompress(tmp_path / "small.glb", tmp_path)[0]))
    assert np.array_equal(*decoded)
    assert result["filtered_psnr"] > 30


def test_an_image_that_is_listed_twice_is_stored_and_counted_once(tmp_path):
    model = Gltf(color := small_maps()["base_color"])
    fringe = {"alphaMode": "BLEND", "pbrMetallicRoughness": {"baseColorTexture": model.texture(color)}}
    model.primitives.append(model.primitives[0] | {"material": model.add("materials", fringe)})
    result = din.compress(model.write(tmp_path), tmp_path / "small.glb", **QUICK)
    document, _ = split_glb(tmp_path / "small.glb")
    assert result["source_bytes"] == color.size
    assert len(document["extensions"]["DIN_texture_indirection"]["sets"]) == 1
    assert not document.get("images")


def test_a_folder_of_models_is_a_library(rich, tmp_path, cli):
    model = Gltf(small_maps()["base_color"])
    model.json["images"][0]["uri"] = "textures/crate_color.png"
    model.write(tmp_path / "in/crate", "crate.gltf")
    (tmp_path / "in/crate/textures").mkdir()
    (tmp_path / "in/crate/textures/crate_color.png").write_bytes(Document(rich[0]).image_bytes(3))
    shutil.copy(rich[1], tmp_path / "in/done.glb")
    (tmp_path / "in/broken.glb").write_bytes(b"glTF")
    for status in ("compressed", "skipped"):
        code, out, _ = cli("compress", tmp_path / "in", "-o", tmp_path / "out", "--steps", 2, "--fallback", 8, "--json")
        statuses = {m["name"]: m["status"] for m in json.loads(out)["materials"]}
        assert (code, statuses) == (1, {"broken": "failed", "crate/crate": status})
    check_valid(tmp_path / "out/crate/crate.glb")


@pytest.mark.parametrize(
    ("damage", "message"),
    [("bytes", "texture set 0: damaged: the checksum"), ("set", "no such set"), ("rgba", "not four roles of its set")],
)
def test_damage_gets_a_clear_error(rich, tmp_path, three, damage, message):
    document, binary = split_glb(rich[1])
    texture = next(t["extensions"][NAME] for t in document["textures"] if "extensions" in t)
    view = document["bufferViews"][document["extensions"][NAME]["sets"][0]["bufferView"]]
    at = view["byteOffset"] + view["byteLength"] - 9
    binary = binary[:at] + bytes([binary[at] ^ (damage == "bytes")]) + binary[at + 1 :]
    texture |= {"set": {"set": 99}, "rgba": {"rgba": ["1.0); discard; //"] * 4}}.get(damage, {})
    with pytest.raises(Exception, match=f"din: .*{message}|din: {message}"):
        three("webgl").model(join_glb(tmp_path / "bad.glb", document, binary), SIZE)


@pytest.mark.parametrize("name", ["sofa_03", "SheenChair", "ToyCar", "WaterBottle"])
def test_a_real_model_in_three_js_with_and_without_bc(data, tmp_path, three, name):
    source, glb, size = next((data / "models" / name).glob("*.gltf")), tmp_path / "small.glb", (640, 480)
    din.compress(source, glb, ratio=12, preset="fast")
    check_valid(glb)
    (truth, _), (ours, nbytes) = (three("webgl").model(file, size) for file in (source, glb))
    transcoded, phone_bytes = three("webgl", "s3tc|rgtc|bptc|astc").model(glb, size)
    assert psnr(truth[..., :3], ours[..., :3]) > 35
    assert psnr(ours, truth) - 1.5 < psnr(transcoded, truth) != psnr(ours, truth)
    assert 0 < nbytes == phone_bytes <= din.info(glb)["texture_bytes"]
    assert three("webgl").call("programs", glb)["samplers"] <= 16  # under an environment and four shadows
