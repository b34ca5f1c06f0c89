"""Materials as publishers, bakers and cameras really write them. Each must give the right values, or say why not."""

import io
import json
import logging
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageCms
from PIL.ImageOps import exif_transpose

import din
from din.imaging.color import linear_to_srgb, srgb_to_linear
from din.inputs.libraries import find_materials
from din.inputs.materials.loading import load_material
from din.materials.mips import drawn_mips
from gltf_builder import Gltf, png
from helpers import read_png
from samples import (
    COLOR,
    GRAIN,
    HEIGHT,
    LEAF,
    LEAF_COLOR,
    METALLIC,
    NORMAL,
    OCCLUSION,
    ONE,
    ORM,
    OTHER_COLOR,
    ROUGHNESS,
    ZERO,
    X,
    Y,
    archive,
    deep_image,
    images,
    normals,
    picture,
)  # fmt: skip

C, N, R = {"base_color": COLOR}, {"normal": NORMAL}, {"roughness": ROUGHNESS}
OF_ORM = {"occlusion": OCCLUSION, "metallic": METALLIC} | R
NX, NY, NZ = np.moveaxis(NORMAL, -1, 0)


@pytest.fixture(autouse=True)
def listing(caplog):
    caplog.set_level(logging.INFO, "din")


def check(source, expected, tolerance=0.012):
    material = load_material(source)
    maps = material.spec.split(material.texels)
    assert maps.keys() == expected.keys()
    for role, values in expected.items():
        assert np.abs(maps[role] - np.atleast_3d(values)).mean() < tolerance, role


FOLDERS = {
    "bare colour": ({"wall.jpg": COLOR, "wall_normal.jpg": NORMAL}, C | N),
    "bare grey colour": ({"wall.png": HEIGHT, "wall_n.png": NORMAL}, {"base_color": HEIGHT} | N),
    "colour in another language": ({"a_Farbe.png": COLOR, "a_normal.png": NORMAL, "a_x.png": HEIGHT}, C | N),
    "normal by its pixels": ({"a_col.png": COLOR, "a_local.png": NORMAL}, C | N),
    "Fab": ({"T_ab_1K_B.jpg": COLOR, "T_ab_1K_N.jpg": NORMAL, "T_ab_1K_ORM.jpg": ORM}, C | N | OF_ORM),
    "Unreal": ({"T_Rock_C.png": COLOR, "T_Rock_N.png": NORMAL, "T_Rock_ARM.png": ORM}, C | N | OF_ORM),
    "a bump called B": ({"T_Rock_D.png": COLOR, "T_Rock_B.png": HEIGHT}, C),
    "CryEngine": ({"arch_diff.tga": COLOR, "arch_ddn.tga": NORMAL}, C | N),
    "ddna": ({"arch_diff.tga": COLOR, "arch_ddna.tga": np.dstack([NORMAL, 1 - ROUGHNESS])}, C | N | R),
    "mask": ({"Leaf_COL_2K.jpg": COLOR, "Leaf_MASK_2K.png": LEAF}, C | {"opacity": LEAF}),
    "alpha-masked": ({"Leaf_COL_2K.jpg": COLOR, "Leaf_ALPHAMASKED_2K.png": LEAF_COLOR}, C | {"opacity": LEAF}),
    "packed mask": ({"a_color.png": COLOR, "a_mask.png": ORM}, C),
    "preview above": ({"Old_Metal.png": ORM, "2K/Old_Metal_Col.png": COLOR, "2K/Old_Metal_N.png": NORMAL}, C | N),
    "lone picture": ({"Brushed_Metal.png": COLOR}, C),
    "preview beside": ({"a.png": LEAF_COLOR[::2, ::2], "a_normal.png": NORMAL, "a_rough.png": ROUGHNESS}, N | R),
    "baked": (
        {"a_normal_base.png": NORMAL, "a_world_space_normals.png": ORM, "a_ambient_occlusion.png": OCCLUSION},
        N | {"occlusion": OCCLUSION},
    ),
    "LODs": ({"a_Albedo.jpg": COLOR, "a_Normal_LOD0.jpg": NORMAL, "a_Normal_LOD5.jpg": normals(31, 40)}, C | N),
    "two sizes": ({"a_col_1k.png": OTHER_COLOR[::2, ::2], "a_col_2k.jpg": COLOR, "a_nrm_2k.jpg": NORMAL}, C | N),
    "specular-glossiness": (
        {"m_diffuse.png": COLOR, "m_specularGlossiness.png": np.dstack([0.22 * ONE] * 3 + [1 - ROUGHNESS])}, C | R
    ),
    "specular-glossiness metal": (
        {"m_diffuse.png": 0 * COLOR, "m_specularGlossiness.png": np.dstack([COLOR, 1 - ROUGHNESS])},
        C | R | {"metallic": ONE},
    ),
    "Unity": (
        {"a_Albedo.png": COLOR, "a_Metallic.png": np.dstack([METALLIC] * 3 + [1 - ROUGHNESS])},
        C | R | {"metallic": METALLIC},
    ),
    "two roles": (
        {"a_AlbedoRoughness.tif": np.dstack([COLOR, ROUGHNESS]), "a_NormalAO.tif": np.dstack([NORMAL, OCCLUSION])},
        C | N | R | {"occlusion": OCCLUSION},
    ),
    "three roles": ({"a_col.png": COLOR, "a_AO_Metal_Rough.png": ORM[..., [0, 2, 1]]}, C | OF_ORM),
    "in green": ({"a_Color.png": COLOR, "a_Roughness.png": np.dstack([ONE, ROUGHNESS, ONE])}, C | R),
    "packed under one name": ({"a_Color.png": COLOR, "a_Roughness.png": ORM}, C | R),
}  # fmt: skip


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder(tmp_path, name):
    images(tmp_path, FOLDERS[name][0])
    check(tmp_path, FOLDERS[name][1])


