"""Codes one channel of an array, level by level."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from din.format.coded import contexts, values, wavelet
from din.format.coded.contexts import GROUP, History
from din.format.coded.wavelet import ACROSS, DIAGONAL, DOWN, Band
from din.imaging.resample import box_resize

from .bands import best_step_indices, write_band
from .range_encoder import Writer, write_flag

# What the inverse transform makes of a single 1 in the low band, and in the high band.
_LOW_RESPONSE = np.array([-1, 0, 9, 16, 9, 0, -1]) / 16
_HIGH_RESPONSE = np.array([-1, 0, 18, 16, -63, -144, 348, -144, -63, 16, 18, 0, -1]) / 512
_MOST_EXACT_SPLITS = 8  # beyond, a response only stretches
_BYTES_PER_CELL = 8  # more than any stream takes


@dataclass(frozen=True)
class CodedPlane:
    stream: bytes
    levels: list[np.ndarray]  # the reader's values


@cache
def _response_energy(splits: int, is_high: bool, halvings: int, filtered: bool) -> float:
    """Returns the squared error along one axis, summed in cells, that an error of 1 in a coefficient causes.

    The error is taken in the level that is `halvings` further down, and there between the cells if `filtered`.
    """
    if splits > _MOST_EXACT_SPLITS:
        return 2 * _response_energy(splits - 1, is_high, max(0, halvings - 1), filtered)
    response = np.ones(1)
    for split in range(splits):
        spaced = np.zeros(2 * len(response) - 1)
        spaced[::2] = response
        response = np.convolve(spaced, _HIGH_RESPONSE if is_high and split == 0 else _LOW_RESPONSE)
    cell = 1 << halvings
    means = np.convolve(response, np.ones(cell) / cell)  # at every offset against that level's cells
    energy = float(means @ means)
    return 2 / 3 * energy + 1 / 3 * float(means[cell:] @ means[:-cell]) if filtered else energy


def _band_weight(band: Band, level_weights: Sequence[float], filtered: bool) -> float:
    """Returns the loss of an error of 1 in a coefficient, times the level's cells. Coarser levels inherit the error."""
    weight = 0.0
    for halvings, level_weight in enumerate(level_weights):
        across = _response_energy(band.splits, band.kind in (ACROSS, DIAGONAL), halvings, filtered)
        down = _response_energy(band.splits, band.kind in (DOWN, DIAGONAL), halvings, filtered)
        weight += level_weight * across * down
    return weight


def _group_peaks(coefficients: np.ndarray) -> np.ndarray:
    magnitudes = np.pad(np.abs(coefficients), [(0, -side % GROUP) for side in coefficients.shape])
    rows = magnitudes.reshape(-1, GROUP, magnitudes.shape[1]).max(1)
    return np.asarray(np.maximum.reduce([rows[:, x::GROUP] for x in range(GROUP)]))


class Prices:
    """What a mean squared error of 1 over a whole plane would be worth in bits, if all were like each place."""

    def __init__(self, image: np.ndarray) -> None:
        self._halvings = [np.ascontiguousarray(image, np.float32)]
        while max(self._halvings[-1].shape) > 1:
            size = [-(-side // 2) for side in self._halvings[-1].shape[::-1]]
            self._halvings.append(box_resize(self._halvings[-1][..., None], size)[..., 0])

    def at_most(self, height: int, width: int) -> np.ndarray:
        """Returns an image of about that many cells, or fewer."""
        return next(image for image in self._halvings if image.size <= 1.5 * height * width)

    def of_groups(self, rows: int, columns: int) -> np.ndarray:
        image = self.at_most(2 * rows, 2 * columns)
        if image.shape[0] < rows or image.shape[1] < columns:
            down = np.arange(rows) * image.shape[0] // rows
            return image[down][:, np.arange(columns) * image.shape[1] // columns]
        return box_resize(image[..., None], (columns, rows))[..., 0]


class _PlaneWriter:
    def __init__(self, cells: int, prices: Prices, filtered: bool) -> None:
        self.writer = Writer.with_room(_BYTES_PER_CELL * cells + 1024)
        self._prices = prices
        self._filtered = filtered
        self._band_step = 0

    def write_level(self, residual: np.ndarray, level_weights: Sequence[float]) -> np.ndarray | None:
        """Returns the coefficients that the reader will get, or None if the level is not worth coding."""
        height, width = residual.shape
        coefficients = wavelet.forward(residual)
        plans = []
        for band in wavelet.bands(width, height):
            scale = _band_weight(band, level_weights, self._filtered) / (residual.size * values.FULL**2)
            peaks = _group_peaks(coefficients[band.top :, band.left :][: band.height, : band.width])
            steps = best_step_indices(scale * self._prices.of_groups(*peaks.shape))
            plans.append((band, scale, peaks, steps, peaks > 0.7 * 2 ** (steps.clip(0) / 4)))

        is_coded = any(matters.any() for *_, matters in plans)
        write_flag(self.writer, contexts.LEVEL_CODED, is_coded)
        if not is_coded:
            return None
        history = History.empty(width, height)
        quantised = np.zeros_like(coefficients)
        chosen = np.empty((2, GROUP, GROUP), np.int64)
        for band, scale, peaks, steps, matters in plans:
            history.steps[band.kind] = 0
            write_flag(self.writer, contexts.BAND_CODED, bool(matters.any()))
            if matters.any():
                band_step = int(np.clip(np.rint(np.median(steps[matters])), 0, len(contexts.STEPS) - 1))
                prices = np.float32(scale) * self._prices.at_most(band.height, band.width)
                write_band(
                    self.writer, history, band, coefficients, prices, steps, peaks, self._band_step, band_step, chosen,
                    quantised,
                )  # fmt: skip
                self._band_step = band_step
        return quantised


def code_plane(
    levels: Sequence[np.ndarray], level_weights: Sequence[float], prices: Prices, *, filtered: bool = True
) -> CodedPlane:
    """Codes a mip chain of cells [y, x] from 0 to 1. `level_weights` are the levels' shares in the loss.

    Unless it is `filtered`, the loss lies at the cells' centres.
    """
    plane = _PlaneWriter(sum(level.size for level in levels), prices, filtered)
    decoded: list[np.ndarray] = []
    for number, cells in enumerate(levels):
        wanted = np.rint(cells.astype(np.float32).clip(0, 1) * values.FULL).astype(np.int32)
        prediction = values.predicted(decoded[-1] if decoded else None, *wanted.shape[::-1])
        decoded.append(values.corrected(prediction, plane.write_level(wanted - prediction, level_weights[number:])))
    return CodedPlane(plane.writer.finished(), decoded)
