"""Short linear fits to a mosaic, and the choice of which layouts to spend them on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from din.imaging.metrics import mse_to_psnr
from din.imaging.resample import bilinear_resize

from .candidates import Plans
from .layout import is_aligned
from .linear_fit import LinearFit, LinearResult
from .linear_target import LinearTarget
from .mosaic import Mosaic
from .pyramid import Grid, Pyramid

# The error model's misses, as a Gaussian process over layouts. All are in dB.
_MISS = 1.0  # the usual miss
_OWN_MISS = 0.08  # the part of it that no other layout shares
_OPTIMISM = 1.0  # in standard deviations: how much a layout's uncertainty counts in its favour


@dataclass(frozen=True)
class Trial:
    psnr: float  # of the objective, on the mosaic
    fit: LinearResult


class TrialGround:
    """One mosaic, ready for any thread to fit layouts to."""

    def __init__(self, mosaic: Mosaic) -> None:
        self._mosaic = mosaic
        self._target = LinearTarget.of_chain(
            Pyramid.of_levels(Grid.of_mips(mosaic.mips, mosaic.wrap, mosaic.tilt), mosaic.mips)
        )
        self._variance = self._target.variance()

    def fit(self, plans: Plans, steps: int, entries: int | None = None, *, finest_first: bool = False) -> LinearFit:
        # Rounding a small mosaic's sides to blocks would change them by more than the layouts differ.
        fit = LinearFit(plans, self._target, whole_blocks=False, finest_first=finest_first)
        for step in range(steps):
            fit.advance(step, steps, entries)
        return fit

    def error(self, fit: LinearFit) -> float:
        """Returns the objective's mean squared error, as of the fit's last solve."""
        error = float(np.mean(self._variance - fit.explained))
        return max(1e-12, error) if math.isfinite(error) else 1.0

    def run(self, plans: Plans, steps: int, entries: int | None = None) -> Trial:
        fit = self.fit(plans, steps, entries)
        return Trial(mse_to_psnr(self.error(fit)), fit.result())

    def texel_errors(self, fit: LinearResult) -> np.ndarray:
        """Returns each stretched channel's mean squared error at the centres of the mosaic's texels."""
        texels = self._mosaic.mips[0]
        finest = (primary.grid.split(primary.cells)[0] for primary in fit.primaries)
        latents = np.dstack([bilinear_resize(cells, texels.shape[1::-1], self._mosaic.wrap) for cells in finest])
        matrix = fit.matrix.astype(np.float32)
        return np.asarray(np.square(latents @ matrix[:, 1:].T + matrix[:, 0] - texels).mean((0, 1), dtype=np.float64))


class Likeness:
    """How alike layouts are: by the primaries of the same format, alignment and rough size that they both have."""

    def __init__(self, layouts: Sequence[Plans]) -> None:
        plans = [(number, plan) for number, layout in enumerate(layouts) for plan in layout]
        self._owners = np.array([number for number, _ in plans])
        self._octaves = np.log2([plan.scales for _, plan in plans])
        kinds = [f"{plan.format} {is_aligned(max(plan.scales))}" for _, plan in plans]
        self._kinds = np.unique(kinds, return_inverse=True)[1]
        # A primary's bytes say how much it matters.
        shares = np.array([plan.bits for _, plan in plans]) ** 0.5
        self._weights = shares / np.sqrt(np.bincount(self._owners, shares**2))[self._owners]
        self.count = len(layouts)

    def to(self, number: int) -> np.ndarray:
        """Returns each layout's likeness to one: about 1 for itself, and 0 if they have nothing in common."""
        own = self._owners == number
        distances = np.square(self._octaves[:, None] - self._octaves[own]).sum(2)
        same_kind = self._kinds[:, None] == self._kinds[own]
        pairs = np.exp(-distances) * np.where(same_kind, 1.0, 0.3)
        return np.bincount(self._owners, pairs @ self._weights[own] * self._weights, self.count)


def most_promising(
    layouts: Sequence[Plans], predicted: np.ndarray, measured: dict[int, float], count: int
) -> list[int]:
    """Chooses the next layouts to try, by their number. `predicted` and `measured` are in dB.

    Layouts that are alike tend to be mispredicted alike. So each measurement corrects the predictions for its like, and
    makes them more certain. Each choice has the best upper confidence bound, given those before it.
    """
    likeness = Likeness(layouts)
    common_miss = np.mean([value - predicted[number] for number, value in measured.items()]) if measured else 0.0
    expected = predicted + common_miss
    variance = np.full(len(layouts), _MISS**2)
    factors = np.zeros((0, len(layouts)))  # the covariance that the trials so far account for is factorsᵀ · factors

    def account_for(number: int) -> None:
        nonlocal factors, variance, expected
        covariance = _MISS**2 * likeness.to(number) - factors[:, number] @ factors
        deviation = math.sqrt(max(covariance[number], 0) + _OWN_MISS**2)
        factor = covariance / deviation
        if number in measured:
            expected = expected + factor * (measured[number] - expected[number]) / deviation
        factors = np.vstack([factors, factor])
        variance = np.maximum(variance - np.square(factor), 0)

    for number in measured:
        account_for(number)
    chosen: list[int] = []
    for _ in range(min(count, len(layouts) - len(measured))):
        bounds = expected + _OPTIMISM * np.sqrt(variance)
        bounds[[*measured, *chosen]] = -np.inf
        chosen.append(int(bounds.argmax()))
        account_for(chosen[-1])
    return chosen