ENCODINGS = {
    "DXT5nm": np.dstack([ONE, NY, NY, NX]),
    "DXT5nm in grey": np.dstack([NY, NY, NY, NX]),
    "grey and alpha": np.dstack([NX, NY]),
    "blue of 0": np.dstack([NX, NY, ZERO]),
    "blue of 1": np.dstack([NX, NY, ONE]),
    "height in blue": np.dstack([NX, NY, HEIGHT]),
    "z from 0 to 1": np.dstack([NX, NY, 2 * NZ - 1]),
    "BGR": NORMAL[..., ::-1],
    "y up": NORMAL[..., [0, 2, 1]],
    "z inward": np.dstack([NX, NY, 1 - NZ]),
    "sRGB": linear_to_srgb(NORMAL),
}


@pytest.mark.parametrize("name", ENCODINGS)
def test_a_normal_maps_encoding(tmp_path, name):
    images(tmp_path, {"rock_normal.png": ENCODINGS[name]})
    check(tmp_path, N, 0.004)


@pytest.mark.parametrize(("values", "kind"), [(NORMAL[..., :2], "uint16"), (2 * NORMAL - 1, "float")])
def test_deep_normal_maps(tmp_path, values, kind):
    deep_image(tmp_path / "rock_normal.tif", values, kind, ("R", "G", "B")[: values.shape[2]])
    check(tmp_path, N, 0.001)


def test_object_space_normals_and_a_missing_colour_are_reported(tmp_path, caplog):
    around, down = 2 * np.pi * X, np.pi * Y
    vectors = np.dstack([np.sin(down) * np.cos(around), np.cos(down), np.sin(down) * np.sin(around)])
    images(tmp_path, {"head_normal.png": vectors / 2 + 0.5, "head_cavity.png": HEIGHT})
    (tmp_path / "head.ztl").touch()
    load_material(tmp_path)
    for words in ("not in tangent space", "has no base colour", "passed over: head.ztl, head_cavity.png"):
        assert words in caplog.text


@pytest.mark.parametrize(("image", "doubted"), [(0.5 + 0.6 * (NORMAL - 0.5), False), (0.6 + 0.1 * COLOR, True)])
def test_short_normals_are_doubted_unless_they_point_outward(tmp_path, caplog, image, doubted):
    images(tmp_path, {"grass_normal.png": image})
    load_material(tmp_path)
    assert ("far from unit length" in caplog.text) == doubted


