"""An emulated trilinear sampler of the source: a network that only reads its mips."""

import numpy as np

from din.imaging.resample import mip_chain
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.training.backends import make_backend
from din.training.network import ArrayShape, Batch, Fetch, Network


class SourceSampler:
    def __init__(self, material: Material, options: CompressOptions) -> None:
        spec, mips = material.spec, mip_chain(material.texels, None if options.mips else 1)
        channels = len(spec.channels)
        groups = range(0, channels, 4)
        arrays = [ArrayShape(spec.size, min(4, channels - first), spec.wrap, "texel", len(mips)) for first in groups]
        network = Network(arrays, [Fetch(index) for index in range(len(arrays))], [], channels)
        network.output()[:, 1:] = np.eye(channels)
        for index, first in enumerate(groups):
            for level, mip in enumerate(mips):
                network.cells(index, level)[...] = mip[..., first : first + 4]
        self._backend = make_backend(network, options.backend, options.device)

    def __call__(self, uv: np.ndarray, lod: np.ndarray) -> np.ndarray:
        """In packets: [packets, 2 or more, PACKET] and [packets, PACKET] → [packets, channels, PACKET]."""
        return self._backend.forward(Batch.of_inputs(uv, lod))
