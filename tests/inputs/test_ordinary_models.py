"""Models as exporters really write them. One flaw costs only its own part."""

import json
import subprocess

import numpy as np
import pytest
import trimesh

import din
from benchmarks.browsers import MODULES
from din.imaging.color import srgb_to_linear
from din.imaging.metrics import psnr
from din.inputs.models.gltf_data import Document
from din.inputs.models.loading import load_model
from din.inputs.views import held_out_split, load_views
from din.renderer.headless import headless_renderer
from din.renderer.loading import load_scene
from din.renderer.modes import Mode
from gltf_builder import Gltf
from helpers import world_triangles
from samples import COLOR, HEIGHT, LEAF, LEAF_COLOR, NORMAL, ONE, OTHER_COLOR, ROUGHNESS, ZERO, images

QUAD = "v -1 -1 0\nv 1 -1 0\nv 1 1 0\nv -1 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nvn 0 0 1\n"
FACE = "usemtl paint\nf 1/1/1 2/2/1 3/3/1 4/4/1\n"
SIZE = (48, 48)
FILES = {
    "color.png": COLOR, "solid.png": np.dstack([COLOR, ONE]), "leaf.png": LEAF_COLOR, "mask.png": LEAF,
    "normal.png": NORMAL, "packed.png": np.dstack([ONE, ROUGHNESS, ZERO]), "textures/far.png": COLOR,
    "wood #2.png": COLOR, "soft.png": HEIGHT, "blue.png": OTHER_COLOR,
}  # fmt: skip


def obj(folder, material, body=QUAD + FACE, encoding="utf-8"):
    images(folder, FILES)
    (folder / "model.obj").write_bytes(f"mtllib model.mtl\n{body}".encode(encoding))
    (folder / "model.mtl").write_bytes(f"newmtl paint\n{material}\n".encode(encoding))
    return folder / "model.obj"


def area(model):
    return trimesh.triangles.area(world_triangles(model)).sum()


def maps_of(model):
    return {role: x for s in model.texture_sets for role, x in s.spec.split(s.source.texels).items()}


C = {"base_color": COLOR}
MTL = {
    "d 0": ("d 0.000000\nmap_Kd color.png", C, {}, "opaque"),
    "Tr 1": ("Tr 1.0\nmap_Kd color.png", C, {"opacity": (1,)}, "opaque"),
    "halo": ("d -halo 0.5", {}, {"opacity": (0.5,)}, "blend"),
    "map_d of an opaque colour": ("map_d solid.png\nmap_Kd solid.png", C, {}, "opaque"),
    "map_d of a colour without alpha": ("map_Kd color.png\nmap_d color.png", C, {}, "opaque"),
    "alpha in the colour": ("map_Kd leaf.png", C | {"opacity": LEAF}, {}, "mask"),
    "a grey mask": ("d 0\nmap_d mask.png", {"opacity": LEAF}, {}, "mask"),
    "soft opacity": ("map_d soft.png", {"opacity": HEIGHT}, {}, "blend"),
    "a drive": (r"map_Kd C:\Work\crate\textures\far.png", C, {}, "opaque"),
    "a share": (r"map_Kd \\server\art\FAR.PNG", C, {}, "opaque"),
    "a home": ("map_Kd file:///Users/ann/color.png", C, {}, "opaque"),
    "bump strength": ("map_Bump -bm 0.1 normal.png", {"normal": NORMAL}, {"normal": (0.1, 0.1, 1)}, "opaque"),
    "an option last": ("bump normal.png -bm 0,5", {"normal": NORMAL}, {"normal": (0.5, 0.5, 1)}, "opaque"),
    "channels": (
        "map_Pr -imfchan g packed.png\nmap_Pm -imfchan b packed.png",
        {"roughness": ROUGHNESS, "metallic": ZERO}, {}, "opaque",
    ),
    "a range": ("map_Pr -blendu on -mm 0.2 0.5 soft.png", {"roughness": 0.2 + HEIGHT / 2}, {}, "opaque"),
    "# in a file": ("map_Kd wood #2.png", C, {}, "opaque"),
    "a comment": ("map_Kd color.png # oak\nPr 0.25 # satin", C, {"roughness": (0.25,)}, "opaque"),
    "commas": ("Kd 0,8 0,4 0,2", {}, {"base_color": (0.8, 0.4, 0.2)}, "opaque"),
    "Blender's metal": ("Ka 0.75 0.75 0.75\nillum 3", {}, {"metallic": (0.75,)}, "opaque"),
    "ambient": ("Ka 1 1 1\nillum 2", {}, {}, "opaque"),
    "flaws": ("Kd spectral x.rfl\nNs -nan(ind)\nmap_Pr gone.png\nmap_Pm model.obj\nmap_Kd color.png", C, {}, "opaque"),
}  # fmt: skip


