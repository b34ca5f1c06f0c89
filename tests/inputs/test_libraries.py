"""What a library holds, and what each of its jobs carries to a cluster."""

import io
import json
import shutil
import zipfile

import pytest

import din
from din.api.cluster import _compress_sent
from din.inputs.libraries import find_materials, scan_library
from din.inputs.links import confined_to
from din.inputs.materials.loading import load_material
from din.inputs.parcels import files_from_outside, pack
from din.materials.version import ENCODER_VERSION
from gltf_builder import Gltf, png
from helpers import save_png, small_maps, write_material

COLOR = small_maps(4, 4)["base_color"]
SECRET = b"private notes"


def test_what_is_found(tmp_path):
    write_material(write_material(tmp_path / "flat", 4, 4, "Wall"), 4, 4, "Floor")
    shutil.make_archive(tmp_path / "Oak", "zip", write_material(tmp_path / "Oak", 4, 4))
    save_png(tmp_path / "Oak/previews/Oak_color.png", COLOR)
    write_material(tmp_path / "Ice/maps", 4, 4)
    (tmp_path / "Ice/ice.json").write_text(json.dumps({"maps": {"normal": "maps/Wall_normal.png"}}))
    assert sorted(entry.name for entry in find_materials([tmp_path])) == [
        "Ice",
        "Oak",
        "Oak-2",
        "flat/floor",
        "flat/wall",
    ]


def test_outputs_never_share_a_name(tmp_path):
    for name in ("a-2.gltf", "a.glb", "a.gltf", "a.vrm"):
        Gltf(COLOR).write(tmp_path, name)
    assert [entry.output for entry in find_materials([tmp_path])] == ["a-2.glb", "a.glb", "a-3.glb", "a-4.vrm"]


def test_whatever_belongs_to_no_job_is_named(tmp_path, caplog):
    caplog.set_level("INFO", "din")
    root = Gltf(COLOR).write(tmp_path / "in").parent
    reasons = {"car.fbx": "does not read", "scan.obj": "alone", "old.din": "compressed", "notes.txt": "neither"}
    for name in reasons:
        (root / name).write_text("text")
    save_png(root / "holiday.png", COLOR)
    for folder in (root / "renders", root / ".trash", tmp_path / "elsewhere"):
        Gltf(COLOR).write(folder)
    (root / "linked").symlink_to(tmp_path / "elsewhere")
    reasons |= {"holiday.png": "an image", "renders": "previews", ".trash": "hidden", "linked": "a link"}
    library = scan_library([root])
    assert [entry.name for entry in library.entries] == ["model"]
    assert {path.name for path in library.passed_over} == reasons.keys()
    for name, reason in reasons.items():
        assert reason in library.passed_over[root / name]
        assert name in caplog.text


def packed(path, **options):
    (entry,) = find_materials([path])
    return entry, pack(entry, **options)


def sent_bytes(parcel):
    return b"".join(parcel.files.values())


@pytest.mark.parametrize("kind", ["images", "buffers"])
@pytest.mark.parametrize("uri", ["../notes.txt", "{folder}/notes.txt", "link.png"])
def test_a_file_that_a_model_may_not_take_is_not_sent(tmp_path, kind, uri):
    (tmp_path / "notes.txt").write_bytes(SECRET)
    model = Gltf(COLOR)
    index = model.add(kind, {"uri": uri.format(folder=tmp_path), "byteLength": len(SECRET)})
    if kind == "buffers":
        model.add("bufferViews", {"buffer": index, "byteLength": len(SECRET)})
    path = model.write(tmp_path / "chair")
    (tmp_path / "chair/link.png").symlink_to(tmp_path / "notes.txt")
    entry, parcel = packed(path)
    assert SECRET not in sent_bytes(parcel)
    assert files_from_outside(entry, parcel) == []


