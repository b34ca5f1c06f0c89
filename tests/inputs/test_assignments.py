"""Which file gets which role, where names alone could mislead."""

import json
import random

import numpy as np
import pytest

from din import InputError
from din.imaging.images import read_image
from din.inputs.materials.choosing import find_maps
from din.inputs.materials.loading import load_material
from samples import (
    COLOR,
    HEIGHT,
    LEAF,
    METALLIC,
    NORMAL,
    OCCLUSION,
    ONE,
    ORM,
    OTHER_COLOR,
    ROUGHNESS,
    ZERO,
    archive,
    deep_image,
    images,
    normals,
)  # fmt: skip

C, N, R, M = {"base_color": COLOR}, {"normal": NORMAL}, {"roughness": ROUGHNESS}, {"metallic": METALLIC}
H, AO = {"height": HEIGHT}, {"occlusion": OCCLUSION}
ROCK = {"Rock_Albedo": COLOR, "Rock_Normal": NORMAL}
FINE, DPR = normals(9), np.dstack([HEIGHT, ROUGHNESS, ZERO])
GLTF = np.dstack([ONE, ROUGHNESS, METALLIC])


def write(folder, files):
    images(folder, {f"{name}.png": values for name, values in files.items()})


def check(source, expected, tolerance=0.004):
    material = load_material(source)
    maps = material.spec.split(material.texels)
    assert maps.keys() == expected.keys()
    for role, values in expected.items():
        assert np.abs(maps[role] - np.atleast_3d(values)).mean() < tolerance, role


FOLDERS = {
    "emissive mask": (ROCK | {"Rock_Emissive_Mask": LEAF}, C | N),
    "colour mask": (ROCK | {"Rock_ColorMask": LEAF}, C | N),
    "metal mask": (ROCK | {"Rock_MetalMask": LEAF}, C | N),
    "micro normal mask": (ROCK | {"Rock_MicroNMask": LEAF}, C | N),
    "mask, then of what": (ROCK | {"Rock_mask_moss_2k": LEAF}, C | N),
    "a coloured mask is no colour": ({"Rock_Normal": NORMAL, "Rock_Rough": ROUGHNESS, "Rock_TintMask": ORM}, N | R),
    "cut-out mask": (ROCK | {"Rock_Cutout_Mask": LEAF}, C | N | {"opacity": LEAF}),
    "plain mask": (ROCK | {"Rock_2K_Mask": LEAF}, C | N | {"opacity": LEAF}),
    "DpR": ({"T_abc_2K_D": COLOR, "T_abc_2K_N": NORMAL, "T_abc_2K_DpR": DPR}, C | N | H | R),
    "dpr": (ROCK | {"rock-dpr-4k": DPR}, C | N | H | R),
    "DpRF": (ROCK | {"Rock_DpRF": np.dstack([HEIGHT, ROUGHNESS, METALLIC])}, C | N | H | R),
    "detail maps": (ROCK | {"Rock_Detail_Normal": FINE, "Rock_DetailMask": LEAF}, C | N),
    "mostly detail maps": (
        {"Rock_Albedo": COLOR, "Rock_DetailAlbedo": OTHER_COLOR, "Rock_DetailNormal": FINE}, C
    ),
    "detail last": (ROCK | {"Rock_Normal_Detail": FINE, "Rock_Albedo_Detail": OTHER_COLOR}, C | N),
    "a material called detail": ({"Wall_Detail_Color": COLOR, "Wall_Detail_Normal": NORMAL}, C | N),
    "Chinese": ({"木_颜色": COLOR, "木_法线": NORMAL}, C | N),
    "Russian, with a grey map": ({"цвет": COLOR, "нормаль": NORMAL, "шероховатость": ROUGHNESS}, C | N),
    "numbers, in a subfolder": ({"maps/1": NORMAL, "maps/2": COLOR}, C | N),
    "called metal": ({"albedo_metal": COLOR, "normal_metal": NORMAL, "roughness_metal": ROUGHNESS}, C | N | R),
    "called metal, briefly": ({"diff_metal": COLOR, "nor_metal": NORMAL, "rough_metal": ROUGHNESS}, C | N | R),
    "called glow": ({"T_Color_Glow_2K": COLOR, "T_AO_Glow_2K": OCCLUSION}, C | AO),
    "roughness in both alphas": (
        {"a_AlbedoRoughness": np.dstack([COLOR, ROUGHNESS]), "a_NormalRoughness": np.dstack([NORMAL, ROUGHNESS])},
        C | N | R,
    ),
    "joined": ({"Crate_BaseColor": COLOR, "Crate_Metallic-Crate_Roughness": GLTF}, C | R | M),
    "joined, with suffixes": (ROCK | {"Rock_metal_1k.png-Rock_rough_1k.png": GLTF}, C | N | R | M),
    "three joined": (ROCK | {"Rock_AO-Rock_Metallic-Rock_Roughness": ORM}, C | N | AO | R | M),
    "a bump that is a normal map": ({"Rock_Albedo": COLOR, "Rock_Bump": NORMAL}, C | N),
    "another part's colour": (ROCK | {"Rock_Metal_Color": OTHER_COLOR[::2, ::2]}, C | N),
    "mask first": ({"albedo_oak": COLOR, "normal_oak": NORMAL, "mask_oak": LEAF}, C | N | {"opacity": LEAF}),
    "two letters for colour": ({"T_Rock_A": OCCLUSION, "T_Rock_C": COLOR, "T_Rock_N": NORMAL}, C | N),
}  # fmt: skip


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder(tmp_path, name):
    write(tmp_path, FOLDERS[name][0])
    check(tmp_path, FOLDERS[name][1])


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"Rock_ORM": ORM, "Rock_Gloss": HEIGHT}, "roughness: took"),
        ({"Rock_Rough": ROUGHNESS, "Rock_Roughness": HEIGHT}, "roughness: took"),
        ({"Rock_Diffuse": OTHER_COLOR, "Rock_ORM": ORM, "Rock_Roughness": ROUGHNESS}, ""),
    ],
)
def test_only_a_close_choice_gets_a_warning(tmp_path, caplog, files, warning):
    write(tmp_path, ROCK | files)
    load_material(tmp_path)
    assert warning in caplog.text
    assert ("took" in caplog.text) == bool(warning)


