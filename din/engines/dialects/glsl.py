"""GLSL 3.30 and GLSL ES 3.00, and what the other C-like dialects share with them."""

from .writer import MATERIAL, Expression, Field, Writer, listed


class CLike(Writer):
    def global_name(self, name: str) -> str:
        """Every material has the same struct, so that those in one shader can be mixed."""
        return name if name == MATERIAL else super().global_name(name)

    def built_in(self, name: str, arguments: list[Expression]) -> str:
        return f"{name}({listed(arguments)})"

    def choice(self, condition: str, yes: str, no: str) -> str:
        return f"{condition} ? {yes} : {no}"

    def variable(self, type: str, name: str, value: str | None, half: bool) -> str:
        return f"{self.type_name(type)} {name}" + (f" = {value};" if value else ";")

    def directive(self, line: str) -> str:
        return line

    def struct(self, name: str, fields: list[Field]) -> str:
        lines = [f"struct {name} {{", *(f"    {self.type_name(type)} {member};" for type, member in fields), "};"]
        return "\n".join(
            ["#ifndef DIN_MATERIAL", "#define DIN_MATERIAL", *lines, "#endif"] if name == MATERIAL else lines
        )

    def texture(self, type: str, name: str) -> str:
        return f"uniform {type} {name};"

    def constant(self, type: str, name: str, value: str) -> str:
        return f"const {self.type_name(type)} {name} = {value};"

    def function(self, type: str, name: str, parameters: list[Field], body: list[str]) -> str:
        arguments = ", ".join(f"{self.type_name(kind)} {parameter}" for kind, parameter in parameters)
        return "\n".join([f"{self.type_name(type)} {name}({arguments}) {{", *body, "}"])


class Glsl(CLike):
    suffix = ".glsl"

    def function(self, type: str, name: str, parameters: list[Field], body: list[str]) -> str:
        """Only a fragment shader may so much as name dFdx, so the function that needs it is a macro."""
        if name == self.global_name("din_sample"):
            return f"#define {name}(uv) {body[0].strip().removeprefix('return ').rstrip(';')}"
        return super().function(type, name, parameters, body)


class Gles(Glsl):
    def variable(self, type: str, name: str, value: str | None, half: bool) -> str:
        return "mediump " * half + super().variable(type, name, value, half)

    def write(self, program: str) -> str:
        return "".join(f"precision highp {type};\n" for type in ("float", "sampler2D", "sampler3D")) + super().write(
            program
        )
