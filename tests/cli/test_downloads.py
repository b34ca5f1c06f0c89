"""Models as people download them, and what the shell says of them."""

import json
import re
import shutil
import tempfile

import pytest

import din
from gltf_builder import Gltf, split_glb
from helpers import small_maps

QUICK = ("--preset", "fast", "--steps", 2)


def painted():
    return Gltf(small_maps(32, 32)["base_color"])


def untextured():
    model = painted()
    del model.json["textures"], model.json["images"], model.pbr["baseColorTexture"]
    return model


def animation():
    model = untextured()
    del model.json["meshes"], model.json["nodes"][0]["mesh"]
    sampler = {"input": model.accessor([[0], [1]]), "output": model.accessor([[1, 1, 1], [2, 2, 2]])}
    model.add(
        "animations", {"samplers": [sampler], "channels": [{"sampler": 0, "target": {"node": 0, "path": "scale"}}]}
    )
    return model


def points():
    model = untextured()
    model.primitives[0]["mode"] = 0
    return model


def camera():
    model = animation()
    del model.json["animations"]
    model.json["nodes"][0]["camera"] = model.add(
        "cameras", {"type": "perspective", "perspective": {"yfov": 1, "znear": 1}}
    )
    return model


@pytest.mark.parametrize("make", [untextured, animation, points, camera])
def test_a_model_with_nothing_to_compress_is_packed_and_not_scored(tmp_path, cli, make):
    model = make()
    call = ("compress", model.write(tmp_path), "-o", tmp_path / "out.glb")
    code, out, _ = cli(*call)
    assert code == 0
    assert "dB" not in out
    result = json.loads(cli(*call, "--json")[1])
    assert [result[key] for key in ("ratio", "filtered_psnr", "psnr", "name")] == [None, None, None, "out"]
    written = split_glb(tmp_path / "out.glb")[0]
    for key in ("nodes", "meshes", "animations", "cameras"):
        assert written.get(key) == model.json.get(key)


def test_a_model_whose_only_mesh_is_broken_leaves_the_old_output(tmp_path, cli):
    model = untextured()
    model.json["accessors"][0]["count"] = 999
    (tmp_path / "out.glb").write_text("old")
    code, _, err = cli("compress", model.write(tmp_path), "-o", tmp_path / "out.glb")
    assert (code, (tmp_path / "out.glb").read_text()) == (2, "old")
    assert ".din-" not in err


@pytest.mark.parametrize("make", [painted, untextured])
@pytest.mark.parametrize("place", ["", "source/deep"])
def test_a_folder_s_one_model_is_taken_beside_earlier_outputs(tmp_path, cli, make, place):
    make().write(tmp_path / place)
    (tmp_path / "._model.gltf").write_text("left by a Mac")
    for _ in range(2):
        assert cli("compress", tmp_path, "-o", tmp_path / "out.glb", *QUICK)[0] == 0
    assert din.info(tmp_path / "out.glb")["triangles"] == 2


def test_a_folder_s_other_models_are_named(tmp_path, cli):
    (tmp_path / "chair.obj").write_text("v 0 0 0")
    assert "chair.obj: is not glTF" in cli("compress", tmp_path, "-o", tmp_path / "out.glb")[2]
    for name in ("a.gltf", "b.gltf"):
        untextured().write(tmp_path, name)
    assert "(a.gltf, b.gltf)" in cli("compress", tmp_path, "-o", tmp_path / "out.glb")[2]


@pytest.mark.parametrize(("source", "output"), [("a.vrm", "b.vrm"), ("A.VRM", "b.glb"), ("a.glb", "B.VRM")])
def test_a_vrm_is_a_glb(tmp_path, cli, source, output):
    din.compress(untextured().write(tmp_path), tmp_path / source)
    assert cli("compress", tmp_path / source, "-o", tmp_path / output)[0] == 0
    assert (tmp_path / output).read_bytes().startswith(b"glTF")
    assert cli("compress", tmp_path / source, "-o", tmp_path / source)[0] == 2


def test_messages_name_the_zip_and_no_temporary_folder(tmp_path, cli, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    untextured().write(tmp_path / "chair")
    archive = shutil.make_archive(tmp_path / "chair", "zip", tmp_path / "chair")
    code, _, err = cli("compress", archive, "-o", tmp_path / "out.glb")
    assert code == 0
    assert "chair.zip" in err
    assert "scratch" not in err


@pytest.mark.parametrize("character", ["\n", "\r", "\t", "\x1b", "\u2028"])
def test_no_control_character_in_a_name_reaches_the_terminal(tmp_path, cli, character):
    name = f"a{character}b"
    model = untextured()
    model.material["name"] = name
    source, output = model.write(tmp_path, f"{name}.gltf"), tmp_path / f"{name}.glb"
    for call in (("compress", source, "-o", output), ("info", output), ("info", name), ("info", output, name)):
        text = "".join(cli(*call)[1:])
        assert name not in text
        assert re.search(r"a\\\w+b", text)
