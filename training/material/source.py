"""An emulated trilinear sampler of the source: a network that only reads its mips."""

import threading
from collections.abc import Sequence

import numpy as np

from din.imaging.grid import Wrap
from din.training.backends import make_backend
from din.training.network import ArrayShape, Batch, Fetch, Network


class SourceSampler:
    """Any thread may call it."""

    def __init__(self, mips: Sequence[np.ndarray], wrap: tuple[Wrap, ...], scales: np.ndarray | float = 1.0) -> None:
        height, width, channels = mips[0].shape
        groups = range(0, channels, 4)
        arrays = [ArrayShape((width, height), min(4, channels - first), wrap, "texel", len(mips)) for first in groups]
        self._network = Network(arrays, [Fetch(index) for index in range(len(arrays))], [], channels)
        self._network.output()[:, 1:] = np.eye(channels) * scales
        for index, first in enumerate(groups):
            for level, mip in enumerate(mips):
                self._network.cells(index, level)[...] = mip[..., first : first + 4]
        self._local = threading.local()

    def __call__(self, uv: np.ndarray, lod: np.ndarray) -> np.ndarray:
        """In packets: [packets, 2 or more, PACKET] and [packets, PACKET] → [packets, channels, PACKET]."""
        if not hasattr(self._local, "backend"):
            self._local.backend = make_backend(self._network)
        return self._local.backend.forward(Batch.of_inputs(uv, lod))
