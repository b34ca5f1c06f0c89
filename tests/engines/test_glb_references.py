"""What a GLB keeps of its source, and what it takes from the disk. Plain textures stand in for trained sets."""

import io
import json
import struct

import numpy as np
import pytest
from PIL import Image

import din
from din.imaging.metrics import psnr
from din.inputs.links import confined_to
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_schema import NAME
from din.inputs.models.loading import load_model
from din.materials.options import CompressOptions
from din.planning.drafting import draft_plan
from din.planning.goal import Goal
from din.planning.inventory import take_inventory
from din.planning.sources import SetLoader
from gltf_builder import Gltf, data_uri, png, untrained_glb
from samples import COLOR, NORMAL, OTHER_COLOR

PAINT, BUMPS, SPARE = (values[::8, ::8] for values in (COLOR, NORMAL, OTHER_COLOR))
SECRET = b"private notes, not for anybody else."


def packed(model, folder):
    return Document(untrained_glb(model.write(folder / "chair"), folder / "out.glb"))


def planned(model, folder):
    document = Document(model.write(folder))
    return document, draft_plan(take_inventory(document), Goal(), CompressOptions(ratio=12, coded=True))


def two_maps():
    model = Gltf(PAINT)
    model.material["normalTexture"] = model.texture(BUMPS)
    return model


def image_of(document, texture):
    return document.image_bytes(document.json["textures"][texture]["source"])


def linked_view(model, uri, length=None):
    length = length or len(SECRET)
    buffer = model.add("buffers", {"uri": uri, "byteLength": length})
    return model.add("bufferViews", {"buffer": buffer, "byteLength": length})


def linked_accessor(model, uri, count=9):
    return model.add(
        "accessors", {"bufferView": linked_view(model, uri), "componentType": 5126, "count": count, "type": "SCALAR"}
    )


LEAKS = {
    "an unused image": lambda m: m.add("images", {"uri": "../notes.txt"}),
    "a map": lambda m: m.json["images"][0].update(uri="../notes.txt"),
    "text named as a PNG": lambda m: m.add("images", {"uri": "notes.png", "mimeType": "image/png"}),
    "an image in a buffer": lambda m: m.add("images", {"bufferView": linked_view(m, "../notes.bin")}),
    "an unused photo": lambda m: m.add("textures", {"source": m.add("images", {"uri": "../photo.png"})}),
    "an unused view": lambda m: linked_view(m, "../notes.txt"),
    "an unused accessor": lambda m: linked_accessor(m, "../notes.bin"),
}


@pytest.fixture
def disk(tmp_path):
    (tmp_path / "chair").mkdir()
    for name in ("notes.txt", "notes.bin", "chair/notes.png"):
        (tmp_path / name).write_bytes(SECRET)
    (tmp_path / "photo.png").write_bytes(png(SPARE) + SECRET)
    return tmp_path


@pytest.mark.parametrize("name", LEAKS)
def test_a_private_file_stays_out(disk, caplog, name):
    LEAKS[name](model := Gltf(PAINT))
    output = packed(model, disk).path
    assert SECRET[:8] not in output.read_bytes()
    assert "left out" in caplog.text or "not embedded" in caplog.text
    assert load_model(output).parts


def test_a_buffer_must_be_one_and_gives_only_what_is_read(disk, caplog):
    model = Gltf(PAINT)
    model.attributes["_HEAT"] = linked_accessor(model, "../notes.txt")
    with pytest.raises(din.InputError, match=r"notes\.txt: is not taken as a buffer"):
        packed(model, disk)
    model = Gltf(PAINT)
    model.attributes["_HEAT"] = linked_accessor(model, "../notes.bin", count=4)
    data = packed(model, disk).path.read_bytes()
    assert SECRET[:16] in data and SECRET[16:24] not in data
    assert "notes.bin, from outside its folder" in caplog.text


@pytest.mark.parametrize("uri", ["../photo.png", "{disk}/photo.png", "link.png"])
def test_a_file_from_outside_is_named_and_an_archive_cannot_reach_it(disk, caplog, uri):
    (disk / "chair/link.png").symlink_to(disk / "photo.png")
    model = Gltf(PAINT)
    model.json["images"][0]["uri"] = uri.format(disk=disk)
    assert NAME in packed(model, disk).json["extensions"]
    assert caplog.text.count("photo.png, from outside its folder") == 1
    with confined_to(disk / "chair"):
        after = packed(model, disk)
    assert "extensions" not in after.json and SECRET not in after.path.read_bytes()
    assert "outside its archive" in caplog.text


