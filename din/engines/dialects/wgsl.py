"""WGSL. It has no preprocessor, so the BRDF is always there, and each prefix has a struct of its own."""

import zlib

from .writer import WIDTHS, Expression, Field, Writer, listed, widest

_FUNCTIONS = {"inversesqrt": "inverseSqrt", "dFdx": "dpdx", "dFdy": "dpdy"}
_FETCHES = {"textureLod": "textureSampleLevel", "textureGrad": "textureSampleGrad"}
_OF_ONE_TYPE = ("clamp", "max", "min", "mix", "pow", "step")  # where GLSL lets a scalar stand for a vector
_SLOT, _SLOTS = 20, 50  # the bindings that a material can need, and how often that fits into WebGPU's 1,000


class Wgsl(Writer):
    suffix = ".wgsl"

    @property
    def _first_binding(self) -> int:
        """Different prefixes seldom collide."""
        return 0 if self.prefix == "din" else _SLOT * (1 + zlib.crc32(self.prefix.encode()) % (_SLOTS - 1))

    def facts(self, texture: str) -> dict[str, object]:
        binding = self._first_binding + 2 * list(self.textures).index(texture)
        return {"group": 0, "binding": binding, "sampler_binding": binding + 1}

    def type_name(self, type: str) -> str:
        return "f32" if type == "float" else f"{type}f" if type in WIDTHS else super().type_name(type)

    def built_in(self, name: str, arguments: list[Expression]) -> str:
        if name in _FETCHES:
            return f"{_FETCHES[name]}({arguments[0].text}, {arguments[0].text}_sampler, {listed(arguments[1:])})"
        if name in _OF_ONE_TYPE:
            type = widest(arguments)
            arguments = [x if x.type == type else Expression(self.built_in(type, [x]), type) for x in arguments]
        return f"{_FUNCTIONS.get(name) or self.type_name(name)}({listed(arguments)})"

    def choice(self, condition: str, yes: str, no: str) -> str:
        return f"select({no}, {yes}, {condition})"

    def variable(self, type: str, name: str, value: str | None, half: bool) -> str:
        return f"var {name}: {self.type_name(type)}" + (f" = {value};" if value else ";")

    def directive(self, line: str) -> str:
        return ""

    def struct(self, name: str, fields: list[Field]) -> str:
        return "\n".join([f"struct {name} {{", *(f"    {member}: {self.type_name(t)}," for t, member in fields), "}"])

    def texture(self, type: str, name: str) -> str:
        declared = {name: f"texture_{type.removeprefix('sampler').lower()}<f32>", f"{name}_sampler": "sampler"}
        return "\n".join(
            f"@group({self.prefix}_group) @binding({self.prefix}_first_binding + {offset}) var {variable}: {kind};"
            for offset, (variable, kind) in enumerate(declared.items(), 2 * list(self.textures).index(name))
        )

    def constant(self, type: str, name: str, value: str) -> str:
        return f"const {name}: {self.type_name(type)} = {value};"

    def function(self, type: str, name: str, parameters: list[Field], body: list[str]) -> str:
        arguments = ", ".join(f"{parameter}: {self.type_name(kind)}" for kind, parameter in parameters)
        return "\n".join([f"fn {name}({arguments}) -> {self.type_name(type)} {{", *body, "}"])

    def write(self, program: str) -> str:
        places = f"const {self.prefix}_group = 0;\nconst {self.prefix}_first_binding = {self._first_binding};\n"
        return places + super().write(program)
