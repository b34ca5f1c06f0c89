"""Tells DirectX normal maps from OpenGL ones by their data."""

import numpy as np

from .naming import NormalConvention

_CONFIDENT = 0.04


def detect_convention(image: np.ndarray) -> NormalConvention | None:
    """A normal map is a height field's gradient, so it has no curl, but only with the right sign of green.

    With green up, ∂x/∂row = −∂y/∂column. The correlation of the two sides gives the sign, or None where
    the map is too flat, or too one-directional, to tell.
    """
    if min(image.shape[:2]) < 4:
        return None
    # Both derivatives are taken over the same 2×2 texels, so that they are centred on one point.
    rows = np.arange(0, len(image) - 1, max(1, len(image) // 1024))
    upper, lower = (image[rows + step, :, :2].astype(np.float32) for step in (0, 1))
    down, both = lower[..., 0] - upper[..., 0], lower[..., 1] + upper[..., 1]
    a, b = down[:, 1:] + down[:, :-1], both[:, 1:] - both[:, :-1]
    # Seams between uv islands are no gradients; clipping keeps them from outvoting the rest.
    limit = 4 * max(np.abs(a).mean(), np.abs(b).mean(), 0.01)
    a, b = (side.clip(-limit, limit).astype(np.float64) for side in (a, b))
    correlation = np.vdot(a, b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-12)
    if abs(correlation) < max(_CONFIDENT, 3 / np.sqrt(a.size)):
        return None
    return "opengl" if correlation < 0 else "directx"