@pytest.mark.parametrize("separator", [".", "_"])
def test_udim_tiles_are_never_mixed(tmp_path, separator):
    maps = {"BaseColor": (COLOR + GRAIN, OTHER_COLOR), "Normal": (NORMAL, normals(30) + GRAIN)}
    images(tmp_path, {f"Body_{role}{separator}{1001 + n}.png": pair[n] for role, pair in maps.items() for n in (0, 1)})
    with pytest.raises(din.InputError, match=r"several materials \(body 1001, body 1002\)"):
        load_material(tmp_path)
    first, second = find_materials([tmp_path])
    assert (first.name, second.name) == ("body_1001", "body_1002")
    check(first.inputs, {"base_color": COLOR + GRAIN} | N)


def test_a_zip_with_two_resolutions(tmp_path):
    maps, sizes = {"COL": COLOR, "NRM": NORMAL}, {"1K": 2, "2K": 1}
    members = {
        f"REGULAR/{k}/Rock_{role}_{k}.png": png(x[::n, ::n]) for k, n in sizes.items() for role, x in maps.items()
    }
    archive(tmp_path / "Rock.zip", members)
    check(tmp_path / "Rock.zip", C | N)


def test_a_zip_with_a_model(tmp_path, caplog):
    model = Gltf(COLOR)
    model.json["images"][0]["uri"] = "textures/paint_baseColor.png"
    archive(
        path := tmp_path / "a.zip", {"scene.gltf": json.dumps(model.json), "textures/paint_baseColor.png": png(COLOR)}
    )
    check(path, C)
    assert "scene.gltf is a model" in caplog.text
    assert din.compress(path, tmp_path / "a.glb", steps=2)["triangles"] == 2
    images(tmp_path, {"red.png": COLOR})
    image = tmp_path / "red.png"
    for inputs, options in (([path, image], {}), ([image, path], {}), (path, {"skip": ["normal"]})):
        with pytest.raises(din.InputError, match="a model is compressed alone"):
            din.compress(inputs, tmp_path / "b.glb", **options)
    assert not (tmp_path / "b.glb").exists()


def test_one_solid_colour(tmp_path):
    images(tmp_path, {"red.png": np.dstack([0.8 * ONE, 0.2 * ONE, 0.2 * ONE])})
    din.compress(tmp_path / "red.png", tmp_path / "red.din")
    assert (read_png(din.decompress(tmp_path / "red.din", tmp_path / "out")[0]) == (0.8, 0.2, 0.2)).all()
    for material in ("red.png", "red.din"):
        drawn = din.render(material=tmp_path / material, size=(32, 18), aov="base_color")
        np.testing.assert_allclose(drawn[9, 16], (0.8, 0.2, 0.2), atol=0.01)


@pytest.mark.parametrize("mark", [np.finfo(np.float32).min, np.nan, -32768])
def test_a_terrains_no_data(tmp_path, caplog, mark):
    height = HEIGHT * 3000
    height[:6, :6] = mark
    deep_image(tmp_path / "hill_height.tif", height, "float")
    images(tmp_path, {"hill_color.png": COLOR})
    din.compress(tmp_path, tmp_path / "hill.din", ratio=4, steps=4)
    assert "36 pixels hold no data, the first at x=0, y=0" in caplog.text
    assert din.sample(tmp_path / "hill.din", [[0.5, 0.5]])["height"][0, 0] == pytest.approx(
        3000 * HEIGHT[63:65, 63:65].mean(), abs=60
    )


def test_dds_in_a_folder(tmp_path):
    picture(COLOR).save(tmp_path / "rock_color.dds", pixel_format="DXT1")
    images(tmp_path, {"rock_normal.png": NORMAL})
    check(tmp_path, C | N)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_exif_orientation(tmp_path, suffix, orientation):
    (exif := Image.Exif())[274] = orientation
    picture(COLOR[:64]).save(tmp_path / f"photo.{suffix}", exif=exif, **({"quality": 95} if suffix == "jpg" else {}))
    picture(COLOR[:64]).save(shown := io.BytesIO(), "PNG", exif=exif)
    check(tmp_path / f"photo.{suffix}", {"base_color": np.asarray(exif_transpose(Image.open(shown))) / 255})


