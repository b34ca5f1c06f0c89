"""From a trained network to a `Sampler`, and what that will cost in bytes."""

from collections.abc import Sequence

import numpy as np

from din.format import container
from din.format.array import FORMATS, Array
from din.materials.material import MaterialSpec
from din.materials.sampler import Cascade, Fetch, Sampler
from din.training.network import ArrayShape, Network


def blank_array(shape: ArrayShape, format: str) -> Array:
    data = np.zeros(sum(FORMATS[format].nbytes(size) for size in shape.level_sizes), np.uint8)
    return Array(format, shape.size, data, shape.levels, shape.wrap, shape.align)


def to_sampler(
    spec: MaterialSpec,
    recipe: str,
    network: Network,
    arrays: Sequence[Array],
    bases: Sequence[np.ndarray],
    shift: np.ndarray,
) -> Sampler:
    """`arrays` stores each array. The network's features are each fetch's basis · (its stored values), plus `shift`."""
    basis, start = np.zeros((len(shift), len(shift))), 0
    for part in bases:
        basis[start : start + len(part), start : start + len(part)] = part
        start += len(part)

    def converted(matrix: np.ndarray) -> np.ndarray:
        weights = matrix[:, 1:]
        count = weights.shape[1]
        return np.column_stack([weights @ basis[:count, :count], matrix[:, 0] + weights @ shift[:count]]).astype(
            np.float32
        )

    names = [
        f"cascade{network.cascades.index(index)}" if index in network.cascades else f"primary{index}"
        for index in range(len(arrays))
    ]
    fetches = []
    for fetch in network.fetches:
        fetches.append(
            Fetch(names[fetch.array], level_bias=fetch.level_bias if arrays[fetch.array].levels > 1 else None)
        )
    pointers = np.split(network.pointer(), np.cumsum([len(network.arrays[c].size) for c in network.cascades]))
    cascades = tuple(Cascade(names[c], converted(p)) for c, p in zip(network.cascades, pointers, strict=False))
    named = dict(zip(names, arrays, strict=True))
    return Sampler(spec, recipe, named, tuple(fetches), cascades, converted(network.output()), network.bounds.copy())


def counted_bytes(spec: MaterialSpec, recipe: str, network: Network, formats: Sequence[str]) -> int:
    """Exactly what the network will count as once trained: training changes no length in the file."""
    arrays = [blank_array(shape, format) for shape, format in zip(network.arrays, formats, strict=True)]
    sampler = to_sampler(spec, recipe, network, arrays, [np.eye(network.features)], np.zeros(network.features))
    return container.counted_bytes(sampler.to_asset())
