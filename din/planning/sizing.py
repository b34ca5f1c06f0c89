"""Shares a model's bytes between its sets, by what they buy on the screen.

The *yardstick* is every image as WebP at quality 80. An error is that of a pixel, as a mean square.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from din.materials.allowance import Allowance, Survey
from din.materials.options import LEAST_BUDGET

# The error that each quality allows, against the yardstick's.
QUALITIES = {"low": 2.0, "medium": 0.75, "high": 0.3}
_SURVEYED_SHARES = (1 / 80, 1 / 36, 1 / 16, 1 / 8, 1 / 4)  # of the yardstick's GPU bytes
_SMALL_YARDSTICK = 1_000_000  # GPU bytes, below which a coarser survey will do

# A layout's own error may take a share of the allowed one, and coding adds the rest. The less it takes, the smaller
# the download. Each pair is a share of the yardstick's GPU bytes, and the share of the error that is worth those.
_TRADES = ((0.0, 0.25), (1 / 24, 0.35), (1 / 14, 0.6), (1 / 9, 0.85), (1 / 4, 1.0))
_MOST_SHIFT = 1.6  # of a set's allowed error, away from what its own yardstick gives
_UNSEEN_ERROR = 4e-6  # 54 dB: no set need be better, whatever its yardstick
_DOWNLOAD_POWER = 0.6  # a download grows about as this power of 1 ÷ the error
_USUAL_DOWNLOAD = 0.9  # of the yardstick's, at its error
# Of the yardstick's. Where fewer bytes meet the error, these are a margin against what the sensitivities miss.
_FREE_DOWNLOAD = 0.95


@dataclass(frozen=True)
class Demand:
    """What is known of a set before it is encoded."""

    survey: Survey  # with at least one point
    area: float  # of its triangles; 0 if only a variant or a program may show it
    yardstick_download: int
    yardstick_gpu_bytes: int


def surveyed_budgets(yardstick_gpu_bytes: int) -> list[int]:
    """Lists the GPU sizes to estimate. It is empty for a set so small that none would save memory."""
    shares = _SURVEYED_SHARES[::2] if yardstick_gpu_bytes < _SMALL_YARDSTICK else _SURVEYED_SHARES
    budgets = {max(LEAST_BUDGET, int(share * yardstick_gpu_bytes)) for share in shares}
    return sorted(budget for budget in budgets if budget <= yardstick_gpu_bytes / 2)


def _areas(demands: Sequence[Demand]) -> np.ndarray:
    """Returns each set's share of the screen. Even a small or hidden part may be looked at closely."""
    areas = np.array([demand.area for demand in demands], np.float64)
    areas = np.where(areas > 0, areas, areas.max() or 1)
    return areas / areas.sum() + 0.05 / len(areas)


def _allowed_errors(demands: Sequence[Demand], strictness: float) -> np.ndarray:
    """Keeps the whole model's error, and moves it to where it saves most bytes.

    Where a download falls by a fixed share for each dB, the best split gives each set error in proportion to its bytes.
    """
    areas = _areas(demands)
    own = np.array([max(demand.survey.yardstick_error, _UNSEEN_ERROR) for demand in demands])
    downloads = np.array([demand.yardstick_download for demand in demands], np.float64)
    errors = downloads / areas
    for _ in range(4):
        errors = np.clip(errors * (areas @ own) / (areas @ errors), own / _MOST_SHIFT, own * _MOST_SHIFT)
    return np.asarray(strictness * errors * min(1, (areas @ own) / (areas @ errors)))


def _ladder(demand: Demand) -> tuple[np.ndarray, np.ndarray]:
    """Returns GPU sizes in small steps over the surveyed range, and the error at each."""
    budgets, errors = np.log(demand.survey.curve).T
    steps = np.linspace(budgets[0], budgets[-1], 1 + round(24 * (budgets[-1] - budgets[0])))
    return np.exp(steps).astype(np.int64), np.exp(np.interp(steps, budgets, np.minimum.accumulate(errors)))


def _enough_gpu_bytes(demand: Demand, allowed_error: float) -> int:
    sizes, errors = _ladder(demand)
    worth = np.interp(sizes / demand.yardstick_gpu_bytes, *np.transpose(_TRADES))
    enough = np.flatnonzero(errors <= worth * allowed_error)
    return int(sizes[enough[0]] if len(enough) else sizes[-1])


def _within_gpu_bytes(demands: Sequence[Demand], wanted: Sequence[int], limit: int) -> list[int]:
    """Takes bytes from wherever they buy least, until the sets fit."""
    if sum(wanted) <= limit:
        return list(wanted)
    ladders = [_ladder(demand) for demand in demands]
    areas = _areas(demands)

    def sizes_at(price: float) -> list[int]:
        chosen = []
        for (sizes, errors), area, most in zip(ladders, areas, wanted, strict=True):
            chosen.append(min(most, int(sizes[np.argmin(sizes + price * area * errors)])))
        return chosen

    low, high = 0.0, 60.0  # logarithms of the price of the error, in bytes
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(sizes_at(math.exp(middle))) <= limit else (low, middle)
    sizes = sizes_at(math.exp(low))
    return [size * limit // sum(sizes) for size in sizes]


def _expected_download(demand: Demand, error: float, gpu_bytes: int) -> int:
    stricter = max(demand.survey.yardstick_error, 1e-12) / error
    return int(min(gpu_bytes, 3000 + _USUAL_DOWNLOAD * demand.yardstick_download * stricter**_DOWNLOAD_POWER))


def allowances(
    demands: Sequence[Demand],
    quality: str | None = None,
    *,
    max_gpu: int | None = None,
    max_download: int | None = None,
) -> list[Allowance]:
    """Gives each set its GPU bytes and its error. The limits are for these sets alone.

    Without a `quality`, it is "medium", or with a limit, as near to "high" as that allows.
    """
    if not demands:
        return []
    has_limit = max_gpu is not None or max_download is not None
    errors = _allowed_errors(demands, QUALITIES[quality or ("high" if has_limit else "medium")])
    downloads = [_expected_download(demand, error, 1 << 60) for demand, error in zip(demands, errors, strict=True)]
    most_downloads: list[int | None] = [None] * len(demands)
    reachable = errors
    if max_download is not None:
        most_downloads = [max_download * download // sum(downloads) for download in downloads]
        reachable = errors * max(1, sum(downloads) / max(1, max_download)) ** (1 / _DOWNLOAD_POWER)

    sizes = [_enough_gpu_bytes(demand, error) for demand, error in zip(demands, reachable, strict=True)]
    most_sizes = [demand.survey.curve[-1][0] for demand in demands]
    if max_gpu is not None:
        sizes = most_sizes = _within_gpu_bytes(demands, sizes, max_gpu)
    result = []
    for index, demand in enumerate(demands):
        expected = _expected_download(demand, errors[index], sizes[index])
        most_download = most_downloads[index]
        result.append(
            Allowance(
                gpu_bytes=sizes[index],
                error=float(errors[index]),
                expected_download=min(expected, most_download or expected),
                most_download=most_download,
                free_download=int(_FREE_DOWNLOAD * demand.yardstick_download) if quality != "low" else 0,
                most_gpu_bytes=most_sizes[index],
            )
        )
    return result
