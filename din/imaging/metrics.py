"""Measures of error."""

import math

import numpy as np

# Identical images have no finite PSNR, and JSON has no infinity.
MAX_PSNR = 100.0


def mse_to_psnr(mse: float) -> float:
    return min(MAX_PSNR, -10 * math.log10(mse)) if mse != 0 else MAX_PSNR


def squared_error(a: np.ndarray, b: np.ndarray) -> float:
    """The sum, a few rows at a time so that a large image needs no copy."""
    step = max(1, len(a) // 64)
    return sum(
        float(np.square(a[i : i + step] - b[i : i + step]).sum(dtype=np.float64)) for i in range(0, len(a), step)
    )


def psnr(a: np.ndarray, b: np.ndarray) -> float:
    """Over all channels together, with a peak of 1."""
    if a.size == 0:
        return MAX_PSNR
    mse = squared_error(a, b) / a.size
    return math.nan if math.isnan(mse) else mse_to_psnr(mse)


def flip_map(frame: np.ndarray, reference: np.ndarray) -> np.ndarray | None:
    """The FLIP error of each pixel of an sRGB frame (Andersson et al. 2020): 0 is identical, and 1 the worst.

    None without flip-evaluator, which has no wheel for the newest Python.
    """
    try:
        import flip_evaluator
    except ImportError:
        return None
    images = (np.ascontiguousarray(image, np.float32) for image in (reference, frame))
    return np.asarray(flip_evaluator.evaluate(*images, "LDR", applyMagma=False)[0]).reshape(frame.shape[:2])
