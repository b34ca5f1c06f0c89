import json
import zipfile

import numpy as np
import OpenEXR
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from din import InputError
from din.inputs.materials.loading import load_material
from din.inputs.materials.normals import detect_convention
from helpers import save_png, small_maps, write_material

# For each real material, the part of a file's name that marks each role, and whether its normal is DirectX.
REAL = {
    "Rock020_1K-JPG": ("Color Normal Roughness - AmbientOcclusion Displacement", True),
    "Grass001_1K-JPG": ("Color Normal Roughness - AmbientOcclusion Displacement", True),
    "Tiles032_2K-JPG": ("Color Normal Roughness - - Displacement", True),
    "Brick_Wall_017": ("basecolor normal roughness - ambientOcclusion height", False),
    "Fabric004_1K-PNG": ("Color NormalGL Roughness Metalness - Displacement", False),
    "MetalPlates008_1K-PNG": ("Color NormalGL Roughness Metalness - Displacement", False),
    "WoodFloor043_1K-PNG": ("Color NormalGL Roughness Metalness AmbientOcclusion Displacement", False),
    "rosewood_veneer1": ("diff nor_gl rough - ao disp", False),
    "rusty_metal_05": ("diff nor_gl rough - - -", False),
}


def maps_of(material):
    return material.spec.split(material.texels)


def independent_read(path):
    if path.suffix == ".exr":
        return np.atleast_3d(next(iter(OpenEXR.File(str(path)).channels().values())).pixels).clip(0, 1)
    image = Image.open(path)
    return np.atleast_3d(image) / 65535 if image.mode == "I;16" else np.array(image.convert("RGB")) / 255


@pytest.mark.parametrize("name", REAL)
def test_real_materials(data, name):
    marks, directx = REAL[name]
    roles = zip(("base_color", "normal", "roughness", "metallic", "occlusion", "height"), marks.split(), strict=True)
    files = {role: next((data / "materials" / name).glob(f"*_{mark}[._]*")) for role, mark in roles if mark != "-"}
    maps = maps_of(load_material(data / "materials" / name))
    assert maps.keys() == files.keys()
    for role, file in files.items():
        expected = independent_read(file)[..., : maps[role].shape[2]]
        if role == "normal" and directx:
            expected[..., 1] = 1 - expected[..., 1]
        # Pillow keeps only the high byte of 16-bit colour, and JPEG decoders round differently.
        assert np.abs(maps[role] - expected).mean() < 1 / 255, role


def test_the_data_tells_the_convention_or_admits_that_it_cannot():
    normal = small_maps()["normal"]
    assert detect_convention(normal) == "opengl"
    assert detect_convention(normal * [1, -1, 1] + [0, 1, 0]) == "directx"
    assert detect_convention(np.repeat(normal[:1], 50, 0)) is None


def test_the_flag_beats_the_name_which_beats_the_data(tmp_path):
    normal = small_maps()["normal"]
    save_png(tmp_path / "a_nor_dx.png", normal)
    assert np.allclose(maps_of(load_material(tmp_path))["normal"][..., 1], 1 - normal[..., 1], atol=1e-6)
    assert np.allclose(maps_of(load_material(tmp_path, normal_convention="opengl"))["normal"], normal, atol=1e-6)


def test_packed_gloss_rivals_strays_and_mixed_sizes(tmp_path, caplog):
    folder, orm = tmp_path / "Métal 金", small_maps(32, 16)["base_color"]
    save_png(folder / "Metal_ARM.png", orm)
    save_png(folder / "Metal_Gloss.png", np.full((4, 4), 0.2))
    save_png(folder / "Metal_Albedo.png", small_maps(64, 32)["base_color"])
    save_png(folder / "Metal.png", orm)
    (folder / "._Metal_Normal.png").write_text("a resource fork")
    material = load_material(folder, wrap="clamp,mirror", maps={"roughness": folder / "Metal_ARM.png:b"})
    assert (material.spec.size, material.spec.wrap, material.spec.source_bytes) == (
        (64, 32),
        ("clamp", "mirror"),
        3 * 64 * 32 + 3 * 32 * 16,
    )
    assert np.array_equal(maps_of(material)["roughness"], maps_of(material)["metallic"])
    assert maps_of(material)["occlusion"].mean() == pytest.approx(orm[..., 0].mean(), abs=1e-4)
    load_material(folder)
    assert "--map roughness=FILE" in caplog.text
    assert load_material([folder / "Metal_Gloss.png", folder / "Metal_Albedo.png"]).spec.roles["roughness"] == (0.8,)


