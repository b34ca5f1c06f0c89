"""From a trained network to a `Sampler`, and what that will cost in bytes."""

from collections.abc import Sequence

import numpy as np

from ... import container
from ...array import FORMATS, Array
from ...material import MaterialSpec
from ...sampler import Cascade, Primary, Sampler
from ..network import Network, Table


def blank_array(table: Table, format: str) -> Array:
    data = np.zeros(sum(FORMATS[format].nbytes(size) for size in table.level_sizes), np.uint8)
    return Array(format, table.size, data, table.levels, table.wrap, table.align)


def to_sampler(
    spec: MaterialSpec, layout: str, network: Network, arrays: Sequence[Array], scale: np.ndarray, shift: np.ndarray
) -> Sampler:
    """`arrays` stores each table. The network's feature i + 1 is scale[i] · (the stored value) + shift[i]."""

    def converted(matrix: np.ndarray) -> np.ndarray:
        weights = matrix[:, 1:]
        count = weights.shape[1]
        return np.column_stack([weights * scale[:count], matrix[:, 0] + weights @ shift[:count]]).astype(np.float32)

    names = [
        f"cascade{network.cascades.index(index)}" if index in network.cascades else f"primary{index}"
        for index in range(len(arrays))
    ]
    primaries = []
    for read in network.reads:
        u, v = read.offset or (0.0, 0.0)
        primaries.append(Primary(names[read.table], (u, v), read.fade))
    pointers = np.split(network.pointer(), np.cumsum([len(network.tables[c].size) for c in network.cascades]))
    cascades = tuple(Cascade(names[c], converted(p)) for c, p in zip(network.cascades, pointers, strict=False))
    named = dict(zip(names, arrays, strict=True))
    return Sampler(spec, layout, named, tuple(primaries), cascades, converted(network.output()), network.bounds.copy())


def counted_bytes(spec: MaterialSpec, layout: str, network: Network, formats: Sequence[str]) -> int:
    """Exactly what the network will count as once trained: training changes no length in the file."""
    arrays = [blank_array(table, format) for table, format in zip(network.tables, formats, strict=True)]
    sampler = to_sampler(spec, layout, network, arrays, np.ones(network.features), np.zeros(network.features))
    return container.counted_bytes(sampler.to_asset())