@pytest.mark.parametrize("name", MTL)
def test_an_mtl_file(tmp_path, name):
    text, maps, factors, alpha = MTL[name]
    model = load_model(obj(tmp_path, text))
    assert (model.surfaces[0].factors, model.surfaces[0].alpha, maps_of(model).keys()) == (factors, alpha, maps.keys())
    for role, values in maps_of(model).items():
        np.testing.assert_allclose(values, np.atleast_3d(maps[role]), atol=0.003)


@pytest.mark.parametrize(
    ("name", "page"), [("木纹", "gbk"), ("木目表", "cp932"), ("дерево", "cp1251"), ("나무", "cp949")]
)
def test_code_pages(tmp_path, name, page):
    images(tmp_path, {f"{name}.png": COLOR})
    assert "base_color" in maps_of(load_model(obj(tmp_path, f"map_Kd {name}.png", encoding=page)))


def test_hashes_in_materials_names(tmp_path):
    faces = "usemtl Material #25\nf 1/1/1 2/2/1 3/3/1\nusemtl Material #26\nf 1/1/1 3/3/1 4/4/1 # the second\n"
    model = load_model(
        obj(tmp_path, "newmtl Material #25\nmap_Kd color.png\nnewmtl Material #26\nmap_Kd blue.png", QUAD + faces)
    )
    assert [s.source.texels.mean((0, 1)).argmax() for s in model.texture_sets] == [0, 2]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("v -1 -1 0", "v -1,0 -1,0 0,0", ""),
        ("vn 0 0 1", "vn -nan(ind) -nan(ind) -nan(ind)", ""),
        ("vn 0 0 1", "vn 1.#QNAN0 -1.#IND00 1.#INF", ""),
        ("vt 0 0", "vt nan nan", "not finite"),
        ("usemtl", "f 1 2\nusemtl", "line 11"),
        ("4/4/1\n", "4/4/1\nf 1/1/1 2/2/1 9/1/1\n", "uses v 9"),
        ("4/4/1\n", "4/4/1\nv x y z\nf 1/1/1 2/2/1 5/1/1\n", "'x' is not a number"),
        ("1/1/1 2/2/1 3/3/1 4/4/1", "1 2 3 4", "no uvs"),
    ],
)
def test_an_obj_file_keeps_its_square(tmp_path, caplog, old, new, warning):
    caplog.set_level("WARNING", "din")  # a command that ran before has lowered it
    model = load_model(obj(tmp_path, "map_Kd color.png", (QUAD + FACE).replace(old, new)))
    assert area(model) == pytest.approx(4)
    np.testing.assert_allclose(model.meshes[0].attributes["normal"] - (0, 0, 1), 0, atol=1e-6)
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize("name", ["model.fbx", "model.usdz"])
def test_formats_that_need_converting(tmp_path, cli, name):
    (tmp_path / name).write_text("; FBX 7.4.0 project file")
    for call in (
        ("compress", tmp_path / name, "-o", tmp_path / "a.glb"),
        ("compress", tmp_path, "-o", tmp_path / "a.din"),
        ("render", tmp_path / name, "-o", tmp_path / "a.png"),
    ):
        code, _, err = cli(*call)
        assert code == 2
        assert f"does not read {name[6:].upper()}" in err and "glTF" in err and "image" not in err


