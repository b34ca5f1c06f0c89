import base64
import io
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright

import din
from din.engines.engine import exported
from din.imaging.metrics import psnr
from din.materials.sampler import Sampler
from din.system.names import safe_name
from helpers import read_png, save_png, small_maps

EXAMPLES = Path(__file__).parents[2] / "examples"
NAME = "3 <\\script><b>é__wall*"
MAINS = {
    "glsl": "#version 330 core\n#define DIN_BRDF\n@\nin vec2 uv; out vec4 o; void main() { BODY o = vec4(c, 1); }",
    "gles": "#version 300 es\n#define DIN_BRDF\n@\nin vec2 uv; out vec4 o; void main() { BODY o = vec4(c, 1); }",
    "hlsl": "#define DIN_BRDF\n@\n#define vec3 float3\nfloat4 main(float2 uv : TEXCOORD) : SV_Target"
    " { BODY return c.xyzz; }",
}
BODY = "vec3 v = vec3(uv, 1); DinLobes s = din_prepare(din_sample(uv), v); vec3 c = din_respond(s, v, v);"


@pytest.fixture(scope="module", params=["default", "mobile", "paper"])
def file(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    for role, values in small_maps(160, 96).items():
        save_png(folder / f"{role}.png", values)
    maps = {role: f"{role}.png" for role in small_maps(4, 4)} | {"sheen": 0.5, "clearcoat": 1}
    (folder / "m.json").write_text(json.dumps({"name": NAME, "wrap": "repeat,mirror", "maps": maps}))
    din.compress(folder, folder / "m.din", ratio=3, layout=request.param, preset="fast")
    return folder / "m.din"


def decompressed(file, role, lod=0):
    values = read_png(next(path for path in din.decompress(file, file.parent / "maps", lod=lod) if path.stem == role))
    if role == "normal":  # the shader's is unit length
        values = (2 * values - 1) / np.linalg.norm(2 * values - 1, axis=-1, keepdims=True) / 2 + 0.5
    return np.broadcast_to(values, (*values.shape[:2], 3))


@pytest.mark.parametrize("target", MAINS)
def test_each_target_compiles(file, tmp_path, target):
    din.export(file, tmp_path, target=target)
    description = json.loads(next(tmp_path.glob("*.json")).read_text())
    shader = (tmp_path / description["shader"]).read_text("ascii")
    (tmp_path / "main.frag").write_text(MAINS[target].replace("BODY", BODY).replace("@", shader))
    flags = ["-D", "-V", "-e", "main", "--auto-map-bindings"] if target == "hlsl" else []
    result = subprocess.run(["glslangValidator", *flags, "main.frag"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    assert description["name"] == NAME
    assert (file.parent.name.startswith("default")) == any(
        t["format"].startswith("bc") for t in description["textures"]
    )


# The Vulkan specification's numbers, and the Data Format Specification's colour models.
VULKAN = {"r8": (9, 1), "rg8": (16, 1), "rgb8": (23, 1), "rgba8": (37, 1), "rgba16f": (97, 1)}
VULKAN |= {"bc1": (131, 128), "bc3": (137, 130), "bc4": (139, 131), "bc5": (141, 132)}
READER = """
import { read } from "ktx-parse";
import { readFileSync } from "fs";
const ktx = read(readFileSync(process.argv[1]));
console.log(JSON.stringify({ ...ktx, levels: ktx.levels.map((l) => Buffer.from(l.levelData).toString("hex")) }));
"""


def test_ktx_parse_reads_the_same_textures_back(file, tmp_path):
    """`make test` installs that reader into the virtual environment, with npm."""
    din.export(file, tmp_path)
    arrays = exported(Sampler.load(file), "glsl").textures
    for about in json.loads(next(tmp_path.glob("*.json")).read_text())["textures"]:
        command = ["node", "--input-type=module", "-e", READER, tmp_path / about["file"]]
        ktx, array = json.loads(subprocess.check_output(command, cwd=sys.prefix)), arrays[about["uniform"]]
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


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.fail("the web page's tests need chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--enable-unsafe-swiftshader"])


def test_the_web_page(file, tmp_path, browser):
    (path,) = din.export(file, tmp_path, target="web")
    page, requests = browser.new_page(viewport={"width": 400, "height": 400}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert page.wait_for_selector("body[data-state]").get_attribute("data-state") == "ready", page.inner_text("#status")
    assert (page.inner_text("h1"), requests) == (NAME, [path.as_uri()])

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


@given(st.text())
def test_any_name_becomes_an_identifier(name):
    assert re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", safe_name(name))


def test_the_tutorial_fits_its_function():
    out = subprocess.run(
        [sys.executable, EXAMPLES / "fit_function.py"], check=True, capture_output=True, text=True
    ).stdout
    assert float(out.split()[-1]) < 0.03


@pytest.mark.parametrize("anisotropy", [1, 8])
def test_the_shader_and_its_description_agree_on_anisotropy(file, tmp_path, anisotropy):
    din.export(file, tmp_path, anisotropy=anisotropy)
    description = json.loads(next(tmp_path.glob("*.json")).read_text())
    expected = 1 if file.parent.name.startswith("paper") else anisotropy
    assert ("textureGrad" in (tmp_path / description["shader"]).read_text()) == (expected > 1)
    assert all(t["anisotropy"] == (expected if t["levels"] > 1 else 1) for t in description["textures"])
    with pytest.raises(din.InputError, match="from 1 to 16"):
        din.export(file, tmp_path, anisotropy=17)


def test_the_gallerys_samplers_keep_to_their_instructions_on_rdna2():
    """In a process of its own, since the driver is chosen once."""
    command = [sys.executable, "-c", "from benchmarks.instructions import samplers; samplers()"]
    rows = [line.split("|") for line in subprocess.check_output(command, cwd=EXAMPLES.parent, text=True).splitlines()]
    assert len(rows) == 7
    assert all(60 < int(row[3]) <= 140 and int(row[4]) <= 5 for row in rows[1:-1]), rows
