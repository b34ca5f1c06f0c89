"""Tells a palette from a picture. A low-poly model takes each face's colour from one point or one line of its image.

The smallest error in such a texel is a stripe or a tint across a whole face, which a PSNR does not show.
"""

import math
from collections.abc import Iterable

import numpy as np

from din.inputs.models.gltf_coverage import Triangles

PALETTE = "a palette, whose every texel is drawn too large for a set's errors"
_FRAME_PIXELS = 1500  # across the model
_LEAST_TEXEL_PIXELS = 64  # along a side of a palette's texel, in that frame
_LEAST_SHARE = 0.5  # of the surface


def is_palette(triangles: Iterable[Triangles], size: tuple[int, ...]) -> bool:
    """Takes the triangles that an image of that size is drawn on."""
    magnified = total = 0.0
    for each in triangles:
        first, second = each.uvs[:, 1] - each.uvs[:, 0], each.uvs[:, 2] - each.uvs[:, 0]
        texels = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2 * math.prod(size)
        magnified += each.areas[each.areas * _FRAME_PIXELS**2 > texels * _LEAST_TEXEL_PIXELS**2].sum()
        total += each.areas.sum()
    return bool(magnified > _LEAST_SHARE * total)