@pytest.mark.parametrize(
    ("names", "cause"),
    [("beach hills", "no material here"), ("albedo_metal normal_metal albedo_oak normal_oak", r"\(metal, oak\)")],
)
def test_what_is_not_one_material_is_refused(tmp_path, names, cause):
    write(tmp_path, dict.fromkeys(names.split(), COLOR))
    with pytest.raises(InputError, match=cause):
        load_material(tmp_path)


def test_each_file_is_decoded_once(tmp_path, monkeypatch):
    decoded = []
    for module in ("maps", "pixels"):
        monkeypatch.setattr(
            f"din.inputs.materials.{module}.read_image",
            lambda path, **options: decoded.append(path.stem) or read_image(path, **options),
        )
    write(tmp_path, files := FOLDERS["called metal"][0])
    load_material(tmp_path)
    assert sorted(decoded) == sorted(files)


SPELLINGS = {
    "base_color": ["base color", "albedo", "diffuse", "color", "col", "diff"],
    "normal": ["normal", "nrm", "nor gl", "normal dx"],
    "roughness": ["roughness", "rough", "gloss"],
    "metallic": ["metallic", "metalness", "metal"],
    "occlusion": ["ao", "ambient occlusion"],
    "height": ["height", "displacement", "disp"],
}
LETTERS = {"base_color": "d", "normal": "n", "roughness": "r", "metallic": "m", "occlusion": "o", "height": "h"}
SCHEMES = [
    "{name} {role}", "{name} 2k {role}", "{name} {role} 4k", "t {name} {letter}", "{role}",
    "{role} {name}", "{role} {name} 1k", "tex {role} {name}",
]  # fmt: skip
NAME_WORDS = ["metal", "rough", "old", "color", "plate", "07", "bois", "height", "glow", "石"]


def generated_names(seed):
    """A stem for each of some roles, in one scheme, separator and letter case, and in any order."""
    rng = random.Random(seed)
    scheme, name = rng.choice(SCHEMES), " ".join(rng.sample(NAME_WORDS, rng.randint(1, 3)))
    separator, case = rng.choice([*"_- .", "__"]), rng.choice([str.lower, str.upper, str.title])
    if case is str.title and "石" not in name and rng.random() < 0.5:
        separator = ""
    stems = {}
    for role in rng.sample(sorted(SPELLINGS), rng.randint(3, 6)):
        text = scheme.format(name=name, role=rng.choice(SPELLINGS[role]), letter=LETTERS[role])
        stems[role] = case(text).replace(" ", separator)
    return stems


def test_generated_names(tmp_path):
    write(tmp_path, {role: values[::8, ::8] for role, values in (C | N | R | M | AO | H).items()})
    misread = []
    for seed in range(400):
        (folder := tmp_path / str(seed)).mkdir()
        files = {role: folder / f"{stem}.png" for role, stem in generated_names(seed).items()}
        for role, file in files.items():
            file.hardlink_to(tmp_path / f"{role}.png")
        try:
            found = {s.role: s.path for s in find_maps(list(files.values()), folder) if not s.optional}
        except InputError:
            found = {}
        if found != files:
            misread.append(" | ".join(file.stem for file in files.values()))
    assert not misread, "\n".join(misread)


@pytest.mark.parametrize(("depth", "channels"), [(1, "RGB"), (0, "RGB"), (0.5, "RG")])
def test_gentle_signed_normals(tmp_path, caplog, depth, channels):
    stored = normals(2, depth)
    deep_image(tmp_path / "plaster_normal.exr", 2 * stored[..., : len(channels)] - 1, "float", tuple(channels))
    images(tmp_path, {"plaster_color.png": COLOR})
    check(tmp_path, C | {"normal": stored})
    assert "no normal map" not in caplog.text


@pytest.mark.parametrize("name", ["material.JSON", "maps/Rock.Json", "rock.zip"])
def test_a_manifests_suffix_in_any_case(tmp_path, name):
    folder = tmp_path / "maps" if "/" in name else tmp_path
    write(folder, {"rock_color": COLOR, "packed": ORM})
    text = json.dumps({"maps": {"base_color": "rock_color.png", "roughness": {"file": "packed.png", "channels": "g"}}})
    if name.endswith(".zip"):
        archive(tmp_path / name, {"M.JSON": text} | {file.name: file.read_bytes() for file in folder.glob("*.png")})
    else:
        (tmp_path / name).write_text(text)
    check(tmp_path / name if name.endswith(".zip") else tmp_path, C | R)