def drawn(model, folder, aov="base_color"):
    return din.render(model.write(folder), size=SIZE, aov=aov)


def test_trimeshs_default_material(tmp_path):
    trimesh.Trimesh(
        [(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)], visual=trimesh.visual.TextureVisuals(np.eye(3, 2))
    ).export(tmp_path / "a.glb")
    for name in ("a.din", "small.glb"):
        din.compress(tmp_path / "a.glb", tmp_path / name)
        assert psnr(din.render(tmp_path / name, size=SIZE), din.render(tmp_path / "a.glb", size=SIZE)) > 50


@pytest.mark.parametrize("textured", [True, False])
def test_a_specular_glossiness_metal(tmp_path, textured):
    model, name = Gltf(np.dstack([COLOR, 0.4 + 0.2 * ROUGHNESS])), "KHR_materials_pbrSpecularGlossiness"
    expected, texture = drawn(model, tmp_path), model.material.pop("pbrMetallicRoughness")["baseColorTexture"]
    specular = (
        {"specularGlossinessTexture": texture}
        if textured
        else {"specularFactor": srgb_to_linear(expected[24, 24]).tolist()}
    )
    model.material["extensions"] = {name: {"diffuseFactor": [0, 0, 0, 1]} | specular}
    model.use(name, required=True)
    np.testing.assert_allclose(drawn(model, tmp_path)[24, 24], expected[24, 24], atol=0.01)
    assert drawn(model, tmp_path, "metallic")[24, 24, 0] == 1


def test_a_velvet_whose_colour_is_in_its_sheen(tmp_path):
    model = Gltf(np.dstack([0.1 + 0.02 * ROUGHNESS] * 3))
    model.pbr["roughnessFactor"] = 0.7
    model.material["extensions"] = {
        "KHR_materials_sheen": {"sheenColorFactor": [0.5, 0.05, 0.1], "sheenRoughnessFactor": 0.6},
        "KHR_materials_specular": {"specularColorFactor": [1, 0.1, 0.2]},
    }
    red, green, blue = drawn(model, tmp_path, None)[16:32, 16:32].mean((0, 1))
    assert red > 1.8 * max(green, blue)


def _without_uvs(model):
    model.primitives.append(
        {"attributes": {"POSITION": model.accessor([[1.2, -1, 0], [2, -1, 0], [2, 1, 0]])}, "material": 0}
    )


def _extra(model, **primitive):
    model.primitives.append(model.primitives[0] | primitive)


FLAWS = {
    "no uvs (TEXCOORD_0)": (_without_uvs, 4.8),
    "": (lambda m: m.attributes.update(TEXCOORD_0=m.accessor([[0, 1, 0], [1, 1, 0], [1, 0, 0], [0, 0, 0]])), 4),
    "NORMAL has 3 elements": (lambda m: m.attributes.update(NORMAL=m.accessor([[0, 0, 1]] * 3)), 4),
    "materials[0].alphaMode must be": (lambda m: m.material.update(alphaMode="opaque"), 4),
    "baseColorFactor must be 4 numbers": (lambda m: m.pbr.update(baseColorFactor="red"), 4),
    "normalTexture.index refers to textures[7]": (lambda m: m.material.update(normalTexture={"index": 7}), 4),
    "primitives[1].indices refers to accessors[-1]": (lambda m: _extra(m, indices=-1), 4),
    "1 triangles are left out": (lambda m: _extra(m, indices=m.accessor([[0], [1], [2], [0], [1], [9]], "<u2")), 6),
    "nodes[0] is its own ancestor": (lambda m: m.json["nodes"][0].update(children=[0]), 4),
    "gone.png: no such file": (lambda m: m.json["images"][0].update(uri="gone.png"), 4),
    "only local files": (lambda m: m.json["images"][0].update(uri="https://example.invalid/a.png"), 4),
    "requires ACME_x": (lambda m: m.use("ACME_x", required=True), 4),
    "count is 90,000,000, beyond the limit": (
        lambda m: _extra(
            m, attributes={"POSITION": m.add("accessors", {"componentType": 5126, "count": 9 * 10**7, "type": "VEC3"})}
        ),
        4,
    ),
}


