"""Draws an exported material's base colour with moderngl, and nothing of din.

din export rock.din -o rock --target glsl
python examples/draw_export.py rock base_color.png
"""

import ctypes
import json
import re
import struct
import sys
from pathlib import Path
from typing import Any

import moderngl
from PIL import Image

TEXTURE_2D, WRAP_S = 0x0DE1, 0x2802
BLOCK_FORMATS = {"bc1": 0x83F0, "bc3": 0x83F3, "bc4": 0x8DBB, "bc5": 0x8DBD}
BLOCK_FORMATS |= {"etc2_rgb": 0x9274, "etc2_rgba": 0x9278, "eac_r": 0x9270, "eac_rg": 0x9272}
DTYPES = {"8": "f1", "16f": "f2", "32f": "f4"}
FILTERS = {"linear": moderngl.LINEAR, "nearest": moderngl.NEAREST}
WRAPS = {"clamp": 0x812F, "repeat": 0x2901, "mirror": 0x8370}


def gl(context: Any, name: str, *arguments: int | bytes) -> None:
    """moderngl can neither upload compressed blocks nor mirror, so those go straight to GL."""
    types = [ctypes.c_char_p if isinstance(argument, bytes) else ctypes.c_int for argument in arguments]
    ctypes.CFUNCTYPE(None, *types)(context.mglo._context.load_opengl_function(name))(*arguments)


def ktx2_levels(path: Path, count: int) -> list[bytes]:
    data = path.read_bytes()
    return [data[start : start + length] for start, length, _ in struct.iter_unpack("<3Q", data[80 : 80 + 24 * count])]


def load_texture(context: moderngl.Context, folder: Path, about: dict[str, Any]) -> Any:
    levels, format = ktx2_levels(folder / about["file"], about["levels"]), about["format"]
    layout, depth = re.findall(r"([rgba]+)(.+)", "rgba8" if format in BLOCK_FORMATS else format)[0]
    channels, dtype = len(layout), DTYPES[depth]
    filters = (FILTERS[about["filter"]],) * 2
    if about["type"] == "3D":
        volume = context.texture3d(about["size"], channels, levels[0], dtype=dtype)
        volume.repeat_x = volume.repeat_y = volume.repeat_z = False
        volume.filter = filters
        return volume
    texture = context.texture(about["size"], channels, dtype=dtype)
    texture.filter = filters
    if len(levels) > 1:
        texture.build_mipmaps()  # makes room for the levels, and turns trilinear filtering on
        if "llvmpipe" not in context.info["GL_RENDERER"]:  # its anisotropic filter blurs even a head-on view
            texture.anisotropy = about["anisotropy"]
    for level, data in enumerate(levels):
        if format in BLOCK_FORMATS:
            width, height = (max(1, side >> level) for side in about["size"])
            gl(
                context,
                "glCompressedTexImage2D",
                TEXTURE_2D,
                level,
                BLOCK_FORMATS[format],
                width,
                height,
                0,
                len(data),
                data,
            )
        else:
            texture.write(data, level=level)
    for axis, wrap in enumerate(about["wrap"]):
        gl(context, "glTexParameteri", TEXTURE_2D, WRAP_S + axis, WRAPS[wrap])
    return texture


def draw(folder: Path, description: dict[str, Any], fragment: str, size: tuple[int, int]) -> Image.Image:
    """Fills a picture with a fragment shader, into which the exported one is pasted."""
    egl: Any = {"backend": "egl", "libegl": "libEGL.so.1", "libgl": "libGL.so.1"} if sys.platform == "linux" else {}
    context = moderngl.create_context(330, standalone=True, **egl)
    vertex = Path(__file__).with_suffix(".vert").read_text()
    fragment = fragment.replace("// THE EXPORTED SHADER", (folder / description["shader"]).read_text())
    program = context.program(vertex, fragment)
    for unit, about in enumerate(description["textures"]):
        if program.get(about["uniform"], None) is not None:
            load_texture(context, folder, about).use(unit)
            program[about["uniform"]] = unit
    target = context.simple_framebuffer(size)
    target.use()
    context.vertex_array(program, []).render(vertices=3)
    return Image.frombytes("RGB", size, target.read())


def main(folder: Path, output: Path, role: str = "base_color", lod: int = 0) -> None:
    description = json.loads(next(folder.glob("*.json")).read_text())
    fragment = Path(__file__).with_suffix(".frag").read_text().replace("ROLE", role)
    width, height = (max(1, side >> lod) for side in description["size"])
    draw(folder, description, fragment, (width, height)).save(output)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:4], *map(int, sys.argv[4:5]))  # type: ignore[arg-type]
