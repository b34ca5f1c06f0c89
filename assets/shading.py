"""The learned shading models' arrays: the shipped ones, or some from a user's file in their place."""

from functools import cache

from din.format import container
from din.format.array import Array

from . import FOLDER

KINDS = ("brdf", "ggx")
# The sizes and channels of the arrays in a version 1 BRDF file.
_FIRST_BRDF = {
    "encode_roughness": ((128, 16), 2),
    "encode_gloss": ((128,), 1),
    "encode_diffuse": ((16, 16), 3),
    "distribution": ((16, 16), 3),
    "coat": ((16,), 2),
    "masking": ((16, 16), 2),
    "diffuse": ((16, 16), 4),
    "fresnel": ((16, 16), 4),
    "fast_specular": ((32, 16), 4),
    "fast_diffuse": ((7,), 4),
    "fast_coat": ((1,), 4),
}


@cache
def shipped_arrays(kind: str) -> dict[str, Array]:
    return container.load(FOLDER / f"{kind}.din", kind).arrays


def check_arrays(kind: str, arrays: dict[str, Array]) -> None:
    """Raises ValueError unless the shaders can use them."""
    shapes, expected = ({name: (a.size, a.channels) for name, a in t.items()} for t in (arrays, shipped_arrays(kind)))
    if shapes != expected and not (kind == "brdf" and shapes == _FIRST_BRDF):
        raise ValueError(f"its arrays are not those of a {kind}")


def all_arrays(replacements: dict[str, Array]) -> dict[str, Array]:
    return {name: array for kind in KINDS for name, array in shipped_arrays(kind).items()} | replacements
