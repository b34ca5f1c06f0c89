"""Turns the renderer's GLSL into what an engine can include: prefixed names, and HLSL on request."""

import re

_HLSL_WORDS = {"mix": "lerp", "fract": "frac", "inversesqrt": "rsqrt", "dFdx": "ddx", "dFdy": "ddy"}


def prefixed(source: str) -> str:
    """Every global name starts with din, so that none collides with the engine's."""
    declared = re.findall(
        r"^(?:struct|const \w+|uniform \w+|float|vec\d|[A-Z]\w+) (\w+)(?=[ (;])", source, re.MULTILINE
    )
    names = {
        name: f"DIN_{name}"
        if name.isupper()
        else f"Din{name}"
        if name[0].isupper()
        else f"din_{name.removeprefix('u_')}"
        for name in declared
        if not name.lower().startswith("din")
    }
    # Comments are matched whole, and so left alone.
    return re.sub(r"//.*|(?<![.\w])\w+", lambda match: names.get(match[0], match[0]), source)


def _has_one_argument(text: str) -> bool:
    """`text` starts just after an opening bracket."""
    depth = 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if depth < 0 or (depth == 0 and character == ","):
            break
    return depth < 0


def to_hlsl(source: str) -> str:
    """Covers the small part of GLSL that the exported files use: no matrices, and no struct constructors."""
    source = re.sub(
        r"^uniform sampler(\d)D (\w+);", r"Texture\1D \2;\nSamplerState \2_sampler;", source, flags=re.MULTILINE
    )
    source = re.sub(r"\btextureLod\((\w+),", r"\1.SampleLevel(\1_sampler,", source)
    source = re.sub(r"\btextureGrad\((\w+),", r"\1.SampleGrad(\1_sampler,", source)
    source = re.sub(r"^const ", "static const ", source, flags=re.MULTILINE)
    # HLSL spreads a scalar over a vector by a cast, not by a constructor.
    source = re.sub(
        r"\bvec(\d)\(", lambda m: f"(float{m[1]})(" if _has_one_argument(m.string[m.end() :]) else m[0], source
    )
    source = re.sub(r"\bvec(\d)\b", r"float\1", source)
    return re.sub(rf"\b({'|'.join(_HLSL_WORDS)})(?=\()", lambda match: _HLSL_WORDS[match[1]], source)
