import base64
import json

import numpy as np
import pytest
import trimesh
from PIL import Image

import din
from din.imaging.metrics import psnr
from din.inputs.models.loading import load_model
from helpers import save_png, small_maps, world_triangles


def test_every_real_model_has_the_geometry_that_trimesh_finds(data):
    files = [f for f in sorted(data.rglob("*")) if f.suffix in (".gltf", ".glb", ".obj", ".stl")]
    assert len(files) > 40
    # trimesh reads none of these three rightly; the next test has their figures.
    for file in (f for f in files if not any(word in str(f) for word in ("Draco", "Sparse", "PrimitiveModes"))):
        ours, theirs = (
            world_triangles(load_model(file)),
            trimesh.load_scene(file, process=False, skip_materials=True).triangles,
        )
        assert len(ours) == len(theirs), file
        for measure in (np.min, np.max, np.mean):
            np.testing.assert_allclose(
                measure(ours, (0, 1)), measure(theirs, (0, 1)), atol=1e-3 * np.ptp(theirs), err_msg=str(file)
            )


def test_draco_sparse_accessors_strips_and_fans(data, caplog):
    def triangles(name):
        return world_triangles(load_model(data / "gltf-conformance" / name))

    assert trimesh.triangles.area(triangles("Box/glTF-Draco/Box.gltf")).sum() == pytest.approx(6, abs=0.01)
    assert {(1, 2), (3, 3), (5, 4)} <= set(
        map(tuple, triangles("SimpleSparseAccessor/glTF/SimpleSparseAccessor.gltf").reshape(-1, 3)[:, :2].tolist())
    )
    hexagons = trimesh.triangles.cross(triangles("MeshPrimitiveModes/glTF/MeshPrimitiveModes.gltf"))
    assert hexagons[:, 2].min() > 0
    assert hexagons[:, 2].sum() / 2 == pytest.approx(3 * 1.5 * 3**0.5, rel=0.01)
    assert "not drawn: points and lines" in caplog.text


def test_a_packed_texture_and_extensions_reach_their_roles(data, caplog):
    (textures,) = load_model(data / "models/WaterBottle/WaterBottle.gltf").texture_sets
    maps = textures.spec.split(textures.source.texels[::16, ::16])
    packed = np.array(
        Image.open(data / "models/WaterBottle/WaterBottle_occlusionRoughnessMetallic.png").convert("RGB")
    )[::16, ::16]
    np.testing.assert_allclose(
        np.dstack([maps["occlusion"], maps["roughness"], maps["metallic"]]), packed / 255, atol=1e-6
    )
    car, fabric, _ = load_model(data / "models/ToyCar/ToyCar.gltf").surfaces
    assert (car.factors["clearcoat"], fabric.factors["sheen"]) == ((1,), (1,))
    assert "KHR_materials_transmission" in caplog.text


@pytest.mark.parametrize("name", ["TextureSettingsTest", "NegativeScaleTest"])
def test_conformance_models_show_ticks_and_no_crosses(data, name):
    """Their authors draw a red cross wherever a renderer is wrong."""
    r, g, b = np.moveaxis(
        din.render(next(data.glob(f"gltf-conformance/{name}/*/*.glb")), size=(400, 400), aov="base_color"), -1, 0
    )
    assert ((g > 0.5) & (r < 0.3) & (b < 0.3)).sum() > 200
    assert not ((r > 0.5) & (g < 0.3)).any()


def test_generated_tangents_agree_with_supplied_ones(data):
    from din.inputs.models.geometry import complete_mesh

    mesh = load_model(data / "models/WaterBottle/WaterBottle.gltf").meshes[0]
    made = complete_mesh(
        {k: v for k, v in mesh.attributes.items() if k != "tangent"}, mesh.triangles, None, smooth=False
    )
    ours, theirs = (m.attributes["tangent"][m.triangles].reshape(-1, 4) for m in (made, mesh))
    assert np.median((ours[:, :3] * theirs[:, :3]).sum(1)) > 0.999
    assert np.mean(ours[:, 3] == theirs[:, 3]) > 0.99


def write_quad(folder, material=None, **changes):
    """A square with quantised attributes, whose texture has a red top left, green top right and clear bottom."""
    image = np.zeros((16, 16, 4))
    image[:8, :8], image[:8, 8:] = (1, 0, 0, 1), (0, 1, 0, 1)
    save_png(folder / "a b.png", image)
    positions = np.array([(-1, 1, 0, 0), (-1, -1, 0, 0), (1, 1, 0, 0), (1, -1, 0, 0)], "i1") * 127
    data = positions.tobytes() + (np.array([(0, 0), (0, 1), (1, 0), (1, 1)], "<u2") * 65535).tobytes()
    unlit = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}, "extensions": {"KHR_materials_unlit": {}}}
    document = {
        "asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0, "TEXCOORD_0": 1}, "mode": 5, "material": 0}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5120, "normalized": True, "count": 4, "type": "VEC3"},
            {"bufferView": 0, "byteOffset": 16, "componentType": 5123, "normalized": True, "count": 4, "type": "VEC2"},
        ],
        "bufferViews": [{"buffer": 0, "byteLength": 32, "byteStride": 4}],
        "buffers": [{"uri": "data:application/octet-stream;base64," + base64.b64encode(data).decode()}],
        "images": [{"uri": "a%20b.png"}], "textures": [{"source": 0}],
        "materials": [unlit | (material or {})],
    }  # fmt: skip
    (folder / "quad.gltf").write_text(json.dumps(document | changes))
    return folder / "quad.gltf"


