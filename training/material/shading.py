"""The shading loss of the paper's supplement: the sampler's output, shaded by the frozen learned BRDF,
against the mean of sixteen source samples across the footprint, each shaded by the analytic one.

Shading every sample at every step would take minutes. So the loss shapes the goal instead. It sets how much each
channel counts, and it trains a few corrections to each of the source's mips: how far to sharpen each channel, and how
much of the bumps that a level has lost to turn into roughness.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from din.assets import FOLDER
from din.format import container
from din.format.filtering import trilinear
from din.imaging.grid import wrap_index
from din.imaging.resample import box_resize
from din.materials.material import MaterialSpec, channel_bounds
from din.materials.options import CompressOptions
from din.materials.roles import CONTROLS, ROLES
from din.training.brdf import load_arrays
from din.training.brdf.disney import disney
from din.training.brdf.fit import displayed
from din.training.brdf.learned import LearnedDisney
from din.training.linear import thinned

_SUN, _SKY = 1.2, 0.15  # the light's irradiance and the ambient radiance, on the scale of `displayed`
_POINTS, _BATCH, _STEPS, _LAST_LOD = 32_768, 4096, 80, 5
_FULL_SHARE = 0.5  # of the shading loss, from which on the corrections are made in full


class ShadingLoss:
    def __init__(self, spec: MaterialSpec, mips: list[np.ndarray], options: CompressOptions) -> None:
        self.spec, self.mips, self.share = spec, mips, options.shading_loss
        self.generator, self.rng = torch.Generator().manual_seed(options.seed), np.random.default_rng(options.seed)
        self.brdf = LearnedDisney().requires_grad_(False)
        load_arrays(self.brdf, container.load(FOLDER / "brdf.din", "brdf"))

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

    def blend(self, weights: np.ndarray) -> np.ndarray:
        """Mixes in how much each channel moves the picture, on average; outliers at highlights are clipped."""
        y = torch.from_numpy(thinned(self.mips[0], 30_000)).clone().requires_grad_()
        shown = displayed(self._shade(self.brdf, y, self._directions(len(y)), self._directions(len(y))))
        (slopes,) = torch.autograd.grad(shown, y, torch.randn(shown.shape, generator=self.generator).sign())
        curvature = slopes.nan_to_num().clamp(-3, 3).square().mean(0).numpy() + 1e-6
        return (1 - self.share) * weights + self.share * curvature / curvature.mean()

    def _detail(self, mip: np.ndarray) -> np.ndarray:
        """What a slight blur takes from a level."""
        blurred = mip
        for axis, wrap in zip((1, 0), self.spec.wrap, strict=True):
            side = mip.shape[axis]
            before, after = (blurred.take(wrap_index(np.arange(side) + step, side, wrap), axis) for step in (-1, 1))
            blurred = (before + after + 2 * blurred) / 4
        return mip - blurred

    def _roughening(self) -> list[np.ndarray]:
        """For each level, the change of roughness that adds the variance of its lost normals to α² (Toksvig 2005)."""
        channels, changes = self.spec.channels, [np.zeros_like(mip) for mip in self.mips]
        if {("roughness", 0), ("normal", 0), ("normal", 1)} <= set(channels):
            x, r = channels.index(("normal", 0)), channels.index(("roughness", 0))
            squares = np.square(2 * self.mips[0][..., x : x + 2] - 1).sum(2, keepdims=True)
            for mip, change in zip(self.mips, changes, strict=True):
                squares = box_resize(squares, mip.shape[1::-1])
                variance = np.maximum(squares[..., 0] - np.square(2 * mip[..., x : x + 2] - 1).sum(2), 0)
                change[..., r] = np.minimum(mip[..., r] ** 4 + variance, 1) ** 0.25 - mip[..., r]
        return changes

    def _reference(self, uv: np.ndarray, lod: np.ndarray, l: Tensor, v: Tensor) -> Tensor:
        """The mean over a 4×4 grid across each footprint, each point filtered to its share."""
        side, total = (2**lod / self.spec.side)[:, None], torch.zeros(len(uv), 3)
        for step in (np.indices((4, 4)).reshape(2, -1).T + 0.5) / 4 - 0.5:
            point = trilinear(self.mips, uv + side * step, lod - 2, self.spec.wrap)
            total += self._shade(disney, torch.from_numpy(point), l, v)
        return displayed(total / 16)

    def best_mips(self) -> list[np.ndarray]:
        """The mips with which one sample shades most like sixteen. The first stays the source."""
        if len(self.mips) == 1:
            return self.mips
        corrections = [[self._detail(mip) for mip in self.mips], self._roughening()]
        for levels in corrections:
            levels[0][:] = 0
        uv, lod = self.rng.random((_POINTS, 2)), self.rng.uniform(0, _LAST_LOD, _POINTS).astype(np.float32)
        l, v = self._directions(_POINTS), self._directions(_POINTS)
        plain, *changes = (torch.from_numpy(trilinear(x, uv, lod, self.spec.wrap)) for x in (self.mips, *corrections))
        truth, stacked = self._reference(uv, lod, l, v), torch.stack(changes, 1)
        amounts = torch.zeros(stacked.shape[1:], requires_grad=True)  # [corrections, C]
        optimiser = torch.optim.Adam([amounts])
        for step in range(_STEPS):
            optimiser.param_groups[0]["lr"] = 0.1 * (1 - step / _STEPS)
            some = torch.randint(_POINTS, (_BATCH,), generator=self.generator)
            shown = displayed(self._shade(self.brdf, plain[some] + (stacked[some] * amounts).sum(1), l[some], v[some]))
            optimiser.zero_grad()
            torch.nn.functional.huber_loss(shown, truth[some], delta=0.1).backward()
            assert amounts.grad is not None
            amounts.grad.nan_to_num_()
            optimiser.step()
            amounts.data.clamp_(0, 2)
        sharpen, roughen = amounts.detach().numpy() * np.float32(min(1, self.share / _FULL_SHARE))
        low, high = channel_bounds(self.mips[0])
        high[roughen * corrections[1][-1].max((0, 1)) > 0] = 1
        parts = zip(self.mips, *corrections, strict=True)
        return [(mip + sharpen * detail + roughen * change).clip(low, high) for mip, detail, change in parts]
