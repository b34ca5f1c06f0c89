"""Packs small corner-aligned arrays into one texture, since GL 3.3 promises only 16 texture units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from din.format.array import Array

from .sampler_plan import literals

# These are never interpolated, so their cells become constants of the code.
_COEFFICIENTS = ("fast_diffuse", "fast_coat", "fast_subsurface", "fast_fresnel", "fast_masking")


@dataclass(frozen=True, eq=False)
class Atlas:
    texture: Array
    places: dict[str, list[str]]  # each array's (scale x, scale y, shift x, shift y) from [0, 1]² to its uv
    constants: dict[str, list[str]]  # of four floats each
    arrays: Mapping[str, Array]

    @property
    def first_form(self) -> bool:
        """Whether the BRDF's arrays are those of a version 1 file, which the shaders read by other formulas."""
        return "masking" in self.arrays

    @property
    def three_fetches(self) -> bool:
        """Whether `din` has an array of its own for masking, and so needs shaders/lighting/din_three_fetches.glsl."""
        return self.first_form or "light_masking" in self.arrays


def pack_arrays(arrays: Mapping[str, Array]) -> Atlas:
    """Stacks 1D and 2D arrays along the left edge of a texture, which clamps."""
    cells = {name: array.cells().reshape(-1, array.size[0], array.channels) for name, array in arrays.items()}
    constants = {
        f"{name.upper()}_{index}": literals(np.pad(cell, (0, 4 - len(cell))))
        for name in _COEFFICIENTS
        if name in cells
        for index, cell in enumerate(cells.pop(name)[0])
    }
    # A border of copied cells keeps the texture unit's rounding from mixing in a neighbour, whose values
    # can be thousands of times larger. Sides are powers of two, so that the coordinates are exact.
    width = 1 << (max(array.shape[1] for array in cells.values()) - 1).bit_length()
    height = 1 << (sum(len(array) + 2 for array in cells.values()) - 1).bit_length()
    atlas, places, top = np.zeros((height, width, 4), np.float32), {}, 0
    for name, array in cells.items():
        rows, columns, channels = array.shape
        atlas[top : top + rows + 2, :, :channels] = np.pad(array, ((1, 1), (0, width - columns), (0, 0)), "edge")
        places[name] = literals(np.array([columns - 1, rows - 1, 0.5, top + 1.5]) / ([width, height] * 2))
        top += rows + 2
    return Atlas(Array.from_cells([atlas], "16f"), places, constants, arrays)
