"""The learned shading models' tables: the shipped ones, or some from a user's file in their place."""

from functools import cache

from . import container
from .array import Array
from .assets import FOLDER

KINDS = ("brdf", "ggx")


@cache
def shipped_tables(kind: str) -> dict[str, Array]:
    return container.load(FOLDER / f"{kind}.din", kind).arrays


def check_tables(kind: str, tables: dict[str, Array]) -> None:
    """Raises ValueError unless the shaders can use them."""
    shapes, expected = ({name: (a.size, a.channels) for name, a in t.items()} for t in (tables, shipped_tables(kind)))
    if shapes != expected:
        raise ValueError(f"its tables are not those of a {kind}")


def all_tables(replacements: dict[str, Array]) -> dict[str, Array]:
    return {name: array for kind in KINDS for name, array in shipped_tables(kind).items()} | replacements
