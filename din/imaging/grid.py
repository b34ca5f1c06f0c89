"""Where the cells of an image lie: wrap modes, alignment, texel centres and mip sizes."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

Wrap = Literal["clamp", "repeat", "mirror"]
# "texel": cell i is centred at (i + ½) / N, as in a texture. "corner": it lies at i / (N − 1).
Align = Literal["texel", "corner"]


def mip_sizes(size: Sequence[int], levels: int | None = None) -> list[tuple[int, ...]]:
    """The sizes of a mip chain by GL's rule, down to one cell unless `levels` cuts it short."""
    count = max(size).bit_length() if levels is None else levels
    return [tuple(max(1, side >> level) for side in size) for level in range(count)]


def wrap_index(index: np.ndarray, side: int, wrap: Wrap) -> np.ndarray:
    if wrap == "repeat":
        is_power_of_two = side & (side - 1) == 0
        return index & (side - 1) if is_power_of_two else index % side  # dividing is slow
    if wrap == "mirror":
        folded = index % (2 * side)
        return np.minimum(folded, 2 * side - 1 - folded)
    return np.clip(index, 0, side - 1)


def texel_centres(size: Sequence[int], rows: slice = slice(None)) -> np.ndarray:
    """The uv of every texel of a (width, height) image, or of its `rows`, row by row: [width · height, 2]."""
    u, v = ((np.arange(side) + 0.5) / side for side in size)
    return np.stack(np.meshgrid(u, v[rows]), -1).reshape(-1, 2)
