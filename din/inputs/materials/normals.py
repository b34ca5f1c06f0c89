"""Tells by its data how a normal map is encoded, and whether it is DirectX's or OpenGL's."""

import numpy as np

from din.imaging.color import srgb_to_linear

from .naming import NormalConvention
from .pixels import is_grey, thinned

_CONFIDENT = 0.04
_OFF = 0.15  # an error in length, beyond what resizing and lossy formats leave


def _with_z(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.dstack([x, y, np.sqrt(np.maximum(1 - np.square(2 * x - 1) - np.square(2 * y - 1), 0)) / 2 + 0.5])


def _length_error(stored: np.ndarray) -> float:
    return float(np.median(np.abs(np.linalg.norm(2 * stored - 1, axis=1) - 1)))


def _is_centred(stored: np.ndarray) -> bool:
    return bool(np.all(np.abs(np.median(stored, 0) - 0.5) < 0.15))


def _is_signed(color: np.ndarray) -> bool:
    """Whether its values run from −1 to 1. However slight the bumps, x and y then lie around 0 and not around 0.5."""
    lowest = min(plane.min() for plane in np.moveaxis(color[..., :2], 2, 0))  # faster than both at once
    if lowest < -0.25:
        return True
    sample = thinned(color)
    if (is_shown := np.abs(sample).max(1) > 0.05).any():
        sample = sample[is_shown]
    if np.abs(np.median(sample[:, :2], 0)).max() > 0.2:
        return False
    return bool(lowest < 0 or (sample.shape[1] == 3 and np.median(sample[:, 2]) > 0.98))


def _of_unit_vectors(color: np.ndarray, sample: np.ndarray) -> tuple[np.ndarray, str]:
    """In tangent space, one axis points outward everywhere."""
    middle, inward = 2 * np.median(sample, 0) - 1, np.mean(sample < 0.45, 0)
    if middle[:2].max() > 0.7 and abs(middle[2]) < 0.3 and inward[middle.argmax()] < 0.02:
        order, name = ([2, 1, 0], "red") if middle[0] > middle[1] else ([0, 2, 1], "green")
        return color[..., order], f"z is taken from {name}, which is swapped with blue"
    if middle[2] < -0.7 and inward[2] > 0.98:
        return np.dstack([color[..., :2], 1 - color[..., 2]]), "its z points inward, and is flipped"
    return (
        color,
        f"{inward[2]:.0%} of its normals point into the surface: it is not in tangent space, and will shade wrongly",
    )


def tangent_normals(color: np.ndarray, alpha: np.ndarray | None = None) -> tuple[np.ndarray, str]:
    """Stored normals, from however an image of two or more channels holds them, and what was amiss, if anything."""
    if _is_signed(color):
        color = color / 2 + 0.5
    if color.shape[2] < 3:
        return _with_z(color[..., 0], color[..., -1] if color.shape[2] == 2 or alpha is None else alpha), ""
    sample = thinned(color)
    sample = shown if len(shown := sample[(sample.max(1) > 0.02) & (sample.min(1) < 0.98)]) else sample  # no background
    error, inward, centred = _length_error(sample), np.mean(sample[:, 2] < 0.45), _is_centred(sample[:, :2])
    x_in_alpha = alpha is not None and _is_centred(thinned(alpha)) and _is_centred(sample[:, 1:2])
    if alpha is not None and x_in_alpha and (not centred or is_grey(color)):
        return _with_z(alpha, color[..., 1]), "x is taken from alpha and y from green, as in DXT5nm"
    if not color[..., 2].any():
        return _with_z(color[..., 0], color[..., 1]), ""
    if not centred and _is_centred((linear := srgb_to_linear(sample))[:, :2]) and _length_error(linear) < error / 4:
        return srgb_to_linear(color), "it was saved with the sRGB curve, which is undone"
    if error <= _OFF and (inward > 0.1 or np.median(sample[:, 2]) < 0.65):
        return _of_unit_vectors(color, sample)
    if centred and not is_grey(color) and (inward > 0.1 or (error > 0.01 and np.ptp(color[..., 2]) == 0)):
        return _with_z(color[..., 0], color[..., 1]), "its blue is not z, so z is rebuilt from x and y"
    if error > 0.01 and _length_error(np.column_stack([sample[:, :2], sample[:, 2] / 2 + 0.5])) < error / 4:
        return np.dstack([color[..., :2], color[..., 2] / 2 + 0.5]), "its blue is z from 0 to 1, and is rescaled"
    # A rough surface's normals come out short once it is scaled down, but they still point outward.
    averaged = centred and np.median(sample[:, 2]) > 0.7
    doubtful = error > 2 * _OFF and not averaged
    return color, "its vectors are far from unit length, so it may be no normal map" if doubtful else ""


def detect_convention(image: np.ndarray) -> NormalConvention | None:
    """A normal map is a height field's gradient, so it has no curl, but only with the right sign of green.

    With green up, ∂x/∂row = −∂y/∂column. The correlation of the two sides gives the sign, or None where
    the map is too flat, or too one-directional, to tell.
    """
    if min(image.shape[:2]) < 4:
        return None
    # Both derivatives are taken over the same 2×2 texels, so that they are centred on one point.
    step = max(1, len(image) // 1024)
    upper, lower = image[:-1:step], image[1::step]
    down = np.subtract(lower[..., 0], upper[..., 0], dtype=np.float32)
    both = np.add(lower[..., 1], upper[..., 1], dtype=np.float32)
    a, b = down[:, 1:] + down[:, :-1], both[:, 1:] - both[:, :-1]
    # Seams between uv islands are no gradients; clipping keeps them from outvoting the rest.
    limit = 4 * max(np.abs(a).mean(), np.abs(b).mean(), 0.01)
    a, b = (side.clip(-limit, limit).astype(np.float64) for side in (a, b))
    correlation = np.vdot(a, b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-12)
    if abs(correlation) < max(_CONFIDENT, 3 / np.sqrt(a.size)):
        return None
    return "opengl" if correlation < 0 else "directx"
