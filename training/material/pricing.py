"""Searches for the price at which coding meets its limits.

A price is what a mean squared error of 1 is worth in bits.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from din.materials.options import CompressOptions

from .effort import DIN_FILE_PRICE, GLB_PRICE, USUAL_ERROR_GROWTH

log = logging.getLogger("din")

_LEAST_ROUNDS = 2
_USUAL_ROUNDS = 4  # at most, without limits
_MOST_EXTRA_ROUNDS = 6  # that it takes to get under a limit on the download
_CLOSE = 0.12  # a change of the price's logarithm that is not worth another round
_MOST_FREE_GAIN = 3.0  # by which the free download may lower the error
_FIRST_PRICE = 0.08  # the first guess: the share of the GPU's bits that all of the error that coding may add is worth
_HIGHEST_PRICE = 1.0  # as `usual_price` is counted. Beyond, bits buy next to nothing
_LEAST_ADDED = 0.03  # of the trained error
_MOST_CHANGE = 2.5  # of the price's logarithm, from one round to the next
_DOWNLOAD_AIM = 0.975  # of its limit
# The added error falls, and the download grows, about as these powers of the price: usually, at least, and at most.
_ERROR_SLOPES = (0.65, 0.35, 1.0)
_DOWNLOAD_SLOPES = (0.35, 0.15, 0.8)


class Limits(NamedTuple):
    """Downloads are the bytes of a whole `.din` record."""

    error: float | None = None  # of the objective, which is met closely
    download: int | None = None  # which is not exceeded, whatever the error
    free_download: int = 0  # which is worth taking even where fewer bytes meet the error


NO_LIMITS = Limits()


class _Round(NamedTuple):
    log_price: float
    log_added_error: float
    log_download: float


def usual_price(options: CompressOptions) -> float:
    """Returns the highest price of a file without limits, in units of its GPU bits over its trained error."""
    return GLB_PRICE if options.for_glb else DIN_FILE_PRICE


def _step(log_prices: list[float], values: list[float], aim: float, slopes: tuple[float, float, float]) -> float:
    """Returns the change of the price's logarithm that takes a rising value to `aim`, by the last two rounds."""
    slope, least, most = slopes
    if abs(log_prices[-1] - log_prices[0]) > 0.2:
        slope = float(np.clip((values[-1] - values[0]) / (log_prices[-1] - log_prices[0]), least, most))
    return (aim - values[-1]) / slope


class PriceSearch:
    def __init__(self, limits: Limits, trained_error: float, gpu_bits: int, rounds: int, usual: float) -> None:
        is_usual = limits == NO_LIMITS
        self._limits = Limits(error=USUAL_ERROR_GROWTH * trained_error) if is_usual else limits
        self._trained_error = trained_error
        self._tried: list[_Round] = []
        self._rounds = min(rounds, _USUAL_ROUNDS) if is_usual else rounds
        self._highest = (usual if limits.error is None else _HIGHEST_PRICE) * gpu_bits / trained_error
        self.price = self._highest
        if limits.error is not None:
            self.price = min(self._highest, _FIRST_PRICE * gpu_bits / self._added(limits.error))
        self.is_done = False

    @property
    def progress(self) -> float:
        return min(1.0, len(self._tried) / self._rounds)

    def _added(self, error: float) -> float:
        return max(error - self._trained_error, _LEAST_ADDED * self._trained_error)

    def record(self, error: float, download: int) -> None:
        """Takes the result of a round at the present price, and chooses the next."""
        log.debug(
            "price %.3g: %d bytes, and %.2f times the trained error", self.price, download, error / self._trained_error
        )
        self._tried.append(_Round(math.log(self.price), math.log(self._added(error)), math.log(download)))
        price = min(self._highest, self.price * math.exp(np.clip(self._change(), -_MOST_CHANGE, _MOST_CHANGE)))
        is_settled = len(self._tried) >= _LEAST_ROUNDS and abs(math.log(price / self.price)) < _CLOSE
        self.price = price
        if self._limits.download is not None and download > self._limits.download:
            self.is_done = len(self._tried) >= self._rounds + _MOST_EXTRA_ROUNDS
        else:
            self.is_done = is_settled or len(self._tried) >= self._rounds

    def _change(self) -> float:
        """Returns the change of the price's logarithm that should meet the limits."""
        log_prices, log_errors, log_downloads = map(list, zip(*self._tried[-2:], strict=True))

        def to_error(error: float) -> float:
            return _step(log_prices, [-value for value in log_errors], -math.log(self._added(error)), _ERROR_SLOPES)

        def to_download(nbytes: float) -> float:
            return _step(log_prices, log_downloads, math.log(max(1, nbytes)), _DOWNLOAD_SLOPES)

        limits = self._limits
        change = math.inf
        if limits.error is not None:
            for_free = min(to_download(limits.free_download), to_error(limits.error / _MOST_FREE_GAIN))
            change = max(to_error(limits.error), for_free)
        if limits.download is not None:
            change = min(change, to_download(_DOWNLOAD_AIM * limits.download))
        return change
