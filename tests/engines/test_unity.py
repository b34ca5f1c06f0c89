"""The export for Unity, which cannot run here: it is held to the HLSL and the KTX2 files, which do."""

import json
import re
import subprocess
from pathlib import Path

import pytest

import din
from din.assets import FOLDER
from din.engines.engine import exported
from din.materials.sampler import Sampler

FIXTURES = Path(__file__).parents[1] / "fixtures"
MATERIAL = FIXTURES / "v2/material.din"
MOBILE = FIXTURES / "v2/material-mobile.din"
# Unity's TextureFormat, and its GraphicsFormat for 3D textures.
FORMATS_2D = {4: "rgba8", 10: "bc1", 12: "bc3", 17: "rgba16f", 26: "bc4", 27: "bc5", 43: "eac_rg", 45: "etc2_rgb"}
FORMATS_2D |= {62: "rg8", 63: "r8"}
FORMATS_3D = {8: "rgba8"}
WRAPS = ["repeat", "clamp", "mirror"]
POINT, BILINEAR, TRILINEAR = range(3)


def described(files):
    return json.loads(next(path for path in files if path.suffix == ".json").read_text())


def shader(files):
    return next(path for path in files if path.suffix == ".hlsl").read_text("ascii")


def read_asset(path):
    """Returns its fields, nested or not, with numbers parsed."""
    fields = dict(re.findall(r"^ +([\w ]+): (.+)$", path.read_text("ascii"), re.MULTILINE))
    return {key: value if key in ("m_Name", "_typelessdata") else int(value) for key, value in fields.items()}


@pytest.mark.parametrize("source", [MATERIAL, FOLDER / "brdf.din"], ids=["material", "brdf"])
def test_the_shader_is_the_hlsl_with_unitys_sampler_names(tmp_path, source):
    files = din.export(source, tmp_path / "unity", target="unity", prefix="rock")
    unity = shader(files)
    hlsl = shader(din.export(source, tmp_path / "hlsl", target="hlsl", prefix="rock"))
    textures = described(files)["textures"]
    names = [texture["uniform"] for texture in textures]
    assert re.findall(r"SamplerState (\w+);", unity) == [f"sampler{name}" for name in names]
    assert re.findall(r"SamplerState (\w+);", hlsl) == [f"{name}_sampler" for name in names]
    renamed = re.sub(r"(\w+)_sampler\b", r"sampler\1", hlsl)
    assert re.sub(r"//.*\n", "", unity) == re.sub(r"//.*\n", "", renamed)
    properties = re.findall(r'\[NoScaleOffset\] (\w+) \("\w+", (\dD)\) = "" {}', unity)
    assert properties == [(texture["uniform"], texture["type"]) for texture in textures]


def test_the_shader_compiles(tmp_path):
    main = """float4 main(float2 uv : TEXCOORD) : SV_Target {
        float3 v = float3(uv, 1);
        return din_respond(din_prepare(din_sample(uv), v), v, v).xyzz;
    }"""
    files = din.export(MATERIAL, tmp_path, target="unity")
    (tmp_path / "main.frag").write_text(f"#define DIN_BRDF\n{shader(files)}{main}")
    command = ["glslangValidator", "-D", "-V", "-e", "main", "--auto-map-bindings", "main.frag"]
    subprocess.run(command, cwd=tmp_path, check=True)


@pytest.mark.parametrize("source", [MATERIAL, MOBILE, FIXTURES / "v2/material-paper.din"], ids=lambda path: path.stem)
def test_each_asset_holds_its_cells_and_its_samplers_state(tmp_path, source):
    files = din.export(source, tmp_path, target="unity", anisotropy=8)
    arrays = exported(Sampler.load(source), "glsl").textures
    assert [path.stem for path in files if path.suffix == ".asset"] == list(arrays)
    for about in described(files)["textures"]:
        array = arrays[about["uniform"]]
        asset = read_asset(tmp_path / about["file"])
        assert f"\nTexture{about['type']}:\n" in (tmp_path / about["file"]).read_text()
        format = FORMATS_3D[asset["m_Format"]] if "m_Depth" in asset else FORMATS_2D[asset["m_TextureFormat"]]
        size = tuple(asset[key] for key in ("m_Width", "m_Height", "m_Depth") if key in asset)
        assert (format, size, asset["m_MipCount"]) == (array.format, tuple(array.texture_size), array.levels)
        cells = b"".join(array.level_data(level).tobytes() for level in range(array.levels))
        assert (bytes.fromhex(asset["_typelessdata"]), asset["image data"]) == (cells, len(cells))
        assert [WRAPS[asset[f"m_Wrap{axis}"]] for axis in "UVW"[: len(size)]] == about["wrap"]
        assert (asset["m_FilterMode"], asset["m_Aniso"]) == ((TRILINEAR, 8) if array.levels > 1 else (BILINEAR, 0))
        assert (asset["m_Name"], asset["m_ColorSpace"]) == (about["uniform"], 0)


def test_a_functions_full_floats_are_not_filtered(tmp_path):
    module = din.DifferentiableArray((3, 2, 4), 2)
    asset = read_asset(din.export(module, tmp_path, target="unity", depth="32f")[0])
    assert (asset["m_Format"], asset["m_FilterMode"]) == (50, POINT)  # R32G32_SFloat


def test_only_unity_takes_assets_and_other_containers_warn(tmp_path, cli):
    code, out, err = cli("export", MOBILE, "-o", tmp_path, "--target", "unity")
    assert (code, ".asset" in out, err) == (0, True, "")
    code, out, err = cli("export", MATERIAL, "-o", tmp_path, "--target", "unity", "--container", "dds")
    assert (code, ".dds" in out, "a loader of your own" in err) == (0, True, True)
    code, _, err = cli("export", MATERIAL, "-o", tmp_path, "--target", "hlsl", "--container", "asset")
    assert (code, "container" in err) == (2, True)