@pytest.mark.parametrize("warning", FLAWS)
def test_a_flaw_in_a_gltf_costs_only_its_part(tmp_path, caplog, warning):
    FLAWS[warning][0](model := Gltf(COLOR))
    assert area(load_model(model.write(tmp_path))) == pytest.approx(FLAWS[warning][1])
    assert warning in caplog.text


def test_instances(tmp_path):
    model, half = Gltf(COLOR), 0.5**0.5
    attributes = {
        "TRANSLATION": [[-2.5, 0, 0], [0, 0, 0], [5, 0, 0]],
        "SCALE": [[1, 1, 1]] * 2 + [[2, 1, 1]],
        "ROTATION": [[0, 0, 0, 1]] * 2 + [[0, 0, half, half]],
    }
    model.json["nodes"][0]["extensions"] = {
        "EXT_mesh_gpu_instancing": {"attributes": {key: model.accessor(x) for key, x in attributes.items()}}
    }
    corners = world_triangles(load_model(model.write(tmp_path))).reshape(3, -1, 3)
    np.testing.assert_allclose(corners.max(1), [[-1.5, 1, 0], [1, 1, 0], [6, 2, 0]], atol=1e-5)


def test_a_skin_follows_its_joints_and_not_its_node(tmp_path):
    expected, model = drawn(Gltf(COLOR), tmp_path, None), Gltf(COLOR)
    model.attributes |= {
        "POSITION": model.accessor([[-2, 0, -2], [2, 0, -2], [2, 0, 2], [-2, 0, 2]]),
        "NORMAL": model.accessor([[0, -1, 0]] * 4),
        "JOINTS_0": model.accessor([[0, 0, 0, 0]] * 4, "<u2"), "WEIGHTS_0": model.accessor([[1, 0, 0, 0]] * 4),
    }  # fmt: skip
    root, binds = (
        {"children": [1, 2], "rotation": [-(0.5**0.5), 0, 0, 0.5**0.5]},
        model.accessor([np.diag([0.5, 0.5, 0.5, 1]).ravel()]),
    )
    model.json |= {
        "nodes": [root, {"mesh": 0, "skin": 0, "scale": [1, 9, 5]}, {}],
        "skins": [{"joints": [2], "inverseBindMatrices": binds}],
    }
    assert psnr(drawn(model, tmp_path, None), expected) > 50


def test_models_far_from_the_origin(tmp_path):
    expected, model, place = drawn(Gltf(COLOR), tmp_path), Gltf(COLOR), np.array([4e6, 5e5, 4.8e6]) + 0.123
    model.json["nodes"][0]["translation"] = place.tolist()
    assert psnr(drawn(model, tmp_path), expected) > 50
    din.compress(tmp_path / "model.gltf", tmp_path / "far.din", ratio=2, steps=8)
    assert psnr(din.render(tmp_path / "far.din", size=SIZE, aov="base_color"), expected) > 38
    lines = "".join("v {} {} {}\n".format(*place + (x, y, 0)) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1)))
    path = obj(tmp_path, "map_Kd color.png", lines + QUAD[QUAD.index("vt") :] + FACE)
    assert psnr(din.render(path, size=SIZE, aov="base_color"), expected) > 50


@pytest.mark.parametrize("flags", ["-c", "-cc", "-cz", "-cc -vpf -vnf -vtf -vn 12", "-cc -ce khr -vc 10"])
def test_meshopt_gives_what_gltfpack_encoded(tmp_path, flags):
    ball = trimesh.creation.icosphere(3)
    ball.visual.vertex_colors = np.rint(ball.vertices * 127 + 128).astype(np.uint8)
    ball.export(tmp_path / "ball.glb", include_normals=True)
    models = []
    for name, own in (
        ("packed.glb", flags.split()),
        ("plain.glb", [f for f in flags.split() if f[:2] != "-c" and f != "khr"]),
    ):
        subprocess.run([MODULES / ".bin/gltfpack", "-i", "ball.glb", "-o", name, *own], cwd=tmp_path, check=True)
        models.append(load_model(tmp_path / name))
    assert "meshopt" in str(Document(tmp_path / "packed.glb").json["extensionsRequired"])
    assert area(models[0]) == pytest.approx(area(models[1]), rel=1e-3) == pytest.approx(ball.area, rel=1e-3)
    (mesh,), corners = models[0].meshes, world_triangles(models[0])
    np.testing.assert_allclose(mesh.attributes["normal"][mesh.triangles], corners, atol=0.03)
    np.testing.assert_allclose(mesh.attributes["color"][mesh.triangles][..., :3], corners / 2 + 0.5, atol=0.03)
    din.compress(tmp_path / "packed.glb", tmp_path / "again.glb")
    assert np.array_equal(world_triangles(load_model(tmp_path / "again.glb")), corners)


