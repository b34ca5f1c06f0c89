"""Hands a screen pass's uniforms to its fragment shader as flat inputs, on llvmpipe.

llvmpipe 22 gathers a fragment shader's uniform lane by lane, which takes some 35 instructions a float, and
reads a flat input with one. A GPU is the other way round, and keeps its uniforms.
"""

import re

PREFIX = "relayed_"  # of the vertex shader's uniform
_FLOATS = {"float": 1, "vec2": 2, "vec3": 3, "vec4": 4, "mat3": 9}
_UNIFORM = re.compile(rf"^uniform ({'|'.join(_FLOATS)}) (\w+)(\[(\d+)\])?;", re.MULTILINE)


def relay_uniforms(fragment: str, room: int) -> tuple[str, list[tuple[str, str, str]]]:
    """The shader with up to `room` floats of its uniforms as inputs, and the (type, name, brackets) of those."""
    relayed = []

    def redeclare(match: re.Match[str]) -> str:
        nonlocal room
        floats = _FLOATS[match[1]] * int(match[4] or 1)
        if floats > room:
            return match[0]
        room -= floats
        relayed.append((match[1], match[2], match[3] or ""))
        return "flat in" + match[0].removeprefix("uniform")

    return _UNIFORM.sub(redeclare, fragment), relayed
