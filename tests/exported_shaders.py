"""Runs exported shaders as an engine would: from their files alone, in moderngl or in wgpu."""

import json
import re
import struct
import subprocess

import moderngl
import numpy as np

from din.engines.exported import describe_texture
from din.engines.ktx2 import ktx2_bytes
from din.format.array import FORMATS as STORED_FORMATS
from din.format.array import Array
from din.renderer.context import headless_context
from examples import draw_export

FORMATS = {"r8": "r8unorm", "rg8": "rg8unorm", "rgba8": "rgba8unorm", "rgba16f": "rgba16float"}
FORMATS |= {"r16f": "r16float", "rg16f": "rg16float", "r32f": "r32float", "rg32f": "rg32float"}
FORMATS |= {"rgba32f": "rgba32float"}
FORMATS |= {"bc1": "bc1-rgba-unorm", "bc3": "bc3-rgba-unorm", "bc4": "bc4-r-unorm", "bc5": "bc5-rg-unorm"}
WRAPS = {"clamp": "clamp-to-edge", "repeat": "repeat", "mirror": "mirror-repeat"}
VERTEX = """@vertex fn main(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
    return vec4f(f32(i & 1) * 4.0 - 1.0, f32(i & 2) * 2.0 - 1.0, 0.0, 1.0); }"""

# Each defines `read(i)`, which gives a pixel's i-th four inputs, and runs BODY. The inputs are images side by side.
_GLSL_MAIN = """uniform highp sampler2D inputs;
out vec4 color;
vec4 read(int i) { return texelFetch(inputs, ivec2(gl_FragCoord.xy) + ivec2(WIDTH * i, 0), 0); }
void main() { vec4 result; BODY color = result; }"""
_MAINS = {
    "glsl": _GLSL_MAIN,
    "gles": _GLSL_MAIN,
    "hlsl": """Texture2D inputs;
SamplerState inputs_sampler;
#define read(i) inputs.Load(int3(at.xy, 0) + int3(WIDTH * i, 0, 0))
float4 main(float4 at : SV_Position) : SV_Target { float4 result; BODY return result; }""",
    "wgsl": """@group(0) @binding(998) var inputs: texture_2d<f32>;
var<private> pixel: vec2i;
fn read(i: i32) -> vec4f { return textureLoad(inputs, pixel + vec2i(WIDTH * i, 0), 0); }
@fragment fn main(@builtin(position) at: vec4f) -> @location(0) vec4f {
    pixel = vec2i(at.xy); var result: vec4f; BODY return result; }""",
}
_VERSIONS = {"glsl": "#version 330 core\n", "gles": "#version 300 es\n"}
_GL_VERTEX = "void main() { gl_Position = vec4(vec2(gl_VertexID & 1, gl_VertexID >> 1) * 4.0 - 1.0, 0.0, 1.0); }"
_WIDTH = 64


def load_texture(device, folder, about):
    """From KTX2 or from DDS, by what each format's specification says."""
    data, size, blocks = (folder / about["file"]).read_bytes(), (*about["size"], 1)[:3], about["format"][0] == "b"
    texture = device.create_texture(
        size=size, mip_level_count=about["levels"], dimension=about["type"].lower(), format=FORMATS[about["format"]],
        usage="TEXTURE_BINDING|COPY_DST",
    )  # fmt: skip
    unit = STORED_FORMATS[about["format"]].nbytes((1, 1))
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
    filters = dict.fromkeys(("min_filter", "mag_filter", "mipmap_filter"), about["filter"])
    return texture.create_view(), device.create_sampler(**wraps, **filters)


def draw_in_wgpu(device, folder, target, code, textures, size):
    """Returns the RGBA frame of a fragment shader in WGSL or HLSL."""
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
        filtered = about["filter"] == "linear"
        sample_type = "float" if filtered else "unfilterable-float"
        sampler = {"type": "filtering" if filtered else "non-filtering"}
        layout.append(
            {
                "binding": about["binding"],
                "visibility": "FRAGMENT",
                "texture": {"view_dimension": about["type"].lower(), "sample_type": sample_type},
            }
        )
        layout.append({"binding": about["sampler_binding"], "visibility": "FRAGMENT", "sampler": sampler})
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
    frame = device.create_texture(size=size, format="rgba32float", usage="RENDER_ATTACHMENT|COPY_SRC")
    commands = device.create_command_encoder()
    drawing = commands.begin_render_pass(
        color_attachments=[{"view": frame.create_view(), "load_op": "clear", "store_op": "store"}]
    )
    drawing.set_pipeline(pipeline)
    drawing.set_bind_group(0, device.create_bind_group(layout=layout, entries=entries))
    drawing.draw(3)
    drawing.end()
    device.queue.submit([commands.finish()])
    pixels = device.queue.read_texture({"texture": frame}, {"bytes_per_row": 16 * size[0]}, (*size, 1))
    return np.frombuffer(pixels, np.float32).reshape(*size[::-1], 4)


def _draw_in_moderngl(folder, target, code, textures, size):
    with headless_context() as context:
        version = _VERSIONS[target]
        program = context.program(version + _GL_VERTEX, version + "#define DIN_BRDF\n" + code)
        frame = context.simple_framebuffer(size, 4, dtype="f4")
        loaded = []  # a texture lives only while it is referred to
        for unit, about in enumerate(textures):
            if program.get(about["uniform"], None) is not None:
                loaded.append(draw_export.load_texture(context, folder, about))
                loaded[-1].use(unit)
                program[about["uniform"]] = unit
        frame.use()
        context.enable_only(moderngl.NOTHING)
        context.vertex_array(program, []).render(vertices=3)
        pixels = frame.read(components=4, dtype="f4")
        assert context.error == "GL_NO_ERROR"
    return np.frombuffer(pixels, np.float32)


def run(device, folder, body, inputs):
    """Runs `body` once for each row of `inputs` [N, values], beside the folder's shader. Returns [N, 4].

    `body` gets four values at a time from `read(i)`, and sets `result`. It is GLSL, and declares only structs.
    """
    description = json.loads(next(folder.glob("*.json")).read_text())
    target, count = description["target"], len(inputs)
    size = (_WIDTH, -(-count // _WIDTH))
    inputs = np.pad(inputs, ((0, -count % _WIDTH), (0, -inputs.shape[1] % 4)), "edge")
    image = inputs.reshape(size[1], _WIDTH, -1, 4).swapaxes(1, 2).reshape(size[1], -1, 4)
    array = Array.from_cells([image], "32f")
    (folder / "inputs.ktx2").write_bytes(ktx2_bytes(array))
    place = {"file": "inputs.ktx2", "binding": 998, "sampler_binding": 999}
    textures = [*description["textures"], describe_texture("inputs", array, 1) | place]

    if target == "wgsl":
        body = re.sub(r"vec(\d)", r"vec\1f", re.sub(r"Din\w+ ", "var ", body))
    elif target == "hlsl":
        body = body.replace("vec", "float")
    code = (folder / description["shader"]).read_text()
    code += _MAINS[target].replace("WIDTH", str(_WIDTH)).replace("BODY", body)
    if target in _VERSIONS:
        pixels = _draw_in_moderngl(folder, target, code, textures, size)
    else:
        pixels = draw_in_wgpu(device, folder, target, code, textures, size)
    return pixels.reshape(-1, 4)[:count]
