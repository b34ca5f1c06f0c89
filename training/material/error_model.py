"""Predicts a layout's error from the spectrum, without fitting it.

The frequencies fall into *bands*, one for each subset of the primaries: those that exactly that subset reaches.
Without rounding, the best that n latents can do in a band is to keep its n principal components. With rounding, each
latent leaves a share of the component that it takes, which depends on its format and on how much of the band varies
within one of its blocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .layout import PrimaryPlan, is_aligned
from .spectrum import NO_GRID, STEPS_PER_OCTAVE, Spectrum

_SLOTS = 4  # latents of a primary, at most
_LEAST_BAND_SHARE = 1e-3  # of the power that no primary reaches: a band below it is left out


@dataclass(frozen=True)
class Constants:
    """They start from a fit to short trials of many layouts, which `python -m benchmarks.error_model` repeats."""

    # The share of the variance within a block that a latent leaves.
    eight_points: float = 0.033  # one channel on a line of its own, as in BC4
    four_points: float = 0.09  # the main axis of three channels that share a line, as in BC1
    second_axis: float = 0.41  # what such a line gets of the others, by turning from block to block
    third_axis: float = 1.3
    uncompressed: float = 0.013
    block_frequency: float = 0.2  # in cycles a cell: of a wave that varies half within blocks, and half between them
    endpoint_floor: float = 0.022  # a share of the variance that counts as within blocks, however smooth the band
    taken_again: float = 0.5  # the least that a latent leaves of what another has left
    # Factors on a grid's scale: where one level serves several LODs, and where its cells straddle the texels.
    shared_level: float = 0.95
    unaligned: float = 0.8
    unaligned_coarse: float = 1.06  # a factor on the error, for each such primary under the finest
    by_format: dict[str, list[float]] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        line = [self.eight_points]
        colour = [self.four_points, self.second_axis, self.third_axis]
        shares = {"bc4": line, "bc5": 2 * line, "bc1": colour, "bc3": line + colour}
        shares |= {"eac_r": line, "eac_rg": 2 * line, "etc2_rgb": colour, "etc2_rgba": line + colour}
        shares |= {name: count * [self.uncompressed] for name, count in (("r8", 1), ("rg8", 2), ("rgba8", 4))}
        padded = {name: values + [np.inf] * (_SLOTS - len(values)) for name, values in shares.items()}
        object.__setattr__(self, "by_format", padded)


FITTED = Constants()


def _only_those(held: np.ndarray, primaries: int) -> None:
    """Turns what all of a subset's primaries reach into what only they reach, by inclusion and exclusion.

    `held` is [layout, subset, ...], and bit p of a subset's number says whether primary p is in it.
    """
    for primary in range(primaries):
        pairs = held.reshape(len(held), -1, 2, held[0, 0].size << primary)
        pairs[:, :, 0] -= pairs[:, :, 1]


def _relative_scales(scales: np.ndarray, aligned: np.ndarray, level: int, constants: Constants) -> np.ndarray:
    """Returns the scales [layout, primary, 2] of the primaries' levels that meet one of the source's, against it."""
    finest = scales.max(-1, keepdims=True)
    keeps_step = finest * 2**level >= 1
    in_step = scales / finest * np.where(aligned[..., None], 1, constants.unaligned)
    return np.where(keeps_step, in_step, scales * 2**level * constants.shared_level)


def _bands(
    spectrum: Spectrum, layouts: Sequence[Sequence[PrimaryPlan]], members: np.ndarray, constants: Constants
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each band's covariance [layout, subset, C, C], and its power times its squared frequency in each
    primary's cells [layout, subset, primary].
    """
    scales = np.array([[plan.scales for plan in plans] for plans in layouts])
    aligned = np.array([[is_aligned(max(plan.scales)) for plan in plans] for plans in layouts])
    covariances = np.zeros((len(layouts), len(members), *spectrum.covariances.shape[-2:]), np.float32)
    slopes = np.zeros((len(layouts), *members.shape), np.float32)
    for level in range(len(spectrum.covariances)):
        relative = _relative_scales(scales, aligned, level, constants)
        steps = np.rint(-STEPS_PER_OCTAVE * np.log2(relative)).clip(0, NO_GRID).astype(np.int8)
        coarsest = (steps[:, None] * members[..., None]).max(2)  # [layout, subset, axis]
        x, y = np.moveaxis(coarsest, -1, 0)
        covariances += spectrum.covariances[level, y, x]
        slopes += spectrum.slopes[level, y, x] @ (1 / np.square(relative)).astype(np.float32).swapaxes(1, 2)
    _only_those(covariances, members.shape[1])
    _only_those(slopes, members.shape[1])
    return covariances, slopes


def _unaligned_coarse(plans: Sequence[PrimaryPlan]) -> int:
    finest = max(max(plan.scales) for plan in plans)
    return sum(max(plan.scales) < finest and not plan.aligned for plan in plans)


def _errors_of_equal_length(
    spectrum: Spectrum, layouts: Sequence[Sequence[PrimaryPlan]], constants: Constants
) -> np.ndarray:
    count = len(layouts[0])
    members = (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(bool)  # [subset, primary]
    covariances, slopes = _bands(spectrum, layouts, members, constants)
    powers = np.trace(covariances, axis1=2, axis2=3)
    least_power = _LEAST_BAND_SHARE * powers[:, :1] + 1e-6 * powers.sum(1, keepdims=True)
    layout, subset = np.nonzero(powers > least_power)

    squared_frequency = slopes[layout, subset].clip(0) / powers[layout, subset, None]
    in_block = squared_frequency / (squared_frequency + constants.block_frequency**2) + constants.endpoint_floor
    format_shares = np.array([[constants.by_format[plan.format] for plan in plans] for plans in layouts])
    shares = np.where(members[subset, :, None], format_shares[layout] * in_block[..., None], 1).clip(max=1)

    # The most precise latent goes to the strongest component that is left, which may be another's rounding.
    components = np.linalg.eigvalsh(covariances[layout, subset]).clip(0)
    bands = np.arange(len(components))
    least_shares = np.zeros(components.shape)
    for share in np.sort(shares.reshape(len(bands), _SLOTS * count)).T:
        strongest = (components * (1 - least_shares)).argmax(1)
        components[bands, strongest] *= np.maximum(share, least_shares[bands, strongest])
        least_shares[bands, strongest] = min(constants.taken_again, 1)
    errors = np.bincount(layout, components.mean(1), len(layouts))
    return np.asarray(errors * constants.unaligned_coarse ** np.array(list(map(_unaligned_coarse, layouts))))


def predicted_errors(
    spectrum: Spectrum, layouts: Sequence[Sequence[PrimaryPlan]], constants: Constants = FITTED
) -> np.ndarray:
    """Returns the mean squared error of each list of primaries."""
    errors = np.empty(len(layouts))
    for length in set(map(len, layouts)):
        numbers = [number for number, plans in enumerate(layouts) if len(plans) == length]
        batch = max(1, 4096 >> length)  # bounds the temporaries
        for start in range(0, len(numbers), batch):
            part = numbers[start : start + batch]
            errors[part] = _errors_of_equal_length(spectrum, [layouts[number] for number in part], constants)
    return errors
