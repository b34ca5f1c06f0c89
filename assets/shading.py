"""The learned shading models' arrays: the shipped ones, or some from a user's file in their place."""

from functools import cache

from din.format import container
from din.format.array import Array

from . import FOLDER

KINDS = ("brdf", "ggx")


@cache
def shipped_arrays(kind: str) -> dict[str, Array]:
    return container.load(FOLDER / f"{kind}.din", kind).arrays


def check_arrays(kind: str, arrays: dict[str, Array]) -> None:
    """Raises ValueError unless the shaders can use them."""
    shapes, expected = ({name: (a.size, a.channels) for name, a in t.items()} for t in (arrays, shipped_arrays(kind)))
    if shapes != expected:
        raise ValueError(f"its arrays are not those of a {kind}")


def all_arrays(replacements: dict[str, Array]) -> dict[str, Array]:
    return {name: array for kind in KINDS for name, array in shipped_arrays(kind).items()} | replacements
