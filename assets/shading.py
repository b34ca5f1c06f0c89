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
# Those of a file with `light_masking`.
_SECOND_BRDF = {
    "encode_roughness": ((128, 16), 2),
    "encode_gloss": ((128,), 1),
    "encode_diffuse": ((16, 16), 3),
    "distribution": ((16, 16), 3),
    "coat": ((16,), 2),
    "light_masking": ((16, 16), 1),
    "diffuse": ((16, 16), 4),
    "fresnel": ((16, 16), 4),
    "fast_specular": ((32,), 4),
    "fast_diffuse": ((6,), 4),
    "fast_subsurface": ((3,), 3),
    "fast_fresnel": ((2,), 4),
    "fast_masking": ((1,), 3),
}


@cache
def shipped_arrays(kind: str) -> dict[str, Array]:
    return container.load(FOLDER / f"{kind}.din", kind).arrays


def check_arrays(kind: str, arrays: dict[str, Array]) -> None:
    """Raises ValueError unless the shaders can use them."""
    shapes, expected = ({name: (a.size, a.channels) for name, a in t.items()} for t in (arrays, shipped_arrays(kind)))
    if shapes != expected and not (kind == "brdf" and shapes in (_FIRST_BRDF, _SECOND_BRDF)):
        raise ValueError(f"its arrays are not those of a {kind}")


def all_arrays(replacements: dict[str, Array]) -> dict[str, Array]:
    """`replacements`, with the shipped arrays of each kind that it does not replace."""
    arrays: dict[str, Array] = {}
    for kind in KINDS:
        if replacements.keys().isdisjoint(shipped_arrays(kind)):
            arrays |= shipped_arrays(kind)
    return arrays | replacements