def test_one_bad_link_does_not_hide_the_others(disk):
    model = Gltf(PAINT)
    for uri in ("https://example.invalid/a.png", "gone.png", "../notes.txt", "../photo.png"):
        model.add("images", {"uri": uri})
    assert [file.name for file in Document(model.write(disk / "chair")).linked_files()] == ["photo.png"]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("extensions", {"VRM": {"materialProperties": [{"textureProperties": {"_BumpMap": 1}}]}}),
        ("extensions", {"VRM": {"meta": {"texture": 1}}}),
        ("extensions", {"VRMC_vrm": {"meta": {"thumbnailImage": 1}}}),
        ("extensions", {"ACME_x": {"layers": {"_Bump": 1}}}),
        ("extensions", {"ACME_x": {"detail": {"index": 1.0, "texCoord": 0}}}),
        ("extensions", {"ACME_x": {"detail": "bumps"}}),
        ("extras", {"damagedTextures": [1]}),
        ("extras", {"detail": {"index": 1}}),
    ],
)
def test_an_image_that_something_else_may_use_stays_at_its_index(tmp_path, key, value):
    model = two_maps()
    model.json["images"][1]["name"] = "bumps"
    model.json[key] = value
    after = packed(model, tmp_path)
    assert after.json["textures"][1] == {"source": 1} and after.image_bytes(1) == png(BUMPS)
    assert after.image(0).color.shape == (1, 1, 3)
    assert next(iter(value)) in (reason := planned(model, tmp_path)[1].kept[1]) or key in reason


def test_a_texture_that_nothing_refers_to_keeps_its_index(tmp_path):
    (model := Gltf(PAINT)).texture(SPARE)
    assert image_of(packed(model, tmp_path), 1) == png(SPARE)


@pytest.mark.parametrize("name", ["MOZ_lightmap", "ACME_lightmap"])
@pytest.mark.parametrize("numbers", [{"texCoord": 1, "intensity": 1}, {"texCoord": 0}])
def test_a_lightmaps_other_numbers_keep_no_image(tmp_path, name, numbers):
    model = two_maps()
    model.material["extensions"] = {name: model.texture(SPARE) | numbers}
    after = packed(model, tmp_path)
    assert [after.image(index).color.shape[0] for index in range(3)] == [1, 1, len(SPARE)]


def _sampler(**filters):
    return lambda m: m.json["textures"][0].update(sampler=m.add("samplers", filters))


STAYING = {
    "VRM 1": (lambda m: m.material.update(extensions={"VRMC_materials_mtoon": {}}), "toon"),
    "VRM 0": (lambda m: m.json.update(extensions={"VRM": {"materialProperties": [{"shader": "VRM/MToon"}]}}), "toon"),
    "a lightmap too": (lambda m: m.material.update(extensions={"MOZ_lightmap": {"index": 0}}), "MOZ_lightmap"),
    "linear": (_sampler(minFilter=9729), "no mips"),
    "nearest": (_sampler(minFilter=9728, magFilter=9729), "no mips"),
    "a video": (lambda m: m.json["textures"][0].update(extensions={"ACME_video": {}}), "ACME_video"),
    "a projection": (lambda m: m.pbr["baseColorTexture"].update(extensions={"ACME_planar": {}}), "ACME_planar"),
}


@pytest.mark.parametrize("name", STAYING)
def test_a_texture_that_a_set_cannot_stand_for_stays(tmp_path, name):
    change, reason = STAYING[name]
    change(model := Gltf(PAINT))
    after = packed(model, tmp_path)
    assert NAME not in json.dumps(after.json) and image_of(after, 0) == png(PAINT)
    assert reason in planned(model, tmp_path)[1].kept[0]


@pytest.mark.parametrize("mode", [9985, 9986, 9987])
def test_a_sampler_with_mips_is_taken(tmp_path, mode):
    _sampler(minFilter=mode)(model := Gltf(PAINT))
    assert NAME in packed(model, tmp_path).json["extensions"]


def _expression(material):
    return {"VRMC_vrm": {"expressions": {"custom": {"wink": {"textureTransformBinds": [{"material": material}]}}}}}


@pytest.mark.parametrize(
    ("more", "whole"),
    [
        ({"extensions": _expression(0)}, True),
        ({"extensions": _expression(1)}, False),
        ({"extensions": {"VRM": {"groups": [{"materialValues": [{"propertyName": "_MainTex_ST"}]}]}}}, True),
        ({"extensions": {"ACME_flipbook": {}}}, True),
        ({"extras": {"uvScroll": [0.5, 0]}}, True),
        ({"extras": {"author": "Ann"}}, False),
    ],
)
def test_texels_that_moving_uvs_may_reach_are_kept(tmp_path, more, whole):
    model = Gltf(COLOR, uv_high=0.3)
    model.json |= more
    document, plan = planned(model, tmp_path)
    source = SetLoader(document, plan.inventory, with_yardsticks=False).load(plan.sets[0])
    assert (source.material.used is None) == whole


@pytest.mark.parametrize("own", [{}, {"name": "coat"}, {"extras": {"layer": 2}}])
def test_an_images_name_and_extras_survive(tmp_path, own):
    model, labels = Gltf(PAINT), {"name": "paint", "extras": {"slot": 7}}
    model.json["images"][0] |= labels
    model.json["textures"][0] |= own
    (texture,) = packed(model, tmp_path).json["textures"]
    assert texture["name"] == own.get("name", "paint")
    assert texture["extras"] == {"slot": 7} | own.get("extras", {})
    assert texture["extensions"][NAME]["image"] == labels


