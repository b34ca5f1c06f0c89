"""GLSL sources, and the function that joins them into one shader."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

FOLDER = Path(__file__).resolve().parent
_ASCII = str.maketrans(
    {"²": "^2", "⁴": "^4", "α": "alpha", "·": "*", "−": "-", "∝": "~", "½": "1/2", "×": "x", "π": "pi"}
)
_INCLUDE = re.compile(r'^#include "([^"]+)"[ \t]*$\n?', re.MULTILINE)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def compose(name: str, /, **context: Any) -> str:
    """The source of shaders/`name` with every `#include "file"` expanded once.

    Each file is first rendered as a Jinja template with `context`. That is how a shader is specialised
    to one material or light count without any GLSL in Python.
    """
    seen: set[str] = set()

    def expand(file: str) -> str:
        if file in seen:
            return ""
        seen.add(file)
        source = _environment().get_template(file).render(context)
        return _INCLUDE.sub(lambda match: expand(match[1]), source)

    # GLSL 3.30 has only ASCII, and some drivers hold even comments to that.
    return expand(name).translate(_ASCII).encode("ascii", "replace").decode()
