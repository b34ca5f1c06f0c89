"""The WGSL and the HLSL run, through wgpu on a software Vulkan driver."""

import json
import os
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

import din
from din.imaging.color import linear_to_srgb
from din.imaging.metrics import psnr
from helpers import VIEW_SIZE, VIEWS, as_shaders_give, expected_view

FORMATS = {"r8": "r8unorm", "rg8": "rg8unorm", "rgba8": "rgba8unorm", "rgba16f": "rgba16float"}
FORMATS |= {"bc1": "bc1-rgba-unorm", "bc3": "bc3-rgba-unorm", "bc4": "bc4-r-unorm", "bc5": "bc5-rg-unorm"}
WRAPS = {"clamp": "clamp-to-edge", "repeat": "repeat", "mirror": "mirror-repeat"}
VERTEX = """@vertex fn main(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
    return vec4f(f32(i & 1) * 4.0 - 1.0, f32(i & 2) * 2.0 - 1.0, 0.0, 1.0); }"""
MAINS = {
    "wgsl": "@fragment fn main(@builtin(position) at: vec4f) -> @location(0) vec4f {{ "
    "let uv = at.xy * vec2f{} + vec2f{};"
    " let m = {}; let v = vec3f(0.6, 0.0, 0.8); let l = vec3f(-0.48, 0.6, 0.64); return vec4f(vec3f({}), 1.0); }}",
    "hlsl": "float4 main(float4 at : SV_Position) : SV_Target {{ float2 uv = at.xy * float2{} + float2{};"
    " DinMaterial m = {}; float3 v = float3(0.6, 0.0, 0.8), l = float3(-0.48, 0.6, 0.64);"
    " return float4((float3)({}), 1.0); }}",
}


@pytest.fixture(scope="module")
def device():
    for driver in Path("/usr/share/vulkan/icd.d").glob("lvp_*"):
        os.environ.setdefault("VK_ICD_FILENAMES", str(driver))
    os.environ.setdefault("WGPU_BACKEND_TYPE", "Vulkan") if "VK_ICD_FILENAMES" in os.environ else None
    import wgpu

    return wgpu.gpu.request_adapter_sync().request_device_sync(required_features=["texture-compression-bc"])


def load_texture(device, folder, about):
    """From KTX2 or from DDS, by what each format's specification says."""
    data, size, blocks = (folder / about["file"]).read_bytes(), (*about["size"], 1)[:3], about["format"][0] == "b"
    texture = device.create_texture(
        size=size, mip_level_count=about["levels"], dimension=about["type"].lower(), format=FORMATS[about["format"]],
        usage="TEXTURE_BINDING|COPY_DST",
    )  # fmt: skip
    unit = {"bc1": 8, "bc4": 8, "bc3": 16, "bc5": 16, "r8": 1, "rg8": 2, "rgba8": 4, "rgba16f": 8}[about["format"]]
    at, side = 148 if data[84:88] == b"DX10" else 128, 4 if blocks else 1
    for level in range(about["levels"]):
        columns, rows = (-(-max(1, n >> level) // side) for n in size[:2])
        at = at if data.startswith(b"DDS ") else struct.unpack_from("<Q", data, 80 + 24 * level)[0]
        cells, at = data[at : (end := at + unit * columns * rows * size[2])], end
        layout = {"bytes_per_row": unit * columns, "rows_per_image": rows}
        device.queue.write_texture(
            {"texture": texture, "mip_level": level}, cells, layout, (columns * side, rows * side, size[2])
        )
    wraps = {f"address_mode_{axis}": WRAPS[wrap] for axis, wrap in zip("uvw", about["wrap"], strict=False)}
    filters = dict.fromkeys(("min_filter", "mag_filter", "mipmap_filter"), "linear")
    return texture.create_view(), device.create_sampler(**wraps, **filters)


def draw(device, folder, view, value, call="din_sample(uv)"):
    """`value` of the material m, with every shader of the folder included."""
    descriptions = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
    (corner, extent, _), target = VIEWS[view], descriptions[0]["target"]
    code = "".join((folder / description["shader"]).read_text() for description in descriptions)
    code += MAINS[target].format(tuple(extent / side for side in VIEW_SIZE), corner, call, value)
    textures = [about for description in descriptions for about in description["textures"]]
    if target == "hlsl":
        for index, about in enumerate(textures):
            about |= {"binding": 2 * index, "sampler_binding": 2 * index + 1}
            code = code.replace(f"D {about['uniform']};", f"D {about['uniform']} : register(t{2 * index});")
            code = code.replace(
                f"State {about['uniform']}_sampler;", f"State {about['uniform']}_sampler : register(s{2 * index + 1});"
            )
        (folder / "main.frag").write_text("#define DIN_BRDF\n" + code)
        subprocess.run(["glslangValidator", "-D", "-V", "-e", "main", "main.frag"], cwd=folder, check=True)
        code = (folder / "frag.spv").read_bytes()
    layout, entries = [], []
    for about in textures:
        layout.append(
            {
                "binding": about["binding"],
                "visibility": "FRAGMENT",
                "texture": {"view_dimension": about["type"].lower()},
            }
        )
        layout.append({"binding": about["sampler_binding"], "visibility": "FRAGMENT", "sampler": {}})
        entries += [
            {"binding": e["binding"], "resource": r}
            for e, r in zip(layout[-2:], load_texture(device, folder, about), strict=True)
        ]
    layout = device.create_bind_group_layout(entries=layout)
    pipeline = device.create_render_pipeline(
        layout=device.create_pipeline_layout(bind_group_layouts=[layout]),
        vertex={"module": device.create_shader_module(code=VERTEX)},
        fragment={"module": device.create_shader_module(code=code), "targets": [{"format": "rgba32float"}]},
    )
    frame = device.create_texture(size=VIEW_SIZE, format="rgba32float", usage="RENDER_ATTACHMENT|COPY_SRC")
    commands = device.create_command_encoder()
    drawing = commands.begin_render_pass(
        color_attachments=[{"view": frame.create_view(), "load_op": "clear", "store_op": "store"}]
    )
    drawing.set_pipeline(pipeline)
    drawing.set_bind_group(0, device.create_bind_group(layout=layout, entries=entries))
    drawing.draw(3)
    drawing.end()
    device.queue.submit([commands.finish()])
    pixels = device.queue.read_texture({"texture": frame}, {"bytes_per_row": 16 * VIEW_SIZE[0]}, (*VIEW_SIZE, 1))
    return np.frombuffer(pixels, np.float32).reshape(*VIEW_SIZE[::-1], 4)[..., :3]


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
