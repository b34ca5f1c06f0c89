"""Small views of a material's channels, filtered as a frame would filter them."""

import numpy as np

from din.imaging.grid import texel_centres
from din.imaging.resample import box_resize
from din.materials.sampler import Sampler

_PIXELS, _TEXELS = 256, 48


def worst_place(error: np.ndarray) -> np.ndarray:
    """The uv around which an image [height, width] of errors is highest."""
    size = [max(1, side // _TEXELS) for side in error.shape[::-1]]
    return texel_centres(size)[box_resize(error[..., None], size).argmax()]


def magnified(sampler: Sampler, centre: np.ndarray) -> np.ndarray:
    uv = centre + (texel_centres((_PIXELS, _PIXELS)) - 0.5) * _TEXELS / sampler.spec.size
    return sampler.sample(uv).reshape(_PIXELS, _PIXELS, -1)


def grazing(sampler: Sampler, centre: np.ndarray) -> np.ndarray:
    """A floor that recedes, turned a little so that neither of its axes runs along the view."""
    size, turn = (_PIXELS, _PIXELS // 2), np.array([[0.96, 0.28], [-0.28, 0.96]])

    def uv(screen: np.ndarray) -> np.ndarray:
        depth = 1 / (0.15 + 0.85 * screen[:, 1])
        texels = np.column_stack([(screen[:, 0] - 0.5) * depth * 0.6, (1 - depth) * 0.9]) * _PIXELS
        return centre + texels @ turn / sampler.spec.size

    screen = texel_centres(size)
    dx, dy = (uv(screen + step) - uv(screen) for step in np.eye(2) / size)
    return sampler.sample_gradients(uv(screen), dx, dy).reshape(*size[::-1], -1)


CROPS = [
    ("Crops magnified", f"The {_TEXELS} by {_TEXELS} texels where din's error is largest.", magnified),
    ("Crops at a grazing angle", "From the same place into the distance, filtered anisotropically.", grazing),
]
