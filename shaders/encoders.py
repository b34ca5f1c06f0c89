"""The paper's offline encoders: where a surface's controls are constant, the BRDF's arrays that only those controls
point into are looked up here, and the shader gets the results as uniforms.
"""

from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np

from din.format.filtering import lookup

from .atlas import Atlas

_CONTROLS = {
    "distribution": ("roughness", "anisotropic"),
    "diffuse": ("roughness", "subsurface"),
    "coat": ("clearcoat_gloss",),
}
_INPUTS = ("roughness", "anisotropic", "subsurface", "clearcoat_gloss")


def encoded_parts(constant_roles: Collection[str]) -> set[str]:
    return {part for part, controls in _CONTROLS.items() if all(control in constant_roles for control in controls)}


def encoder_uniforms(atlas: Atlas, controls: Mapping[str, object]) -> dict[str, np.ndarray]:
    """Those of a part whose controls are not all given go unread."""
    return _uniforms(atlas, *(controls.get(name, 0.0) for name in _INPUTS))


@lru_cache(4096)
def _uniforms(
    atlas: Atlas, roughness: float, anisotropic: float, subsurface: float, gloss: float
) -> dict[str, np.ndarray]:
    def at(name: str, *point: float) -> np.ndarray:
        array = atlas.arrays[name]
        value = lookup(array.cells(), np.array([point[: len(array.size)]]), array.wrap, "corner")[0]
        return np.pad(value, (0, 4 - len(value)))

    pointer = at("encode_roughness", roughness, anisotropic)
    distribution = at("distribution", *pointer)
    return {
        "u_encode_roughness": pointer,
        "u_distribution": distribution if atlas.first_form else np.exp2(distribution),
        "u_encode_diffuse": at("encode_diffuse", roughness, subsurface),
        "u_coat": at("coat", *at("encode_gloss", gloss)),
        "u_fast_specular": at("fast_specular", gloss, 0),
    }
