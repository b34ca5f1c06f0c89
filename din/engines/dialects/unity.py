"""HLSL for Unity, which finds a sampler's state by its name."""

from .hlsl import Hlsl

_NOTE = """\
// Unity's meshes have v = 0 at the bottom, so sample a material at float2(uv.x, 1 - uv.y).
// Copy these into your shader's Properties, and assign each the texture of its name:
"""


class Unity(Hlsl):
    def sampler_name(self, texture: str) -> str:
        """Unity gives a sampler of this name the texture's own filtering and wrap modes."""
        return f"sampler{texture}"

    def write(self, program: str) -> str:
        properties = "".join(
            f'//   [NoScaleOffset] {name} ("{name}", {len(array.texture_size)}D) = "" {{}}\n'
            for name, array in self.textures.items()
        )
        return _NOTE + properties + super().write(program)