def test_media_types_survive(tmp_path):
    model = Gltf(PAINT)
    (tmp_path / "chair").mkdir()
    Image.new("RGB", (4, 4)).save(tmp_path / "chair/a.dds")
    model.json["images"] += [
        {"uri": "a.dds"}, {"uri": data_uri(b"new", "image/x-new")}, {"uri": data_uri(b"new"), "mimeType": "image/x-odd"}
    ]  # fmt: skip
    types = [image["mimeType"] for image in packed(model, tmp_path).json["images"][1:]]
    assert types == ["image/vnd-ms.dds", "image/x-new", "image/x-odd"]


@pytest.mark.parametrize("place", ["view", "file", "beside a PNG"])
def test_avif_is_read(tmp_path, caplog, place):
    model, name = Gltf(SPARE), "EXT_texture_avif"
    Image.open(io.BytesIO(png(COLOR))).save(tmp_path / "a.avif", quality=90, speed=10)
    image = {"uri": "a.avif"} if place == "file" else {"bufferView": model.view((tmp_path / "a.avif").read_bytes())}
    model.json["textures"][0]["extensions"] = {name: {"source": model.add("images", image)}}
    if place != "beside a PNG":
        del model.json["textures"][0]["source"]
    model.use(name, required=True)
    assert psnr(load_model(source := model.write(tmp_path)).texture_sets[0].source.texels, COLOR) > 35
    assert Document(untrained_glb(source, tmp_path / "out.glb")).json["extensionsRequired"] == [NAME]
    assert not caplog.text


@pytest.mark.parametrize("data", [b"\x89PNG\r\n\x1a\n broken", b"\0\0\0\x1cftypavif broken", b"unheard of"])
def test_a_map_that_cannot_be_read_is_kept_and_not_called_left_out(tmp_path, caplog, data):
    model = two_maps()
    model.json["images"][1]["uri"] = data_uri(data)
    after = packed(model, tmp_path)
    assert image_of(after, after.json["materials"][0]["normalTexture"]["index"]) == data
    assert "stays as it is" in caplog.text and "left out" not in caplog.text and "din-" not in caplog.text


def test_integers_may_have_a_point(tmp_path, caplog):
    model = two_maps()
    model.material["extensions"] = {"KHR_materials_transmission": {"transmissionTexture": model.texture(SPARE)}}
    model.json |= {"nodes": [{"children": [1]}, {"mesh": 0}], "skins": [{"joints": [0]}]}
    model.json = json.loads(json.dumps(model.json), parse_int=float)
    after = packed(model, tmp_path)
    assert (after.json["scenes"], after.json["nodes"][0]) == ([{"nodes": [0]}], {"children": [1]})
    transmission = after.json["materials"][0]["extensions"]["KHR_materials_transmission"]
    assert image_of(after, transmission["transmissionTexture"]["index"]) == png(SPARE)
    assert not caplog.text


@pytest.mark.parametrize(
    ("kind", "key"), [("bufferViews", "byteOffset"), ("bufferViews", "byteStride"), ("accessors", "byteOffset")]
)
def test_null_is_as_good_as_absent(tmp_path, caplog, kind, key):
    model = Gltf(PAINT)
    model.json[kind][0][key] = None
    assert load_model(packed(model, tmp_path).path).texture_sets[0].compressed
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [("inf", '"gain": inf'), ("1,5", '"gain": 1,5'), ("NaN", r"materials\[0\]\.extras\.gain is nan")],
)
def test_an_error_in_the_json_says_where(tmp_path, text, message):
    model = Gltf(PAINT)
    model.material["extras"] = {"gain": "?"}
    source = model.write(tmp_path)
    source.write_text(source.read_text().replace('"?"', text))
    with pytest.raises(din.InputError, match=message):
        untrained_glb(source, tmp_path / "out.glb")


@pytest.mark.parametrize(("nodes", "primitives", "copies"), [(100_001, 1, 1), (317, 317, 1), (2, 1, 60_000)])
def test_too_many_meshes_are_refused_before_any_is_read(tmp_path, nodes, primitives, copies):
    model = Gltf(PAINT)
    model.primitives *= primitives
    node = {"mesh": 0}
    if copies > 1:
        scales = model.add("accessors", {"count": copies})
        node["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": {"SCALE": scales}}}
    model.json |= {"nodes": [node] * nodes, "scenes": [{"nodes": list(range(nodes))}]}
    with pytest.raises(din.InputError, match="limit of 100,000 meshes"):
        Document(model.write(tmp_path))


def test_an_animation_alone_is_packed_with_its_linked_keys(tmp_path):
    model = Gltf(PAINT)
    (tmp_path / "chair").mkdir()
    (tmp_path / "chair/keys.bin").write_bytes(struct.pack("<9f", *range(9)))
    keys = linked_accessor(model, "keys.bin")
    del model.json["meshes"], model.json["nodes"][0]["mesh"]
    model.add("animations", {"samplers": [{"input": keys, "output": keys}], "channels": []})
    assert np.array_equal(packed(model, tmp_path).accessor(keys).ravel(), range(9))
