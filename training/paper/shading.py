"""The paper's end-to-end shading loss.

One sample of the sampler is shaded by the frozen learned BRDF. Its target is the mean of sixteen samples of the source
across an axis-aligned footprint, each prefiltered trilinearly and shaded by the analytic BRDF.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from din.materials.material import MaterialSpec
from din.materials.options import CompressOptions
from din.training.brdf import frozen_brdf
from din.training.brdf.disney import disney
from din.training.brdf.fit import displayed
from din.training.fused.source import SourceSampler
from din.training.lighting import cosine_directions, shade
from din.training.network import from_packets, to_packets
from din.training.torch_backend import torch_device

from .samples import Points

TAPS_ACROSS = 4
# Where the sixteen samples lie, as shares of the footprint's side: [16, 2].
TAP_OFFSETS = (np.indices((TAPS_ACROSS, TAPS_ACROSS), np.float32).reshape(2, -1).T + 0.5) / TAPS_ACROSS - 0.5
_METAL_GRADIENT_LIMIT = 10.0  # the paper clips the gradient through the metallic lobe, but does not say where


class ShadingLoss(nn.Module):
    """Compares shaded samples, each under a random light and from a random view."""

    def __init__(self, spec: MaterialSpec) -> None:
        super().__init__()
        self.spec = spec
        brdf = frozen_brdf(metal_gradient_limit=_METAL_GRADIENT_LIMIT)
        # Not a submodule, so that an optimiser of the sampler's parameters never sees the BRDF's.
        self._brdf_on: Callable[[torch.device], nn.Module] = brdf.to

    def forward(self, channels: Tensor, taps: Tensor, generator: torch.Generator | None = None) -> Tensor:
        """Returns each sample's mean absolute error on a screen, [N].

        channels  [N, C]: the sampler's output
        taps      [16, N, C]: the source at `TAP_OFFSETS`
        """
        l = cosine_directions(len(channels), generator).to(channels.device)
        v = cosine_directions(len(channels), generator).to(channels.device)
        with torch.no_grad():
            count = len(taps)
            shaded_taps = shade(self.spec, disney, taps.flatten(0, 1), l.repeat(count, 1), v.repeat(count, 1))
            target = shaded_taps.unflatten(0, (count, -1)).mean(0)
        shaded = shade(self.spec, self._brdf_on(channels.device), channels, l, v)
        return (displayed(shaded) - displayed(target)).abs().mean(1)


class PacketShadingLoss:
    """The same loss for the fused trainer, whose samples are NumPy packets."""

    def __init__(self, spec: MaterialSpec, source: SourceSampler, options: CompressOptions) -> None:
        self.spec = spec
        self.source = source
        self.seed = options.seed
        self.device = torch_device(options.device)
        self.loss = ShadingLoss(spec)

    def _taps(self, points: Points) -> np.ndarray:
        footprint = points.footprint.astype(np.float32)
        lod = np.log2(np.maximum(footprint * self.spec.side / TAPS_ACROSS, 1))
        taps = []
        for offset in TAP_OFFSETS:
            uv = points.uv + np.outer(footprint, offset)[..., None]
            taps.append(from_packets(self.source(uv, lod)))
        return np.stack(taps)

    def gradient(self, channels: np.ndarray, points: Points, step: int) -> np.ndarray:
        """Returns the gradient of each sample's loss to `channels`. Both are [packets, C, PACKET]."""
        values = torch.as_tensor(from_packets(channels), device=self.device).requires_grad_()
        taps = torch.as_tensor(self._taps(points), device=self.device)
        generator = torch.Generator().manual_seed(int(np.random.default_rng([self.seed, step]).integers(2**62)))
        (gradient,) = torch.autograd.grad(self.loss(values, taps, generator).sum(), values)
        return to_packets(gradient.nan_to_num(0, 0, 0).cpu().numpy())
