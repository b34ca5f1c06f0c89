"""Packs small corner-aligned tables into one texture, since GL 3.3 promises only 16 texture units."""

from collections.abc import Mapping

import numpy as np

from .array import Array
from .shader_plan import literals


def pack_tables(tables: Mapping[str, Array]) -> tuple[Array, dict[str, list[str]]]:
    """The atlas, and for each 1D or 2D table the (scale x, scale y, shift x, shift y) from [0, 1]² to its uv."""
    cells = {name: table.cells().reshape(-1, table.size[0], table.channels) for name, table in tables.items()}
    # A border of copied cells keeps the texture unit's rounding from mixing in a neighbour, whose values
    # can be thousands of times larger. Sides are powers of two, so that the coordinates are exact.
    width = 1 << (max(table.shape[1] for table in cells.values()) - 1).bit_length()
    height = 1 << (sum(len(table) + 2 for table in cells.values()) - 1).bit_length()
    atlas, places, top = np.zeros((height, width, 4), np.float32), {}, 0
    for name, table in cells.items():
        rows, columns, channels = table.shape
        atlas[top : top + rows + 2, :, :channels] = np.pad(table, ((1, 1), (0, width - columns), (0, 0)), "edge")
        places[name] = literals(np.array([columns - 1, rows - 1, 0.5, top + 1.5]) / ([width, height] * 2))
        top += rows + 2
    return Array.from_cells([atlas], "16f"), places
