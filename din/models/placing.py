"""Moves a model, and tells when it lies too far out for 32-bit floats."""

import numpy as np

_FAR = 1000  # in its own sizes


def translation(offset: np.ndarray) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


def far_centre(low: np.ndarray, high: np.ndarray) -> np.ndarray | None:
    """The centre of a box, if 32-bit floats would blur what lies in it."""
    return (low + high) / 2 if np.abs(low + high).max() > _FAR * (high - low).max() else None
