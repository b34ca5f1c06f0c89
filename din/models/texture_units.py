"""Keeps a surface's textures within the 16 units that GL 3.3, WebGL2 and WebGPU promise, and that macOS has."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from din.materials.sampler import Sampler

from .model import Model

log = logging.getLogger("din")
UNITS = 16
_FOR_MATERIALS = 10  # an engine needs the others for its environment, its shadows and its own tables


def share_fetches(model: Model, wanted: Mapping[int, int]) -> dict[int, int]:
    """The fetches that each set in `wanted` may take, so that no surface needs too many. The others stay plain."""
    fetches = dict(wanted)
    for surface in model.surfaces:
        sets = [layer.texture_set for layer in surface.layers]
        fixed = sum(len(model.texture_sets[index].spec.roles) for index in sets if index not in fetches)
        own = [index for index in sets if index in fetches]
        while own and fixed + sum(fetches[index] for index in own) > _FOR_MATERIALS:
            # The set with the most fetches for its channels gives one up.
            richest = max(
                own, key=lambda i: (fetches[i] > 2, (fetches[i] - 1) / (2 + len(model.texture_sets[i].spec.channels)))
            )
            if fetches[richest] <= 2:
                break
            fetches[richest] -= 1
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
