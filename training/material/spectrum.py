"""The channels' cross-spectrum, summed up as what a grid of each size can hold of it."""

import numpy as np

from .mosaic import Mosaic
from .pyramid import shared_weights

STEPS_PER_OCTAVE = 8
_SCALES = 2 ** (-np.arange(6 * STEPS_PER_OCTAVE + 1) / STEPS_PER_OCTAVE)
NO_GRID = len(_SCALES)  # the index of a grid that holds nothing
_LOWEST_FREQUENCY = 1 / 128  # in cycles a texel. What lies below fits any layout, and would drown the rest


def _tent_power(frequency: np.ndarray) -> np.ndarray:
    """Returns the power of a linearly interpolated wave, over that of its samples."""
    return (2 + np.cos(2 * np.pi * frequency)) / 3


def _held_shares(frequency: np.ndarray) -> np.ndarray:
    """Returns the share of each interpolated wave's power that a grid of each scale can hold: [scale, frequency]."""
    per_cell = frequency / _SCALES[:, None]
    shares = np.sinc(frequency) ** 4 / _tent_power(frequency) * np.sinc(per_cell) ** 4 / _tent_power(per_cell)
    shares[0] = 1  # the source's own grid
    return np.vstack([shares, np.zeros_like(frequency)])


class Spectrum:
    """Both tables are indexed by [level, y scale, x scale]. A scale's index counts steps down from the level's own.

    covariances  [..., channel, channel]: of the part of the level that a grid of those scales holds
    slopes       [..., 2]: that part's power, times its squared frequency along x and along y
    Each level is weighted by its share in the loss.
    """

    def __init__(self, mosaic: Mosaic) -> None:
        levels = len(mosaic.mips)
        channels = mosaic.mips[0].shape[2]
        scales = NO_GRID + 1
        self.covariances = np.empty((levels, scales, scales, channels, channels), np.float32)
        self.slopes = np.empty((levels, scales, scales, 2), np.float32)
        for level, weight in enumerate(shared_weights(mosaic.tilt, 0.0, levels, 0.0, 1)[:, 0]):
            self._fill(level, mosaic, weight)

    def _fill(self, level: int, mosaic: Mosaic, weight: float) -> None:
        planes = np.ascontiguousarray(np.moveaxis(mosaic.mips[level], -1, 0))
        channels, height, width = planes.shape
        waves = np.fft.rfft2(planes - planes.mean((1, 2), keepdims=True), norm="forward")
        along_x = np.fft.rfftfreq(width)
        along_y = np.abs(np.fft.fftfreq(height))
        is_too_low = np.maximum(along_y[:, None], along_x) <= _LOWEST_FREQUENCY * 2**level
        waves[:, is_too_low] = 0

        x_filter = _held_shares(along_x) * np.where(along_x % 0.5 == 0, 1, 2)  # the other half of the waves is implied
        y_filter = _held_shares(along_y) * weight
        if len(mosaic.mips) > 1:  # an image without mips is mostly seen texel for texel
            x_filter *= _tent_power(along_x)
            y_filter *= _tent_power(along_y)

        def held(power: np.ndarray) -> np.ndarray:
            return np.asarray(y_filter.astype(np.float32) @ (power.astype(np.float32) @ x_filter.T.astype(np.float32)))

        real = np.ascontiguousarray(waves.real)
        imaginary = np.ascontiguousarray(waves.imag)
        for first in range(channels):
            products = real[first] * real[first:] + imaginary[first] * imaginary[first:]
            table = np.moveaxis(held(products), 0, -1)
            self.covariances[level, :, :, first, first:] = table
            self.covariances[level, :, :, first:, first] = table
        power = (np.square(real) + np.square(imaginary)).sum(0)
        self.slopes[level, :, :, 0] = held(power * along_x**2)
        self.slopes[level, :, :, 1] = held(power * along_y[:, None] ** 2)
