"""Measures of error."""

import math

import numpy as np

# Identical images have no finite PSNR, and JSON has no infinity.
MAX_PSNR = 100.0


def mse_to_psnr(mse: float) -> float:
    return min(MAX_PSNR, -10 * math.log10(mse)) if mse != 0 else MAX_PSNR


def psnr(a: np.ndarray, b: np.ndarray) -> float:
    """Over all channels together, with a peak of 1."""
    if a.size == 0:
        return MAX_PSNR
    mse = float(np.mean(np.square(a - b), dtype=np.float64))
    return math.nan if math.isnan(mse) else mse_to_psnr(mse)
