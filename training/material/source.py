"""An emulated trilinear sampler of the source: a network that only reads its mips."""

import numpy as np

from ...material import Material
from ...options import CompressOptions
from ...resample import mip_chain
from ..network import Batch, Network, Read, Table, make_backend


class SourceSampler:
    def __init__(self, material: Material, options: CompressOptions) -> None:
        spec, mips = material.spec, mip_chain(material.texels, None if options.mips else 1)
        channels = len(spec.channels)
        groups = range(0, channels, 4)
        tables = [Table(spec.size, min(4, channels - first), spec.wrap, "texel", len(mips)) for first in groups]
        network = Network(tables, [Read(index) for index in range(len(tables))], [], channels)
        network.output()[:, 1:] = np.eye(channels)
        for index, first in enumerate(groups):
            for level, mip in enumerate(mips):
                network.cells(index, level)[...] = mip[..., first : first + 4]
        self._backend = make_backend(network, options.backend, options.device)

    def __call__(self, uv: np.ndarray, lod: np.ndarray) -> np.ndarray:
        """In packets: [packets, 2 or more, PACKET] and [packets, PACKET] → [packets, channels, PACKET]."""
        return self._backend.forward(Batch.of_inputs(uv, lod))
