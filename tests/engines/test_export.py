import base64
import io
import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import din
from benchmarks.browsers import WEB
from din.engines.engine import exported
from din.format import container
from din.imaging.metrics import psnr
from din.materials.sampler import Sampler
from din.system.names import safe_name
from helpers import AWKWARD_NAME, as_shaders_give, read_png, write_material

EXAMPLES = Path(__file__).parents[2] / "examples"
FIXTURES = Path(__file__).parents[1] / "fixtures"
MAINS = {
    "glsl": "#version 330 core\n#define DIN_BRDF\n@\nin vec2 uv; out vec4 o; void main() { BODY o = vec4(c, 1); }",
    "gles": "#version 300 es\n#define DIN_BRDF\n@\nin vec2 uv; out vec4 o; void main() { BODY o = vec4(c, 1); }",
    "hlsl": "#define DIN_BRDF\n@\n#define vec3 float3\nfloat4 main(float2 uv : TEXCOORD) : SV_Target"
    " { BODY return c.xyzz; }",
}
BODY = "vec3 v = vec3(uv, 1); DinLobes s = din_prepare(din_sample(uv), v); vec3 c = din_respond(s, v, v);"


def decompressed(file, role, lod=0):
    values = read_png(next(path for path in din.decompress(file, file.parent / "maps", lod=lod) if path.stem == role))
    return np.broadcast_to(as_shaders_give(role, values), (*values.shape[:2], 3))


