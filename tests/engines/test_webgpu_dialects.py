"""The WGSL and the HLSL run, through wgpu on a software Vulkan driver."""

import json

import numpy as np
import pytest
from exported_shaders import draw_in_wgpu

import din
from din.imaging.color import linear_to_srgb
from din.imaging.metrics import psnr
from helpers import VIEW_SIZE, VIEWS, as_shaders_give, expected_view

MAINS = {
    "wgsl": "@fragment fn main(@builtin(position) at: vec4f) -> @location(0) vec4f {{ "
    "let uv = at.xy * vec2f{} + vec2f{};"
    " let m = {}; let v = vec3f(0.6, 0.0, 0.8); let l = vec3f(-0.48, 0.6, 0.64); return vec4f(vec3f({}), 1.0); }}",
    "hlsl": "float4 main(float4 at : SV_Position) : SV_Target {{ float2 uv = at.xy * float2{} + float2{};"
    " DinMaterial m = {}; float3 v = float3(0.6, 0.0, 0.8), l = float3(-0.48, 0.6, 0.64);"
    " return float4((float3)({}), 1.0); }}",
}


def draw(device, folder, view, value, call="din_sample(uv)"):
    """`value` of the material m, with every shader of the folder included."""
    descriptions = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
    (corner, extent, _), target = VIEWS[view], descriptions[0]["target"]
    code = "".join((folder / description["shader"]).read_text() for description in descriptions)
    code += MAINS[target].format(tuple(extent / side for side in VIEW_SIZE), corner, call, value)
    textures = [about for description in descriptions for about in description["textures"]]
    return draw_in_wgpu(device, folder, target, code, textures, VIEW_SIZE)[..., :3]


def stored(role, values):
    return (
        values / 2 + 0.5
        if role == "normal"
        else linear_to_srgb(values)
        if role in ("base_color", "emissive")
        else values
    )


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(("target", "container"), [("wgsl", "ktx2"), ("hlsl", "dds")])
def test_every_channel_is_that_of_din_sample(device, file, tmp_path, target, container, view):
    """The software driver lacks ETC2, so the mobile layout's blocks are decoded."""
    din.export(file, tmp_path, target=target, container=container, decode_blocks=file.parent.name == "mobile")
    for role, expected in expected_view(file, view).items():
        drawn = stored(role, draw(device, tmp_path, view, f"m.{role}"))
        assert psnr(drawn[..., : expected.shape[2]], as_shaders_give(role, expected)) > 45, role


def test_the_dialects_agree_on_the_brdf(device, compressed, tmp_path):
    frames = []
    for target in ("wgsl", "hlsl"):
        din.export(compressed("default"), tmp_path / target, target=target)
        frames.append(draw(device, tmp_path / target, "near", "din_respond(din_prepare(m, v), v, l)"))
    assert 0.02 < frames[0].mean() < 0.5
    np.testing.assert_allclose(*frames, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("target", ["wgsl", "hlsl"])
def test_two_materials_share_a_shader(device, compressed, tmp_path, target):
    files = {"first": compressed("default"), "second": compressed("paper")}
    for prefix, file in files.items():
        din.export(file, tmp_path, target=target, prefix=prefix)
        for path in tmp_path.glob("material_*"):  # the two have one name
            text = path.read_text().replace(f"{path.stem}.{target}", f"{prefix}.{target}")
            path.rename(path.with_stem(prefix)).write_text(text)
    drawn = draw(device, tmp_path, "far", "m.roughness + second_sample(uv).occlusion", "first_sample(uv)")
    first, second = (expected_view(file, "far") for file in files.values())
    assert psnr(drawn[..., :1], first["roughness"] + second["occlusion"]) > 45
