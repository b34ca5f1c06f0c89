"""Prefilters an equirectangular environment for shaders/lighting/environment.glsl."""

import numpy as np

from din.format.array import Array
from din.imaging.grid import texel_centres
from din.imaging.resample import box_resize

_LEVELS, _WIDTH = 6, 512


def _directions(width: int) -> np.ndarray:
    u, v = texel_centres((width, width // 2)).T
    yaw, polar = 2 * np.pi * (u - 0.5), np.pi * v
    return np.stack([np.sin(polar) * np.sin(yaw), np.cos(polar), -np.sin(polar) * np.cos(yaw)], -1).astype(np.float32)


def _convolve(image: np.ndarray, alpha: float) -> np.ndarray:
    """By a GGX lobe seen head on (Karis 2013), which at α = 1 is the cosine. Along a row it is an FFT."""
    height, width, _ = image.shape
    directions = _directions(width).reshape(height, width, 3)
    cosine = np.einsum("yxc,rc->ryx", directions, directions[:, 0])  # [output row, row, column offset]
    area = np.hypot(directions[..., 0], directions[..., 2])
    weight = np.maximum(cosine, 0) * area / ((1 + cosine) / 2 * (alpha**2 - 1) + 1) ** 2
    spectrum = np.fft.rfft(weight / weight.sum((1, 2), keepdims=True)).real
    return np.fft.irfft(np.einsum("ryf,yfc->rfc", spectrum, np.fft.rfft(image, axis=1)), width, axis=1).clip(0)


def prefilter(image: np.ndarray) -> Array:
    """Scaled to the built-in sky's mean brightness, since HDRIs come at any exposure."""
    base = box_resize(image.clip(0), (_WIDTH, _WIDTH // 2))
    area = np.sin(np.pi * (np.arange(len(base)) + 0.5) / len(base))
    base *= 0.4 / max(np.average(base.mean((1, 2)), weights=area), 1e-12)
    levels = [base]
    for level in range(1, _LEVELS):
        width = _WIDTH >> level
        levels.append(_convolve(box_resize(base, (width, width // 2)), (level / (_LEVELS - 1)) ** 2))
    return Array.from_cells([level.clip(0, 6e4) for level in levels], "16f", wrap=("repeat", "clamp"), align="texel")
