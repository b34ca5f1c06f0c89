"""Writes an array as one of Unity's own texture assets, which holds its sampler's state and passes no importer.

Unity's importer would not do: it reads no KTX2, and of DDS no 3D texture, and it turns the others upside down.
"""

from collections.abc import Mapping
from typing import Any

from din.format.array import Array

# The values of Unity's enums. A 2D texture has a TextureFormat, and a 3D one a GraphicsFormat.
_TEXTURE_FORMATS = {
    "r8": 63, "rg8": 62, "rgba8": 4, "r16f": 15, "rg16f": 16, "rgba16f": 17, "r32f": 18, "rg32f": 19, "rgba32f": 20,
    "bc1": 10, "bc3": 12, "bc4": 26, "bc5": 27, "etc2_rgb": 45, "etc2_rgba": 47, "eac_r": 41, "eac_rg": 43,
}  # fmt: skip
_GRAPHICS_FORMATS = {
    "r8": 5, "rg8": 6, "rgba8": 8, "r16f": 45, "rg16f": 46, "rgba16f": 48, "r32f": 49, "rg32f": 50, "rgba32f": 52,
}  # fmt: skip
_WRAP_MODES = {"repeat": 0, "clamp": 1, "mirror": 2}
_POINT, _BILINEAR, _TRILINEAR = 0, 1, 2
_NOT_SRGB = 0

_PREAMBLE = "%YAML 1.1\n%TAG !u! tag:unity3d.com,2011:\n"


def _texture_2d(name: str, array: Array) -> str:
    """A project's mipmap limit is ignored, since the shader computes its levels from the full size."""
    width, height = array.texture_size
    return f"""\
--- !u!28 &2800000
Texture2D:
  m_ObjectHideFlags: 0
  m_Name: {name}
  serializedVersion: 3
  m_Width: {width}
  m_Height: {height}
  m_CompleteImageSize: {array.data.nbytes}
  m_TextureFormat: {_TEXTURE_FORMATS[array.format]}
  m_MipCount: {array.levels}
  m_IgnoreMipmapLimit: 1
  m_StreamingMipmaps: 0
  m_ImageCount: 1
  m_TextureDimension: 2
"""


def _texture_3d(name: str, array: Array) -> str:
    width, height, depth = array.texture_size
    return f"""\
--- !u!117 &11700000
Texture3D:
  m_ObjectHideFlags: 0
  m_Name: {name}
  serializedVersion: 3
  m_Format: {_GRAPHICS_FORMATS[array.format]}
  m_Width: {width}
  m_Height: {height}
  m_Depth: {depth}
  m_MipCount: {array.levels}
  m_DataSize: {array.data.nbytes}
"""


def _filter_mode(state: Mapping[str, Any]) -> int:
    if state["filter"] == "nearest":
        return _POINT
    return _TRILINEAR if state["mip_filter"] == "linear" else _BILINEAR


def _settings(state: Mapping[str, Any]) -> str:
    wrap_u, wrap_v, wrap_w = (_WRAP_MODES[wrap] for wrap in [*state["wrap"], "clamp"][:3])
    # A project that forces anisotropic filtering on raises a level of 1, but leaves 0 alone.
    anisotropy = state["anisotropy"] if state["anisotropy"] > 1 else 0
    return f"""\
  m_ColorSpace: {_NOT_SRGB}
  m_IsReadable: 0
  m_TextureSettings:
    serializedVersion: 2
    m_FilterMode: {_filter_mode(state)}
    m_Aniso: {anisotropy}
    m_MipBias: 0
    m_WrapU: {wrap_u}
    m_WrapV: {wrap_v}
    m_WrapW: {wrap_w}
"""


def _cells(array: Array) -> str:
    return f"""\
  image data: {array.data.nbytes}
  _typelessdata: {array.data.tobytes().hex()}
  m_StreamData:
    offset: 0
    size: 0
    path:
"""


def asset_bytes(array: Array, state: Mapping[str, Any]) -> bytes:
    """Returns the asset's text. `state` is the texture's entry in the export's description."""
    shape = _texture_3d if len(array.texture_size) == 3 else _texture_2d
    return (_PREAMBLE + shape(state["uniform"], array) + _settings(state) + _cells(array)).encode()
