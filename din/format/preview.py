"""An array as a picture."""

import math

import numpy as np

from .array import Array


def array_picture(array: Array) -> np.ndarray:
    """An array as RGB: a volume's slices in a grid, and a fourth channel in grey beside the first three."""
    cells = array.cells()
    if "f" in array.format:
        low, high = (extreme(cells.reshape(-1, array.channels), 0) for extreme in (np.min, np.max))
        cells = (cells - low) / (high - low + 1e-12)
    slices = cells.reshape(-1, (*array.size, 1)[1], array.size[0], array.channels)
    slices = slices[:: -(-len(slices) // 64)]
    columns = math.ceil(math.sqrt(len(slices)))
    slices = np.pad(slices, ((0, -len(slices) % columns), (0, 0), (0, 0), (0, 0)))
    image = np.vstack([np.hstack(row) for row in slices.reshape(-1, columns, *slices.shape[1:])])
    color = image[..., [0, 0, 0]] if array.channels == 1 else np.pad(image, ((0, 0), (0, 0), (0, 1)))[..., :3]
    return np.hstack([color, image[..., [3, 3, 3]]]) if array.channels == 4 else color
