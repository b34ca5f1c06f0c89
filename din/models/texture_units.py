"""Keeps a surface's textures within the 16 units that GL 3.3, WebGL2 and WebGPU promise, and that macOS has."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from din.materials.sampler import Sampler

log = logging.getLogger("din")
Key = TypeVar("Key")
UNITS = 16
# An engine needs the others: one for its environment, four for shadows, and one for its BRDF's table.
MATERIAL_UNITS = 10
LEAST_FETCHES = 2


@dataclass(frozen=True)
class Appetite:
    """What a set would take of a surface's units."""

    fetches: int
    channels: int
    units_if_kept: int = 0  # if it may yet give way to its images: how many units those would take


def share_fetches(sets: Mapping[Key, Appetite], surfaces: Iterable[tuple[Sequence[Key], int]]) -> dict[Key, int]:
    """Lowers the sets' fetches until they fit, as far as they can go. Each surface has its sets and their units."""
    fetches = {key: each.fetches for key, each in sets.items()}

    def richness(key: Key) -> float:
        return (fetches[key] - 1) / (2 + sets[key].channels)

    def lower(own: Sequence[Key], units: int, floors: Mapping[Key, int]) -> None:
        """The set with the most fetches for its channels gives one up. None counts for less than its floor."""
        while sum(max(fetches[key], floors[key]) for key in own) > units:
            able = [key for key in own if fetches[key] > max(floors[key], LEAST_FETCHES)]
            if not able:
                break
            fetches[max(able, key=richness)] -= 1

    for own, units in surfaces:
        if sum(max(LEAST_FETCHES, sets[key].units_if_kept) for key in own) <= units:
            lower(own, units, {key: sets[key].units_if_kept for key in own})
        lower(own, units, dict.fromkeys(own, 0))
    return fetches


def _mean_only(sampler: Sampler) -> Sampler:
    return replace(
        sampler,
        recipe="plain",
        arrays={},
        primary_fetches=(),
        cascades=(),
        output=sampler.mean()[:, None].astype(np.float32),
    )


def within_units(samplers: Sequence[Sampler], units: int, decoded: Callable[[Sampler], Sampler]) -> list[Sampler]:
    """A surface's samplers. If they need too many units, those that save most are `decoded` to plain textures; and if
    that is not enough, the last ones show only their mean.
    """
    result = list(samplers)

    def excess() -> int:
        return sum(len(sampler.arrays) for sampler in result) - units

    def saving(index: int) -> int:
        return len(result[index].arrays) - -(-len(result[index].output) // 4)

    for index in sorted(range(len(result)), key=saving, reverse=True):
        if excess() > 0 and saving(index) > 0:
            result[index] = decoded(result[index])
    for index in reversed(range(len(result))):
        if excess() > 0:
            log.warning(
                "%s: has too many textures for a GPU, so %s is drawn as its mean",
                result[index].spec.name,
                ", ".join(result[index].spec.roles),
            )
            result[index] = _mean_only(result[index])
    return result