def test_basis_universal_textures(tmp_path):
    alktx2 = pytest.importorskip("alktx2")
    model, rgba = Gltf(COLOR), np.rint(np.dstack([COLOR, ONE])[:126, :122] * 255).astype(np.uint8)
    model.json["images"] = [
        {
            "bufferView": model.view(
                alktx2.encode_raw_rgba_to_ktx2(rgba.tobytes(), 122, 126, codec="uastc", quality=100)
            ),
            "mimeType": "image/ktx2",
        }
    ]
    model.json["textures"] = [{"extensions": {"KHR_texture_basisu": {"source": 0}}}]
    model.use("KHR_texture_basisu", required=True)
    assert psnr(maps_of(load_model(model.write(tmp_path)))["base_color"], COLOR[:126, :122]) > 40
    din.compress(tmp_path / "model.gltf", tmp_path / "small.glb", ratio=12, steps=2)
    assert Document(tmp_path / "small.glb").json["extensionsRequired"] == ["DIN_texture_indirection"]


def test_a_surface_keeps_to_sixteen_texture_units(tmp_path):
    model = Gltf(COLOR + np.random.default_rng(0).normal(0, 0.03, COLOR.shape))
    slots = {
        "normalTexture": NORMAL,
        "emissiveTexture": OTHER_COLOR,
        "occlusionTexture": HEIGHT,
        "metallicRoughnessTexture": COLOR,
    }
    for number, (slot, values) in enumerate(slots.items()):
        info = model.texture(values) | {"extensions": {"KHR_texture_transform": {"offset": [0.1 + number / 10, 0]}}}
        (model.pbr if "Rough" in slot else model.material)[slot] = info
    model.material["emissiveFactor"] = [0.2] * 3
    source = model.write(tmp_path)
    assert len(din.compress(source, tmp_path / "few.din", ratio=2, steps=2)["arrays"]) <= 10
    assert len(din.compress(source, tmp_path / "many.din", ratio=2, steps=2, fetches=8)["arrays"]) > 14
    with headless_renderer(load_scene(tmp_path / "many.din"), SIZE, 16) as renderer:
        assert psnr(renderer.image(Mode()), renderer.image(Mode("source"))) > 30
        assert renderer.shading_program(Mode(), 0).source.count("sampler2D ") <= 16


def test_views_in_one_transforms_json(tmp_path):
    images(tmp_path, {f"images/{n}.png": LEAF_COLOR[::8, ::8] for n in range(16)})
    frames = [{"file_path": f"images/{n}.png", "transform_matrix": np.eye(4).tolist()} for n in range(16)]
    with pytest.raises(din.InputError, match="colmap2nerf"):
        load_views(tmp_path, "train", 400)
    (tmp_path / "transforms.json").write_text(json.dumps({"fl_x": 64, "w": 32, "h": 32, "cx": 16.1, "frames": frames}))
    train, test = (load_views(tmp_path, split, 400) for split in ("train", held_out_split(tmp_path)))
    assert (len(train.files), [file.stem for file in test.files], train.focal) == (14, ["7", "15"], pytest.approx(32))
    (tmp_path / "transforms.json").write_text(json.dumps({"fl_x": 64, "cx": 3, "frames": frames}))
    with pytest.raises(din.InputError, match="principal point"):
        load_views(tmp_path, "train", 400)
