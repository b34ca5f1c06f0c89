"""No command replaces a file that it reads, or the source of one."""

import json
import os
import shutil

import numpy as np
import pytest
import trimesh

import din
from din.system.outputs import check_outputs
from gltf_builder import Gltf, png
from helpers import read_png, save_png, small_maps

QUICK = {"preset": "fast", "steps": 2, "ratio": 2}
TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 0 1\nusemtl paint\nf 1/1 2/2 3/3\n"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def rock(tmp_path, monkeypatch):
    """In the current folder: rock/, whose maps are named as `decompress` names them, and rock.din."""
    monkeypatch.chdir(tmp_path)
    for role in ("base_color", "normal"):
        save_png(tmp_path / "rock" / f"{role}.png", small_maps(64, 64)[role])
    din.compress("rock", "rock.din", **QUICK)
    return tmp_path / "rock"


def refused(cli, folder, command):
    before = contents(folder)
    code, _, err = cli(*command.split())
    return code == 2 and "would replace its own source" in err and "--force" in err and contents(folder) == before


def test_the_maps_behind_a_file_are_kept_under_any_name(rock, tmp_path, cli):
    os.symlink("rock", "link")
    os.mkdir("hard")
    os.link("rock/normal.png", "hard/normal.png")
    shutil.copy("rock.din", "renamed.din")
    save_png(tmp_path / "sky.png", np.ones((8, 16, 3)))
    for command in (
        "decompress rock.din -o rock --lod 1",
        "decompress renamed.din -o link",
        "decompress rock.din -o hard",
        "decompress rock.din -o new/../rock",
        "render rock.din -o rock/normal.png",
        "render --material rock -o link/base_color.png",
        "render --environment sky.png -o sky.png",
        "bench --material rock --plot rock/normal.png",
    ):
        assert refused(cli, tmp_path, command), command
    assert cli("decompress", "rock.din", "-o", "rock", "--lod", 1, "--force")[0] == 0
    assert read_png(rock / "normal.png").shape[:2] == (32, 32)


def test_the_source_of_an_older_release_s_file_is_kept(rock, tmp_path, cli):
    shutil.rmtree(os.path.join(os.environ["DIN_CACHE"], "outputs"))
    assert refused(cli, tmp_path, "decompress rock.din -o rock")


def test_earlier_outputs_are_replaced_even_beside_the_source(rock):
    for _ in range(2):
        assert din.decompress("rock.din", "maps")
        assert din.export("rock.din", "exported")
        assert din.render("rock.din", "rock/preview.png", size=(16, 16)).any()
        din.compress("rock", "rock.din", **QUICK)


def test_export_keeps_the_manifest(rock, tmp_path, cli):
    name = next(path.name for path in din.export("rock.din", "exported") if path.suffix == ".json")
    (rock / name).write_text(json.dumps({"name": "rock", "maps": {"base_color": "base_color.png"}}))
    din.compress("rock", "rock.din", **QUICK)
    assert refused(cli, tmp_path, "export rock.din -o rock")
    assert cli("export", "rock.din", "-o", "rock", "--force")[0] == 0


def test_a_model_s_files_are_kept(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    color = small_maps(32, 32)["base_color"]
    for name in ("paint.png", "unused.png"):
        (tmp_path / name).write_bytes(png(color))
    model = Gltf(color)
    model.json["images"] = [{"uri": "PAINT.png"}, {"uri": "unused.png"}]
    (tmp_path / "data.glb").write_bytes(bytes(4))
    model.add("buffers", {"uri": "data.glb", "byteLength": 4})
    model.write(tmp_path)
    (tmp_path / "a.obj").write_text("mtllib a.mtl\n" + TRIANGLE)
    (tmp_path / "a.mtl").write_text("newmtl paint\nmap_Kd paint.png\n")
    din.compress("a.obj", "a.din", **QUICK)
    for command in (
        "render model.gltf -o paint.png",
        "render model.gltf -o unused.png",
        "compress model.gltf -o data.glb",
        "render a.obj -o paint.png",
        "render a.din -o paint.png",
    ):
        assert refused(cli, tmp_path, command), command


def test_a_grid_is_not_saved_over_the_one_that_is_read(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.npz").write_text("old")
    assert refused(cli, tmp_path, "train radiance grid.npz -o a.din --save-grid grid.npz")


def test_an_output_that_does_not_open_leaves_the_old_one(rock, tmp_path, monkeypatch):
    before = contents(tmp_path)
    monkeypatch.setattr("din.api.compressing.container.UNCODED_VERSION", 0)
    with pytest.raises(din.InputError, match=r"^rock\.din: damaged"):
        din.compress("rock", "rock.din", **QUICK)
    assert contents(tmp_path) == before


def test_maps_are_replaced_all_or_none(rock, tmp_path):
    (tmp_path / "maps" / "normal.png").mkdir(parents=True)
    (tmp_path / "maps" / "base_color.png").write_text("old")
    with pytest.raises(din.InputError, match="it is a folder"):
        din.decompress("rock.din", "maps")
    assert (tmp_path / "maps" / "base_color.png").read_text() == "old"


def test_checking_makes_no_folder(tmp_path):
    check_outputs([tmp_path / "a" / "b" / "c.din"])
    assert not list(tmp_path.iterdir())


def test_the_mesh_behind_an_sdf_is_kept(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    trimesh.creation.box().export("mesh.obj")
    din.train_sdf("mesh.obj", "box.din", megabytes=0.03, steps=1)
    assert refused(cli, tmp_path, "decompress box.din -o mesh.obj")
    assert refused(cli, tmp_path, "decompress box.din -o .")