def test_a_model_is_sent_with_only_the_viewed_bytes_and_gives_the_same_file(tmp_path):
    model = Gltf(COLOR)
    del model.pbr["baseColorTexture"]  # so that nothing is trained
    model.material["extensions"] = {"KHR_materials_sheen": {"sheenColorTexture": {"index": 0}}}
    model.json["images"][0]["uri"] = str(tmp_path / "textures/wood.png")
    save_png(tmp_path / "textures/wood.png", COLOR)
    indices = bytes([0, 0, 1, 0, 2, 0, 0, 0, 2, 0, 3, 0])
    (tmp_path / "data.bin").write_bytes(indices + SECRET)
    model.json["buffers"][-1] = {"uri": "../data.bin", "byteLength": len(indices + SECRET)}
    path = model.write(tmp_path / "chair")
    din.compress(path, tmp_path / "local.glb")
    entry, parcel = packed(path)
    assert SECRET not in sent_bytes(parcel)
    assert files_from_outside(entry, parcel) == [tmp_path / "data.bin", tmp_path / "textures/wood.png"]
    outcome, data = _compress_sent(parcel, "out.glb", {}, ENCODER_VERSION)
    assert data == (tmp_path / "local.glb").read_bytes()
    assert any(str(path) in text for _, text in outcome.messages)
    assert "version" in _compress_sent(parcel, "out.glb", {}, ENCODER_VERSION + 1)[0].error


def test_a_job_reads_nothing_of_its_workers_disk(tmp_path):
    model = Gltf(COLOR)
    del model.pbr["baseColorTexture"]
    model.material["extensions"] = {"KHR_materials_sheen": {"sheenColorTexture": {"index": 0}}}
    model.json["images"][0]["uri"] = str(tmp_path / "workers_own.png")
    _, parcel = packed(model.write(tmp_path / "chair"))
    (tmp_path / "workers_own.png").write_bytes(png(COLOR))
    outcome, data = _compress_sent(parcel, "out.glb", {}, ENCODER_VERSION)
    assert outcome.error is None
    assert png(COLOR) not in data


def test_a_folder_is_sent_without_the_images_that_go_unused(tmp_path):
    folder = write_material(tmp_path / "Wall", 8, 8)
    maps = {path.name for path in folder.iterdir()}
    save_png(folder / "Wall_preview.png", COLOR)
    _, parcel = packed(folder, skip=["occlusion"])
    assert {name.rpartition("/")[2] for name in parcel.files} == maps - {"Wall_occlusion.png"}
    assert load_material(parcel.unpack(tmp_path / "worker")).spec == load_material(folder, skip=["occlusion"]).spec


def test_a_manifest_is_sent_with_its_images_and_with_nothing_else(tmp_path):
    save_png(tmp_path / "shared/paint.png", COLOR)
    (tmp_path / "notes.txt").write_bytes(SECRET)
    manifest = tmp_path / "rock/rock.json"
    manifest.parent.mkdir()
    manifest.write_text(json.dumps({"maps": {"base_color": str(tmp_path / "shared/paint.png")}}))
    entry, parcel = packed(manifest)
    assert files_from_outside(entry, parcel) == [tmp_path / "shared/paint.png"]
    with confined_to(tmp_path / "worker"):
        assert load_material(parcel.unpack(tmp_path / "worker")).spec == load_material(manifest).spec
    manifest.write_text(json.dumps({"maps": {"base_color": "../notes.txt"}}))
    with pytest.raises(din.InputError, match=r"notes\.txt"):
        packed(manifest)


def test_a_zip_is_sent_without_the_members_that_din_cannot_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "rock.zip", "w") as archive:
        archive.writestr("rock_color.png", png(COLOR))
        archive.writestr("invoice.txt", SECRET)
    with zipfile.ZipFile(io.BytesIO(sent_bytes(packed(tmp_path / "rock.zip")[1]))) as sent:
        assert {name: sent.read(name) for name in sent.namelist()} == {"invoice.txt": b"", "rock_color.png": png(COLOR)}