def test_two_materials_in_one_folder_are_not_mixed(tmp_path):
    write_material(write_material(tmp_path, 8, 8, "Wall"), 8, 8, "Floor")
    with pytest.raises(InputError, match="several materials"):
        load_material(tmp_path)


def test_a_zip_as_downloaded(wall, tmp_path):
    with zipfile.ZipFile(tmp_path / "Wall.zip", "w") as archive:
        for file in wall[0].iterdir():
            archive.write(file, f"Wall/textures/{file.name}")
            archive.writestr(f"__MACOSX/Wall/{file.name}", "junk")
        archive.write(file, "Wall/Wall.png")
    assert load_material(tmp_path / "Wall.zip").spec == load_material(wall[0]).spec


@pytest.mark.parametrize(
    ("member", "cause"), [("../a_color.png", "points outside"), ("a_color.png", r"bad\.zip.a_color\.png: cannot read")]
)
def test_a_bad_zip(tmp_path, member, cause):
    with zipfile.ZipFile(tmp_path / "bad.zip", "w") as archive:
        archive.writestr(member, "x")
    with pytest.raises(InputError, match=cause):
        load_material(tmp_path / "bad.zip")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_our_manifest(wall, encoding, tmp_path):
    color = small_maps()["base_color"]
    save_png(tmp_path / "maps" / "é.png", color)
    maps = {
        "base_color": "Maps\\é.png",
        "roughness": {"file": "maps/é.png", "channels": "G", "invert": True},
        "metallic": 1,
    }
    text = json.dumps({"name": "n", "wrap": "clamp", "maps": maps}, indent=1, ensure_ascii=False)
    (tmp_path / "m.json").write_text(text, encoding, newline="\r\n")
    material = load_material(tmp_path)
    assert (material.spec.name, material.spec.wrap, material.spec.roles["metallic"]) == ("n", ("clamp", "clamp"), (1,))
    np.testing.assert_allclose(maps_of(material)["roughness"][..., 0], 1 - color[..., 1], atol=1e-6)


def test_an_rtxntc_manifest(tmp_path):
    color = small_maps()["base_color"]
    save_png(tmp_path / "a.png", color)
    textures = [
        {"fileName": "a.png", "isSRGB": True, "semantics": {"Albedo": "RGB"}, "verticalFlip": True, "bcFormat": "BC7"},
        {"fileName": "a.png", "channelSwizzle": "BG", "semantics": {"metalness": "R", "Glossiness": "G"}},
    ]
    (tmp_path / "m.json").write_text(json.dumps({"textures": textures}))
    maps = maps_of(load_material(tmp_path / "m.json"))
    expected = np.dstack([color[::-1], 1 - color[..., 1], color[..., 2]])
    np.testing.assert_allclose(np.dstack(list(maps.values())), expected, atol=1e-6)


@pytest.mark.parametrize("name", ["n" * 300, "\ud800", "\0"])
def test_a_name_that_no_file_can_have(tmp_path, name):
    (tmp_path / "m.json").write_text(json.dumps({"maps": {"normal": name}}))
    with pytest.raises(InputError, match="is not a file name"):
        load_material(tmp_path / "m.json")


KEYS = st.sampled_from(
    [
        "maps",
        "textures",
        "fileName",
        "semantics",
        "channelSwizzle",
        "isSRGB",
        "file",
        "channels",
        "wrap",
        "name",
        "base_color",
        "normal",
        "Albedo",
    ]
)
LEAVES = (
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.sampled_from(["a.png", "RGB", "a", "", "\0", "http://x/a.png", "n" * 300])
)
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3))


@given(st.sampled_from(["maps", "textures"]), VALUES)
def test_any_manifest_loads_or_is_refused(tmp_path_factory, key, value):
    folder = tmp_path_factory.getbasetemp() / "fuzz"
    save_png(folder / "a.png", small_maps(4, 4)["base_color"])
    (folder / "m.json").write_text(json.dumps({key: value}))
    try:
        assert np.isfinite(load_material(folder / "m.json").texels).all()
    except InputError as error:
        assert "fuzz" in str(error)
