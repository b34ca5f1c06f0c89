"""Godot 4's shading language."""

import math

from din.format.array import Array

from .glsl import CLike
from .writer import Expression, is_filtered, listed

_WRAPS = {"repeat": "0.0", "clamp": "1.0", "mirror": "2.0"}


def wraps_natively(array: Array) -> bool:
    """Godot's samplers repeat on both axes or on neither, and never mirror."""
    return set(array.wrap) in ({"repeat"}, {"clamp"})


class Godot(CLike):
    suffix = ".gdshaderinc"

    def number(self, text: str) -> str:
        """Godot rounds a literal to a few decimals, which would make 0 of a guard against dividing by 0."""
        return f"exp2({math.log2(float(text)):.4f})" if 0 < float(text) < 1e-8 else text

    def texture(self, type: str, name: str) -> str:
        array = self.textures[name]
        mips = "" if array.levels == 1 else "_mipmap" + "_anisotropic" * (self.anisotropy > 1)
        filtering = "linear" if is_filtered(array) else "nearest"
        repeat = "enable" if "repeat" in array.wrap else "disable"
        return f"uniform {type} {name} : filter_{filtering}{mips}, repeat_{repeat};"

    def built_in(self, name: str, arguments: list[Expression]) -> str:
        array = self.textures.get(arguments[0].text)
        if name == "textureLod" and array and not wraps_natively(array):
            size, wraps = ", ".join(f"{side}.0" for side in array.size), ", ".join(map(_WRAPS.__getitem__, array.wrap))
            return f"{self.prefix}_wrapped({listed(arguments)}, vec3({size}, {array.levels - 1}.0), vec2({wraps}))"
        return super().built_in(name, arguments)
