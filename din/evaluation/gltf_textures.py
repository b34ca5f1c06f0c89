"""A material as the ordinary textures of a glTF file, which is how Basis, WebP and AVIF get it."""

from collections.abc import Iterator

import numpy as np

from din.materials.material import MaterialSpec

_TEXTURES = (("base_color", "opacity"), ("normal",), ("occlusion", "roughness", "metallic"), ("emissive",))


def texture_channels(spec: MaterialSpec) -> Iterator[list[int]]:
    """Yields the varying channels of each texture. The roles that glTF's core lacks go three to a texture."""
    roles = [role for role, _ in spec.channels]
    others = [role for role in roles if not any(role in texture for texture in _TEXTURES)]
    for texture in (*_TEXTURES, *(others[start : start + 3] for start in range(0, len(others), 3))):
        if channels := [index for index, role in enumerate(roles) if role in texture]:
            yield channels


def to_rgba(texels: np.ndarray) -> np.ndarray:
    """Turns one to four channels into uint8 RGBA, whose first channels they are. One channel becomes grey."""
    count = texels.shape[2]
    layout = {1: [0, 0, 0], 2: [0, 1, 1]}.get(count, list(range(count)))
    rgba = np.full((*texels.shape[:2], 4), 255, np.uint8)
    rgba[..., : len(layout)] = np.rint(texels[..., layout].clip(0, 1) * 255)
    return rgba