@pytest.mark.parametrize("target", MAINS)
def test_each_target_compiles(file, tmp_path, target):
    din.export(file, tmp_path, target=target)
    description = json.loads(next(tmp_path.glob("*.json")).read_text())
    shader = (tmp_path / description["shader"]).read_text("ascii")
    (tmp_path / "main.frag").write_text(MAINS[target].replace("BODY", BODY).replace("@", shader))
    flags = ["-D", "-V", "-e", "main", "--auto-map-bindings"] if target == "hlsl" else []
    result = subprocess.run(["glslangValidator", *flags, "main.frag"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    assert description["name"] == AWKWARD_NAME
    assert (file.parent.name in ("default", "portable")) == any(
        t["format"].startswith("bc") for t in description["textures"]
    )


# The Vulkan specification's numbers, and the Data Format Specification's colour models.
VULKAN = {"r8": (9, 1), "rg8": (16, 1), "rgba8": (37, 1), "rgba16f": (97, 1)}
VULKAN |= {"bc1": (131, 128), "bc3": (137, 130), "bc4": (139, 131), "bc5": (141, 132)}
VULKAN |= {"etc2_rgb": (147, 161), "etc2_rgba": (151, 161), "eac_r": (153, 161), "eac_rg": (155, 161)}
READER = """
import { read } from "ktx-parse";
import { readFileSync } from "fs";
const ktx = read(readFileSync(process.argv[1]));
console.log(JSON.stringify({ ...ktx, levels: ktx.levels.map((l) => Buffer.from(l.levelData).toString("hex")) }));
"""


def test_ktx_parse_reads_the_same_textures_back(file, tmp_path):
    """`make test` installs that reader with npm."""
    din.export(file, tmp_path)
    arrays = exported(Sampler.load(file), "glsl").textures
    for about in json.loads(next(tmp_path.glob("*.json")).read_text())["textures"]:
        command = ["node", "--input-type=module", "-e", READER, tmp_path / about["file"]]
        ktx, array = json.loads(subprocess.check_output(command, cwd=WEB)), arrays[about["uniform"]]
        (descriptor,) = ktx["dataFormatDescriptor"]
        assert (ktx["vkFormat"], descriptor["colorModel"]) == VULKAN[array.format]
        assert [ktx["pixelWidth"], ktx["pixelHeight"], ktx["pixelDepth"]] == [*about["size"], 0][:3]
        assert descriptor["texelBlockDimension"] == ([3, 3, 0, 0] if array.compressed else [0] * 4)
        assert sum(sample["bitLength"] + 1 for sample in descriptor["samples"]) == 8 * descriptor["bytesPlane"][0]
        assert ktx["levels"] == [array.level_data(level).tobytes().hex() for level in range(array.levels)]


@pytest.mark.parametrize(("role", "lod"), [("base_color", 0), ("normal", 0), ("roughness", 2)])
def test_the_example_draws_the_export_as_decompress_writes_it(file, tmp_path, role, lod):
    din.export(file, tmp_path)
    assert not re.search(r"(import|from) din", (EXAMPLES / "draw_export.py").read_text())
    subprocess.run(
        [sys.executable, EXAMPLES / "draw_export.py", tmp_path, tmp_path / "a.png", role, str(lod)], check=True
    )
    assert psnr(read_png(tmp_path / "a.png"), decompressed(file, role, lod)) > 45


def test_the_web_page(file, tmp_path, browser):
    (path,) = din.export(file, tmp_path, target="web")
    page, requests = browser.new_page(viewport={"width": 400, "height": 400}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert page.wait_for_selector("body[data-state]").get_attribute("data-state") == "ready", page.inner_text("#status")
    assert (page.inner_text("h1"), requests) == (AWKWARD_NAME, [path.as_uri()])

    def canvas():
        return read_png(
            io.BytesIO(base64.b64decode(page.evaluate("document.querySelector('canvas').toDataURL()").split(",")[1]))
        )[..., :3]

    def drag():
        page.mouse.move(200, 300), page.mouse.down(), page.mouse.move(260, 300), page.mouse.up()
        return canvas()

    first, orbited = canvas(), drag()
    page.check("input")
    relit = drag()
    assert psnr(first, orbited) < 30
    assert psnr(orbited, relit) < 35
    assert np.array_equal(orbited[:20], relit[:20])  # the light moved, and the camera did not
    for role in ("base_color", "normal", "occlusion"):
        page.select_option("select", role)
        assert psnr(canvas(), decompressed(file, role)) > 45, role


@pytest.mark.parametrize("name", ["material-paper.din", "model.din"])
def test_the_web_page_draws_the_papers_brdf(tmp_path, browser, name):
    frames, page = [], browser.new_page(viewport={"width": 200, "height": 300})
    for shading in ("din", "din-fast"):
        path = din.export(FIXTURES / "v2" / name, tmp_path / shading, target="web", shading=shading)[0]
        page.goto(path.as_uri())
        assert page.wait_for_selector("body[data-state]").get_attribute("data-state") == "ready"
        address = page.evaluate("document.querySelector('canvas').toDataURL()")
        frames.append(read_png(io.BytesIO(base64.b64decode(address.split(",")[1]))))
    page.close()
    assert 40 < psnr(*frames) < 100


@given(st.text())
def test_any_name_becomes_an_identifier(name):
    assert re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", safe_name(name))


@pytest.mark.parametrize("anisotropy", [1, 8])
def test_the_shader_and_its_description_agree_on_anisotropy(file, tmp_path, anisotropy):
    din.export(file, tmp_path, anisotropy=anisotropy)
    description = json.loads(next(tmp_path.glob("*.json")).read_text())
    expected = 1 if file.parent.name.startswith("paper") else anisotropy
    assert ("textureGrad" in (tmp_path / description["shader"]).read_text()) == (expected > 1)
    assert all(t["anisotropy"] == (expected if t["levels"] > 1 else 1) for t in description["textures"])
    with pytest.raises(din.InputError, match="from 1 to 16"):
        din.export(file, tmp_path, anisotropy=17)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Mesa's RADV")
def test_the_gallerys_samplers_keep_to_their_instructions_on_rdna2():
    """In a process of its own, since the driver is chosen once."""
    command = [sys.executable, "-c", "from benchmarks.instructions import samplers; samplers()"]
    rows = [line.split("|") for line in subprocess.check_output(command, cwd=EXAMPLES.parent, text=True).splitlines()]
    assert len(rows) == 7
    assert all(60 < int(row[3]) <= 140 and int(row[4]) <= 5 for row in rows[1:-1]), rows


@pytest.mark.parametrize("stage", ["vert", "comp"])
def test_the_shader_compiles_where_there_are_no_derivatives(compressed, tmp_path, stage):
    shader = next(path for path in din.export(compressed("default"), tmp_path) if path.suffix == ".glsl").read_text()
    main = {"vert": "void main() { gl_Position = vec4(@); }", "comp": "buffer b { float h; }; void main() { h = @; }"}
    source = f"#version 430\n{shader}\n" + main[stage].replace("@", "din_sample_footprint(vec2(0.5), 0.0).height")
    (tmp_path / f"main.{stage}").write_text(source)
    subprocess.run(["glslangValidator", f"main.{stage}"], cwd=tmp_path, check=True)


def test_two_glsl_materials_share_a_shader(gl, compressed, tmp_path):
    shaders = [exported(Sampler.load(compressed(name)), "glsl", prefix=name).shader for name in ("mobile", "paper")]
    main = (
        "out vec4 o; void main() { DinMaterial a = mobile_sample(gl_FragCoord.xy), b = paper_sample(gl_FragCoord.xy);"
    )
    main += "o = vec4(paper_respond(paper_prepare(a, b.normal), b.normal, a.normal), 1); }"
    vertex = (EXAMPLES / "draw_export.vert").read_text()
    names = list(gl.program(vertex, "#version 330 core\n#define DIN_BRDF\n" + "".join(shaders) + main))
    assert {name.split("_")[0] for name in names if "_material" in name} == {"mobile", "paper"}
    with pytest.raises(din.InputError, match="a prefix is letters"):
        din.export(compressed("paper"), tmp_path, prefix="a b")


def test_names_in_other_scripts_stay_apart():
    assert len({safe_name(name) for name in ("木材", "Камень", "material", "木材 1", "石 1")}) == 5
    assert safe_name("Béton ciré") == "Beton_cire"


@pytest.mark.parametrize("decode_blocks", [False, True])
def test_pillow_reads_the_dds_files_and_none_has_three_channels(file, tmp_path, decode_blocks):
    din.export(file, tmp_path, container="dds", decode_blocks=decode_blocks)
    arrays = exported(Sampler.load(file), "glsl").textures
    for about in json.loads(next(tmp_path.glob("*.json")).read_text())["textures"]:
        assert about["format"] != "rgb8"
        if about["type"] == "2D" and about["format"] in ("bc1", "bc3", "bc4", "bc5", "rgba8"):
            cells = arrays[about["uniform"]].cells()
            np.testing.assert_allclose(
                read_png(tmp_path / about["file"])[..., : cells.shape[-1]],
                cells.reshape(-1, *cells.shape[-2:]),
                atol=1 / 255,
            )


def test_direct3d_gets_whole_blocks_at_any_size(tmp_path):
    din.compress(write_material(tmp_path / "m", 150, 90), tmp_path / "m.din", ratio=4, preset="fast", steps=2)
    assert all(side % 4 == 0 for a in din.info(tmp_path / "m.din")["arrays"] if a["levels"] > 1 for side in a["size"])
    old = Sampler.load(tmp_path / "m.din")
    name, array = next((name, array) for name, array in old.arrays.items() if array.compressed)
    ragged = replace(array, size=(array.size[0] - 1, array.size[1]), levels=1, data=array.level_data(0))
    container.save(replace(old, arrays=old.arrays | {name: ragged}).to_asset(), tmp_path / "old.din")
    textures = json.loads(din.export(tmp_path / "old.din", tmp_path, target="hlsl")[-1].read_text())["textures"]
    assert [t["format"][0] for t in textures if t["size"] == list(ragged.size)] == ["r"]


@pytest.mark.parametrize(
    ("target", "name", "decode_blocks", "warnings"),
    [
        ("godot", "material.din", False, 1),
        ("unity", "material.din", False, 1),
        ("gles", "gltf.glb", False, 1),
        ("godot", "material.din", True, 0),
        ("godot", "material-mobile.din", False, 0),
        ("hlsl", "material.din", False, 0),
    ],
)
def test_a_target_that_runs_on_phones_warns_once_of_bc(tmp_path, caplog, target, name, decode_blocks, warnings):
    din.export(FIXTURES / "v2" / name, tmp_path, target=target, decode_blocks=decode_blocks)
    assert caplog.text.count("most phones lack") == warnings
