"""Walks a parsed program, finds each expression's type, and gives every global name the prefix."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from lark import Lark, Token, Tree

from din.format.array import Array

MATERIAL = "DinMaterial"
WIDTHS = {"float": 1, "vec2": 2, "vec3": 3, "vec4": 4}
# The built-in functions whose result is not the type of their widest argument.
_RESULTS = {"dot": "float", "length": "float", "textureLod": "vec4", "textureGrad": "vec4"}
Field = tuple[str, str]  # a type and a name


@dataclass(frozen=True)
class Expression:
    text: str  # in the dialect
    type: str  # in GLSL


@cache
def _parser() -> Lark:
    return Lark.open("program.lark", __file__, parser="lalr")


def is_filtered(array: Array) -> bool:
    """Whether the texture is read with linear filtering. WebGL2 and WebGPU need not filter 32-bit floats."""
    return not array.format.endswith("32f")


def widest(expressions: list[Expression]) -> str:
    return max((expression.type for expression in expressions), key=lambda type: WIDTHS.get(type, 0))


def listed(expressions: list[Expression]) -> str:
    return ", ".join(expression.text for expression in expressions)


class Writer(ABC):
    """A dialect has a method for each construct, which takes the text of its parts."""

    suffix: str

    def __init__(self, prefix: str, textures: Mapping[str, Array], anisotropy: int) -> None:
        """`textures` go by their final names."""
        self.prefix, self.textures, self.anisotropy = prefix, textures, anisotropy
        self._globals: dict[str, Expression] = {}  # by their name in the program; a function's type is its result's
        self._locals: dict[str, str] = {}
        self._members: dict[str, dict[str, str]] = {}

    @abstractmethod
    def built_in(self, name: str, arguments: list[Expression]) -> str: ...

    @abstractmethod
    def choice(self, condition: str, yes: str, no: str) -> str: ...

    @abstractmethod
    def variable(self, type: str, name: str, value: str | None, half: bool) -> str: ...

    @abstractmethod
    def directive(self, line: str) -> str: ...

    @abstractmethod
    def struct(self, name: str, fields: list[Field]) -> str: ...

    @abstractmethod
    def texture(self, type: str, name: str) -> str: ...

    @abstractmethod
    def constant(self, type: str, name: str, value: str) -> str: ...

    @abstractmethod
    def function(self, type: str, name: str, parameters: list[Field], body: list[str]) -> str: ...

    def number(self, text: str) -> str:
        return text

    def facts(self, texture: str) -> dict[str, object]:
        """What the description says of a texture in this dialect alone."""
        return {}

    def global_name(self, name: str) -> str:
        if name.isupper():
            return f"{self.prefix.upper()}_{name}"
        if name[0].isupper():
            return self.prefix[0].upper() + self.prefix[1:] + name.removeprefix("Din")
        return f"{self.prefix}_{name.removeprefix('u_').removeprefix('din_')}"

    def type_name(self, type: str) -> str:
        return self._globals[type].text if type in self._members else type

    def _declare(self, type: str, name: str) -> str:
        self._globals[name] = Expression(self.global_name(name), type)
        return self._globals[name].text

    def _expression(self, tree: Tree[Token]) -> Expression:
        first: Any = tree.children[0]
        last: Any = tree.children[-1]
        parts = [self._expression(child) for child in tree.children if isinstance(child, Tree)]
        match tree.data:
            case "number":
                return Expression(self.number(first), "float")
            case "name":
                return Expression(first, self._locals[first]) if first in self._locals else self._globals[first]
            case "call" if first in self._globals:
                return Expression(f"{self._globals[first].text}({listed(parts)})", self._globals[first].type)
            case "call":
                return Expression(
                    self.built_in(first, parts), first if first in WIDTHS else _RESULTS.get(first, widest(parts))
                )
            case "member":
                members = self._members.get(parts[0].type)
                return Expression(f"{parts[0].text}.{last}", members[last] if members else [*WIDTHS][len(last) - 1])
            case "binary":
                return Expression(f"{parts[0].text} {tree.children[1]} {parts[1].text}", widest(parts))
            case "choice":
                return Expression(self.choice(*(part.text for part in parts)), parts[1].type)
            case "signed":
                return Expression(f"{first}{parts[0].text}", parts[0].type)
        return Expression(f"({parts[0].text})", parts[0].type)

    def _block(self, block: Any) -> list[str]:
        lines = []
        for statement in block.children:
            parts = statement.children
            match statement.data:
                case "declaration":
                    for name, value in (variable.children for variable in parts[2:]):
                        lines.append(
                            self.variable(parts[1], name, value and self._expression(value).text, bool(parts[0]))
                        )
                        self._locals[name] = parts[1]
                case "assignment":
                    lines.append(f"{self._expression(parts[0]).text} {parts[1]} {self._expression(parts[2]).text};")
                case "branch":
                    lines += [f"if ({self._expression(parts[0]).text}) {{", *self._block(parts[1]), "}"]
                case "result":
                    lines.append(f"return {self._expression(parts[0]).text};")
        return ["    " + line for line in lines]

    def _item(self, item: Any) -> str:
        if isinstance(item, Token):
            return self.directive(item)
        first, *others = item.children
        self._locals = {}
        if item.data == "struct":
            self._members[first] = {name: type for type, name in (field.children for field in others)}
            return self.struct(
                self._declare(first, first), [(field.children[0], field.children[1]) for field in others]
            )
        if item.data == "uniform" and not first.children[0].startswith("sampler"):
            return ""  # for the renderer's offline encoders, whose work an exported shader does itself
        type, name = first.children[0], self._declare(*first.children)
        if item.data == "uniform":
            return self.texture(type, name)
        if item.data == "constant":
            return self.constant(type, name, self._expression(others[0]).text)
        parameters = [(field.children[0], field.children[1]) for field in others[0].children]
        self._locals = {name: type for type, name in parameters}
        return self.function(type, name, parameters, self._block(others[1]))

    def write(self, program: str) -> str:
        items = filter(None, map(self._item, _parser().parse(program).children))
        return "".join(f"\n{item}\n\n" if "{" in item else f"{item}\n" for item in items).replace("\n\n\n", "\n\n")
