"""The paper's proxy sampler in torch: a GPU's trilinear filtering of the source's mips, which gives the targets."""

import numpy as np
import torch
from torch import Tensor, nn

from din.materials.material import Material
from din.materials.mips import drawn_mips
from din.materials.usage import MARGIN_LEVELS
from din.training.array import lookup


class TrilinearSampler(nn.Module):
    """Holds the mips as buffers, so that they follow `to(device)` and stay out of a `state_dict`."""

    used: Tensor

    def __init__(self, material: Material) -> None:
        super().__init__()
        self.spec = material.spec
        mips = drawn_mips(material)
        self.levels = len(mips)
        for level, mip in enumerate(mips):
            self.register_buffer(f"mip{level}", torch.from_numpy(mip.astype(np.float32, "C")), persistent=False)
        used = np.ones((1, 1), bool) if material.used is None else material.used
        self.register_buffer("used", torch.tensor(used), persistent=False)

    def _lod(self, footprint: Tensor) -> Tensor:
        return (footprint * self.spec.side).clamp_min(1).log2().clamp_max(self.levels - 1)

    def forward(self, uv: Tensor, footprint: Tensor) -> Tensor:
        """[N, 2] and [N, 1] → [N, channels]"""
        lod = self._lod(footprint)
        result = uv.new_zeros(len(uv), len(self.spec.channels))
        for level in range(self.levels):
            share = 1 - (lod - level).abs()
            near = torch.nonzero(share[:, 0] > 0)[:, 0]
            texels = lookup(self.get_buffer(f"mip{level}"), uv[near], self.spec.wrap, "texel")
            result.index_add_(0, near, texels * share[near])
        return result

    def is_seen(self, uv: Tensor, footprint: Tensor) -> Tensor:
        """Tells which samples a model can show, [N]. From afar, a pixel also covers texels that no triangle uses."""
        height, width = self.used.shape
        row = (uv[:, 1] * height).long().clamp(0, height - 1)
        column = (uv[:, 0] * width).long().clamp(0, width - 1)
        return self.used[row, column] | (self._lod(footprint)[:, 0] > MARGIN_LEVELS)