def quarters(path):
    """The linear colours at the top left, the top right and the bottom of the square."""
    image = din.render(path, path.with_suffix(".exr"), size=(40, 40))
    return image[[14, 14, 26], [14, 26, 14]]


def test_orientation_mirroring_transforms_and_alpha(tmp_path):
    red, green, black = (1, 0, 0), (0, 1, 0), (0, 0, 0)
    np.testing.assert_allclose(quarters(write_quad(tmp_path)), [red, green, black], atol=0.01)
    np.testing.assert_allclose(
        quarters(write_quad(tmp_path, nodes=[{"mesh": 0, "scale": [-1, 1, 1]}])), [green, red, black], atol=0.01
    )
    shifted = {"baseColorTexture": {"index": 0, "extensions": {"KHR_texture_transform": {"offset": [0, 0.5]}}}}
    np.testing.assert_allclose(
        quarters(write_quad(tmp_path, {"pbrMetallicRoughness": shifted})), [black, black, red], atol=0.01
    )
    turned = [{"mesh": 0, "rotation": [0, 1, 0, 0]}]
    sky = quarters(write_quad(tmp_path, nodes=turned))
    assert sky.min() > 0.02
    np.testing.assert_allclose(
        quarters(write_quad(tmp_path, {"doubleSided": True}, nodes=turned)), [green, red, black], atol=0.01
    )
    np.testing.assert_allclose(quarters(write_quad(tmp_path, {"alphaMode": "MASK"})), [red, green, sky[2]], atol=0.01)
    half = {"alphaMode": "BLEND", "pbrMetallicRoughness": {"baseColorFactor": [1, 0, 0, 0.5]}}
    np.testing.assert_allclose(quarters(write_quad(tmp_path, half)), (sky + red) / 2, atol=0.01)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"buffers": [{"uri": "//server/share/a.bin"}]}, "only local files"),
        ({"buffers": [{"uri": "data:;base64,AAAA"}]}, "truncated"),
        ({"nodes": [{"mesh": 3}]}, r"meshes\[3\]"),
        ({"nodes": [{}]}, "no triangles"),
        ({"accessors": [{"componentType": 5126, "count": 10**10, "type": "VEC3"}] * 2}, "limit"),
        ({"asset": {"version": "1.0"}}, "version 1.0"),
    ],
)
def test_a_gltf_with_nothing_left_to_draw(tmp_path, changes, cause):
    with pytest.raises(din.InputError, match=cause):
        load_model(write_quad(tmp_path, **changes))


OBJ = "mtllib my lib.mtl\nv 0 0 0\nv 2 0 0\nv 2 2 0\nv 1 0.5 0\nv 0 2 0\n"
OBJ += "vt 0 0\nvt 1 0\nvt 1 1\nvt .5 .25\nvt 0 1\nusemtl ../é\nf -3/3 -2/4 -1/5 1/1 2/2\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_obj_with_a_concave_face(tmp_path, encoding):
    save_png(tmp_path / "tex" / "c o.png", small_maps()["base_color"])
    (tmp_path / "my lib.mtl").write_text(
        "newmtl ../é\nKd 0 0 0\nPr 0.25\nmap_Kd -s 2 2 1 -clamp on TEX\\c o.png\n", encoding, newline="\r\n"
    )
    (tmp_path / "a.obj").write_text(OBJ, encoding, newline="\r\n")
    model = load_model(tmp_path / "a.obj")
    assert trimesh.triangles.area(world_triangles(model)).sum() == pytest.approx(2.5)
    attributes = model.meshes[0].attributes
    np.testing.assert_allclose(attributes["uv"], attributes["position"][:, :2] * [0.5, -0.5] + [0, 1])
    assert (model.surfaces[0].factors, model.texture_sets[0].spec.wrap) == ({"roughness": (0.25,)}, ("clamp", "clamp"))


def test_a_compressed_model_stands_alone_and_stays_in_its_output_folder(tmp_path):
    save_png(tmp_path / "c.png", small_maps(256, 256)["base_color"])
    (tmp_path / "my lib.mtl").write_text("newmtl ../é\nmap_Kd c.png\n")
    (tmp_path / "a.obj").write_text(OBJ)
    result = din.compress(tmp_path / "a.obj", tmp_path / "a.din", ratio=6, preset="fast")
    expected = din.render(tmp_path / "a.obj", size=(200, 200))
    assert din.evaluate(tmp_path / "a.din", tmp_path / "a.obj")["psnr"] == result["psnr"]
    (tmp_path / "c.png").unlink()
    assert (result["kind"], result["triangles"]) == ("model", 3)
    assert 6 <= result["ratio"] < 6.2
    assert psnr(din.render(tmp_path / "a.din", size=(200, 200)), expected) > 38
    assert din.decompress(tmp_path / "a.din", tmp_path / "out") == [tmp_path / "out" / "e_0" / "base_color.png"]


@pytest.mark.parametrize(
    ("name", "settings"),
    [("a.stl", {}), ("a.stl", {"file_type": "stl_ascii"}), ("a.ply", {}), ("a.ply", {"encoding": "ascii"})],
)
def test_stl_and_ply(tmp_path, wall, name, settings):
    path = tmp_path / name
    trimesh.creation.box((1, 2, 3)).export(path, **settings)
    model = load_model(path)
    assert trimesh.triangles.area(world_triangles(model)).sum() == pytest.approx(22)
    assert np.abs(model.meshes[0].attributes["normal"]).max(1).min() == 1  # its edges stay sharp
    with pytest.raises(din.InputError, match="without uvs"):
        din.render(path, material=wall[1])
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(din.InputError, match=name):
        load_model(path)