@pytest.mark.parametrize("suffix", ["exr", "tif"])
def test_premultiplied_alpha(tmp_path, suffix):
    alpha = 0.2 + 0.8 * ROUGHNESS[..., None]
    deep_image(tmp_path / f"decal.{suffix}", np.dstack([srgb_to_linear(COLOR) * alpha, alpha]), "float")
    check(tmp_path / f"decal.{suffix}", C | {"opacity": alpha})
    deep_image(tmp_path / f"straight.{suffix}", np.dstack([srgb_to_linear(COLOR), LEAF]), "float")
    check(tmp_path / f"straight.{suffix}", C | {"opacity": LEAF})


def test_defects_in_metadata(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()[:200]
    picture(COLOR).save(path := tmp_path / "photo.jpg", icc_profile=profile, exif=b"Exif\0\0MM\0*junk", quality=95)
    path.write_bytes(path.read_bytes().replace(b"\xff\xdb", b"\0\0\xff\xdb", 1))
    check(path, C)
    data = png(COLOR)
    (path := tmp_path / "photo.png").write_bytes(data[:33] + b"\0\0\0\4iCCPjunk\0\0\0\0" + data[33:])
    check(path, C)


def test_white_under_zero_alpha_stays_out_of_the_mips(tmp_path):
    leaves, green = np.hypot((X * 128 % 32 - 16) * 1.8, Y * 128 % 32 - 16) < 13, COLOR[..., [1, 0, 2]] * 0.6
    images(tmp_path, {"leaves.png": np.dstack([np.where(leaves[..., None], green, 1), leaves])})
    far = drawn_mips(load_material(tmp_path / "leaves.png"))[3]
    np.testing.assert_allclose(far[far[..., 3] > 0.5, :3].mean(0), green[leaves].mean(0), atol=0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"maps": {"base_color": "a_color.png",}}', "not valid JSON"),
        ("{'maps': {'base_color': 'a_color.png'}}", "not valid JSON"),
        ('{"Map": {"base_color": "a_color.png"}}', "neither"),
        ('{"maps": {"metallic": ' + "9" * 5000 + "}}", "thousands of digits"),
    ],
    ids=["comma", "quotes", "key", "digits"],
)
def test_a_manifest_with_a_typo_is_not_ignored(tmp_path, text, cause):
    images(tmp_path, {"a_color.png": COLOR})
    (tmp_path / "material.json").write_text(text)
    with pytest.raises(din.InputError, match=f"material.json: .*{cause}"):
        load_material(tmp_path)


def test_maps_too_large_for_memory_are_refused_from_their_headers(tmp_path, monkeypatch):
    """These files have no pixels to decode."""

    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">II5B", 16384, 16384, 8, 2, 0, 0, 0))
    for name in ("a_color", "a_normal", "a_orm"):
        (tmp_path / f"{name}.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT") + chunk(b"IEND"))
    for gigabytes in (4, 10):
        monkeypatch.setattr("din.system.limits.memory_limit", lambda limit=gigabytes << 30: limit)
        with pytest.raises(din.InputError, match="GB of memory"):
            load_material(tmp_path)


def test_escape_codes_never_reach_the_terminal(tmp_path, cli):
    images(tmp_path, {"a.png": COLOR[:8, :8]})
    (tmp_path / "m.json").write_text(json.dumps({"name": "\x1b]0;title\x07\x9b2J", "maps": {"base_color": "a.png"}}))
    results = [cli("compress", tmp_path, "-o", tmp_path / "m.din"), cli("info", tmp_path / "m.din")]
    text = "".join(out + err for _, out, err in results)
    assert "\\x1b]0;title" in text
    assert not {"\x1b", "\x07", "\x9b"} & set(text)
