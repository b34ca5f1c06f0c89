"""HLSL, for shader model 4 and later."""

from .glsl import CLike
from .writer import WIDTHS, Expression, listed

_FUNCTIONS = {"mix": "lerp", "fract": "frac", "inversesqrt": "rsqrt", "dFdx": "ddx", "dFdy": "ddy"}
_FETCHES = {"textureLod": "SampleLevel", "textureGrad": "SampleGrad"}


class Hlsl(CLike):
    suffix = ".hlsl"

    def type_name(self, type: str) -> str:
        return type.replace("vec", "float") if type in WIDTHS else super().type_name(type)

    def sampler_name(self, texture: str) -> str:
        return f"{texture}_sampler"

    def built_in(self, name: str, arguments: list[Expression]) -> str:
        if name in _FETCHES:
            texture = arguments[0].text
            return f"{texture}.{_FETCHES[name]}({self.sampler_name(texture)}, {listed(arguments[1:])})"
        if name in WIDTHS and len(arguments) == 1:  # a scalar is spread over a vector by a cast
            return f"(({self.type_name(name)})({arguments[0].text}))"
        return f"{_FUNCTIONS.get(name) or self.type_name(name)}({listed(arguments)})"

    def texture(self, type: str, name: str) -> str:
        return f"{type.replace('sampler', 'Texture')} {name};\nSamplerState {self.sampler_name(name)};"

    def constant(self, type: str, name: str, value: str) -> str:
        return "static " + super().constant(type, name, value)
