"""Uploads arrays as textures, with the filtering and wrapping that they were trained for."""

import moderngl
import numpy as np

from din.format.array import FORMATS, Array
from din.system.errors import DinError

from .context import call, is_llvmpipe

Texture = moderngl.Texture | moderngl.Texture3D
_TEXTURE_2D, _WRAP_S, _MAX_LEVEL = 0x0DE1, 0x2802, 0x813D
_WRAPS = {"clamp": 0x812F, "repeat": 0x2901, "mirror": 0x8370}
_BLOCK_FORMATS = {"bc1": 0x83F0, "bc3": 0x83F3, "bc4": 0x8DBB, "bc5": 0x8DBD, "bc7": 0x8E8C}
_BLOCK_FORMATS |= {"etc2_rgb": 0x9274, "etc2_rgba": 0x9278, "eac_r": 0x9270, "eac_rg": 0x9272}
_LAYOUTS = (0x1903, 0x8227, 0x1907, 0x1908)  # RED, RG, RGB, RGBA
# For each stored type: moderngl's name, GL's name, and the internal formats by channel count.
_TYPES = {
    "u1": ("f1", 0x1401, (0x8229, 0x822B, 0x8051, 0x8058)),
    "<f2": ("f2", 0x140B, (0x822D, 0x822F, 0x881B, 0x881A)),
    "<f4": ("f4", 0x1406, (0x822E, 0x8230, 0x8815, 0x8814)),
}


def supports(context: moderngl.Context, format: str) -> bool:
    """RGTC (BC4, BC5) is core in GL 3.3. S3TC (BC1, BC3), BPTC (BC7), ETC2 and EAC are extensions."""
    if format.startswith(("etc2", "eac")):
        return "GL_ARB_ES3_compatibility" in context.extensions
    if format == "bc7":
        return context.version_code >= 420 or "GL_ARB_texture_compression_bptc" in context.extensions
    return format not in ("bc1", "bc3") or "GL_EXT_texture_compression_s3tc" in context.extensions


def _with_four_channels(array: Array) -> Array:
    """llvmpipe filters RGBA8 a quarter faster than R8 or RG8."""
    cells = array.data.reshape(-1, array.channels)
    return array.with_data("rgba8", np.pad(cells, ((0, 0), (0, 4 - array.channels))).ravel())


def upload(context: moderngl.Context, array: Array, *, keep_blocks: bool = True, anisotropy: int = 1) -> Texture:
    if array.compressed and not (keep_blocks and supports(context, array.format)):
        array = array.decoded()
    if is_llvmpipe(context) and array.format in ("r8", "rg8"):
        array = _with_four_channels(array)
    dtype, gl_type, internal_formats = _TYPES[FORMATS[array.format].dtype]
    size = array.texture_size
    limit = context.info["GL_MAX_TEXTURE_SIZE" if len(size) == 2 else "GL_MAX_3D_TEXTURE_SIZE"]
    if max(size) > limit:
        raise DinError(f"a texture of size {size} is beyond this GL driver's limit of {limit}")
    if len(size) == 3:
        volume = context.texture3d(size, array.channels, array.data, dtype=dtype)
        volume.filter = (moderngl.LINEAR, moderngl.LINEAR)
        volume.repeat_x, volume.repeat_y, volume.repeat_z = (wrap == "repeat" for wrap in array.wrap[:3])
        return volume

    # moderngl makes the name, leaves it bound and sets an unpack alignment of 1; the levels are ours to define.
    texture = context.texture((1, 1), array.channels, dtype=dtype)
    texture.filter = (moderngl.LINEAR_MIPMAP_LINEAR if array.levels > 1 else moderngl.LINEAR, moderngl.LINEAR)
    if anisotropy > 1:
        texture.anisotropy = anisotropy
    call(context, "glBindTexture", _TEXTURE_2D, texture.glo)
    for level, level_size in enumerate(array.level_sizes):
        data, (width, height) = array.level_data(level).tobytes(), (*level_size, 1)[:2]
        if array.compressed:
            block_format = _BLOCK_FORMATS[array.format]
            call(context, "glCompressedTexImage2D", _TEXTURE_2D, level, block_format, width, height, 0, len(data), data)
        else:
            internal, layout = internal_formats[array.channels - 1], _LAYOUTS[array.channels - 1]
            call(context, "glTexImage2D", _TEXTURE_2D, level, internal, width, height, 0, layout, gl_type, data)
    call(context, "glTexParameteri", _TEXTURE_2D, _MAX_LEVEL, array.levels - 1)
    for axis, wrap in enumerate((*array.wrap, "clamp")[:2]):
        call(context, "glTexParameteri", _TEXTURE_2D, _WRAP_S + axis, _WRAPS[wrap])
    return texture
