"""The shading languages of the export. Templates turn a sampler's plan into a program in a small part of GLSL, which is
parsed and typed; each dialect then writes that tree in its own words.
"""

from .glsl import Gles, Glsl
from .godot import Godot
from .hlsl import Hlsl
from .unity import Unity
from .wgsl import Wgsl
from .writer import Writer

DIALECTS: dict[str, type[Writer]] = {
    "glsl": Glsl,
    "gles": Gles,
    "hlsl": Hlsl,
    "wgsl": Wgsl,
    "unity": Unity,
    "godot": Godot,
}
