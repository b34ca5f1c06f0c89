"""OBJ files as exporters write them, and the files that they and manifests take from elsewhere."""

import json

import pytest

from din import InputError
from din.inputs.materials.archives import unpacked
from din.inputs.materials.loading import load_material
from din.inputs.models.loading import load_model
from samples import COLOR, NORMAL, OTHER_COLOR, archive, images

CORNERS = ("-1 -1 0", "1 -1 0", "1 1 0", "-1 1 0")
UVS, FACE = "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\n", "f 1/1 2/2 3/3 4/4\n"
PAINTED = "usemtl paint\n" + FACE


def obj_text(faces=PAINTED, color="", library="a.mtl"):
    return f"mtllib {library}\n" + "".join(f"v {corner} {color}\n" for corner in CORNERS) + UVS + faces


def load(folder, material, **options):
    images(folder, {"color.png": COLOR, "other.png": OTHER_COLOR, "blue.png": NORMAL})
    (folder / "a.mtl").write_text(f"newmtl paint\n{material}\n")
    (folder / "a.obj").write_text(obj_text(**options))
    return load_model(folder / "a.obj")


def roles(model):
    return {role for textures in model.texture_sets for role in textures.spec.roles}


@pytest.mark.parametrize(
    ("color", "bump", "drawn"),
    [("color", "color", False), ("color", "other", False), ("blue", "blue", False), ("color", "blue", True)],
)
def test_only_a_normal_map_is_drawn_as_a_bump(tmp_path, caplog, color, bump, drawn):
    model = load(tmp_path, f"map_bump {bump}.png\nmap_Kd {color}.png")
    assert ("normal" in roles(model)) == drawn
    assert ("not drawn" in caplog.text) != drawn


@pytest.mark.parametrize(
    ("more", "faces", "names"),
    [
        ("", FACE, ["paint"]),
        ("", "usemtl\n" + FACE, ["paint"]),
        ("newmtl other", FACE, ["default"]),
        ("", FACE + PAINTED, ["default", "paint"]),
    ],
)
def test_faces_without_a_material(tmp_path, caplog, more, faces, names):
    model = load(tmp_path, f"map_Kd color.png\n{more}", faces=faces)
    assert [surface.name for surface in model.surfaces] == names
    assert ("name no material" in caplog.text) == ("default" in names)


@pytest.mark.parametrize(
    ("material", "color", "kept"),
    [
        ("map_Kd color.png", "0.7 0.4 0.2", False),
        ("map_Kd color.png", "180 100 50", False),
        ("map_Kd gone.png", "0.7 0.4 0.2", True),
        ("norm blue.png", "0.7 0.4 0.2", True),
    ],
)
def test_a_colour_map_replaces_vertex_colours(tmp_path, caplog, material, color, kept):
    model = load(tmp_path, material, color=color)
    assert ("color" in model.meshes[0].attributes) == kept
    assert ("vertex colours are not used" in caplog.text) != kept


def test_an_obj_names_each_file_from_outside_once(tmp_path, caplog):
    images(tmp_path, {"shared/wood.png": COLOR, "chair/blue.png": NORMAL})
    (tmp_path / "shared/a.mtl").write_text("newmtl paint\nmap_Kd wood.png\nmap_Ke wood.png\nnorm ../chair/blue.png")
    (tmp_path / "chair/a.obj").write_text(obj_text(library="../shared/a.mtl"))
    assert roles(load_model(tmp_path / "chair/a.obj")) == {"base_color", "emissive", "normal"}
    said = "".join(message for message in caplog.messages if "outside its folder" in message)
    assert [said.count(name) for name in ("a.mtl", "wood.png", "blue.png")] == [1, 1, 0]


def test_a_manifest_names_each_file_from_outside_that_is_taken(tmp_path, caplog):
    images(tmp_path, {"wood.png": COLOR, "glow.png": COLOR, "oak/blue.png": NORMAL})
    maps = {"base_color": "../wood.png", "emissive": "../glow.png", "normal": "blue.png"}
    (tmp_path / "oak/m.json").write_text(json.dumps({"maps": maps}))
    load_material(tmp_path / "oak", skip=["emissive"])
    said = "".join(message for message in caplog.messages if "outside its folder" in message)
    assert [said.count(name) for name in ("wood.png", "glow.png", "blue.png")] == [1, 0, 0]


@pytest.mark.parametrize("climb", ["", "../" * 12])
def test_a_zip_reads_nothing_outside_itself(tmp_path, caplog, climb):
    images(tmp_path, {"private.png": COLOR})
    (tmp_path / "private.mtl").write_text("newmtl paint\nKd 1 0 0")
    link = f"{climb}{tmp_path}/private"
    members = {
        "m.json": json.dumps({"maps": {"base_color": f"{link}.png"}}),
        "a.obj": obj_text(),
        "a.mtl": f"newmtl paint\nmap_Kd {link}.png",
        "b.obj": obj_text(library=f"{link}.mtl"),
    }
    archive(path := tmp_path / "a.zip", members)
    with pytest.raises(InputError, match=r"a\.zip.*outside its archive"):
        load_material(path)
    with unpacked(path) as folder:
        assert not roles(load_model(folder / "a.obj"))
        assert load_model(folder / "b.obj").surfaces[0].factors.get("base_color") != (1, 0, 0)
    assert caplog.text.count("outside its archive") == 2
    assert str(folder) not in caplog.text
