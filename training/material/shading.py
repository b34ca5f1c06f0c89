"""The shading loss of the paper's supplement: the sampler's output, shaded by the frozen learned BRDF,
against the mean of sixteen source samples across the footprint, each shaded by the analytic one.

Shading every sample in torch at every step would take minutes. So the loss is linearised now and then:
its gradient g at the sampler's output y, with its mean curvature H, gives a target y − g / H whose squared
error has that same gradient, and the fused kernel trains on those targets in between.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from din.assets import FOLDER
from din.format import container
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.roles import CONTROLS, ROLES
from din.training.brdf import load_arrays
from din.training.brdf.disney import disney
from din.training.brdf.fit import displayed
from din.training.brdf.learned import LearnedDisney
from din.training.linear import thinned
from din.training.network import Backend, Batch, from_packets, to_packets

from .samples import MipSamples
from .source import SourceSampler

_CHUNK = 1024  # packets at a time
_SUN, _SKY = 1.2, 0.15  # the light's irradiance and the ambient radiance, on the scale of `displayed`
_CLIP = 0.1  # in stored values: how far a clipped gradient may move a target


class ShadingLoss:
    def __init__(self, material: Material, options: CompressOptions) -> None:
        self.spec, self.share, self.seed = material.spec, options.shading_loss, options.seed
        self.generator = torch.Generator().manual_seed(options.seed)
        self.source, self.brdf = SourceSampler(material, options), LearnedDisney()
        load_arrays(self.brdf, container.load(FOLDER / "brdf.din", "brdf"))
        self.curvature = self._curvature(torch.from_numpy(thinned(material.texels, 30_000)))

    def _directions(self, count: int) -> Tensor:
        """Cosine-weighted about the geometric normal."""
        radius2, angle = torch.rand(2, count, 1, generator=self.generator)
        angle = 2 * torch.pi * angle
        return torch.cat([radius2.sqrt() * angle.cos(), radius2.sqrt() * angle.sin(), (1 - radius2).sqrt()], 1)

    def _shade(self, brdf: Callable[..., Tensor], channels: Tensor, l: Tensor, v: Tensor) -> Tensor:
        columns = iter(channels.unbind(1))
        m = {
            role: torch.stack(
                [
                    next(columns) if x is None else torch.full_like(l[:, 0], x)
                    for x in self.spec.roles.get(role, about.default)
                ],
                1,
            )
            for role, about in ROLES.items()
        }
        color, emissive = (((m[role].clamp_min(0) + 0.055) / 1.055) ** 2.4 for role in ("base_color", "emissive"))
        n = normalize(2 * m["normal"] - 1, dim=1)
        t = normalize(n.new_tensor([1.0, 0, 0]) - n * n[:, :1], dim=1)
        frame = torch.stack([t, torch.linalg.cross(n, t), n], 1)
        l, v = ((frame * w[:, None]).sum(2) for w in (l, v))
        l, v = (
            normalize(torch.cat([w[:, :2], w[:, 2:].clamp_min(least)], 1), dim=1) for w, least in ((l, 1e-4), (v, 0.02))
        )
        controls = {name: m[name].clamp(0, 1) for name in CONTROLS}
        return _SUN * brdf(color, controls, l, v) + _SKY * color * m["occlusion"] + emissive

    def _curvature(self, texels: Tensor) -> np.ndarray:
        """How much each channel moves the picture, on average; outliers at highlights are clipped."""
        y = texels.clone().requires_grad_()
        shown = displayed(self._shade(self.brdf, y, self._directions(len(y)), self._directions(len(y))))
        (slopes,) = torch.autograd.grad(shown, y, torch.randn(shown.shape, generator=self.generator).sign())
        return slopes.clamp(-3, 3).square().mean(0).numpy() + 1e-6

    def blend(self, weights: np.ndarray) -> np.ndarray:
        """The channel weights of the blended loss. It also fixes how much of each is the shading's."""
        shaded = self.share * self.curvature / self.curvature.mean()
        blended = (1 - self.share) * weights + shaded
        self._pull = (shaded / blended).astype(np.float32)
        return blended

    def _across_footprint(self, batch: Batch) -> Tensor:
        """The source at a 4×4 grid over each sample's footprint, each filtered to its share: [16, N, C]."""
        side = (2**batch.lod / self.spec.side)[:, None]
        grid = [((np.array([[x], [y]]) + 0.5) / 4 - 0.5).astype(np.float32) for x in range(4) for y in range(4)]
        lod = np.maximum(batch.lod - 2, 0)
        return torch.from_numpy(np.stack([from_packets(self.source(batch.inputs + side * step, lod)) for step in grid]))

    def _wanted(self, batch: Batch, results: np.ndarray) -> np.ndarray:
        y = torch.from_numpy(from_packets(results)).requires_grad_()
        l, v = self._directions(len(y)), self._directions(len(y))
        with torch.no_grad():
            truth = torch.stack([self._shade(disney, sample, l, v) for sample in self._across_footprint(batch)]).mean(0)
        loss = (displayed(self._shade(self.brdf, y, l, v)) - displayed(truth)).square().sum() / 2
        (gradient,) = torch.autograd.grad(loss, y)
        step = (gradient.nan_to_num().numpy() / self.curvature).clip(-_CLIP, _CLIP)
        return to_packets(y.detach().numpy() - step)

    def retarget(self, samples: MipSamples, backend: Backend, turn: int) -> None:
        """Moves the targets towards the blend of the source and the shading's own. Each turn draws new lights."""
        self.generator.manual_seed(self.seed + 1 + turn)
        scales = samples.scales[:, None]
        # At a texel's own centre and size there is nothing to filter, so LOD 0 only takes the weights.
        for numbers, batch in samples.chunks(samples.group > 0, _CHUNK):
            moves = self._wanted(batch, backend.forward(batch) / scales) * scales - batch.target
            for channel, pull in enumerate(self._pull):
                shift = samples.shift(channel)
                shift[numbers] += (pull * (moves[:, channel] + shift[numbers]) - shift[numbers]) / (1 + turn / 2)
