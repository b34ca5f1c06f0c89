"""Our codec's form of the paper's shading loss: the sampler's output, shaded by the frozen learned BRDF,
against the mean of sixteen source samples across the footprint, each shaded by the analytic one.

Shading every sample at every step would take minutes. So the loss shapes the goal instead. It sets how much each
channel counts, and it trains a few corrections to the source's mips: how far to blur or sharpen each channel, and how
the bumps that a level has lost should roughen it, darken it and flatten its normal.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from din.format.filtering import lookup, trilinear
from din.imaging.grid import wrap_index
from din.imaging.resample import box_resize
from din.materials.material import MaterialSpec, channel_bounds
from din.materials.options import CompressOptions
from din.materials.roles import ROLES
from din.training.brdf import frozen_brdf
from din.training.brdf.disney import disney
from din.training.brdf.fit import displayed
from din.training.lighting import cosine_directions, shade
from din.training.linear import thinned

_POINTS, _BATCH, _STEPS, _LAST_LOD = 65_536, 4096, 120, 4
_LONGEST_FOOTPRINT = 4  # against its width
_ANCHOR = 0.01
_FULL_SHARE = 0.5  # of the shading loss, from which on the corrections are made in full


class ShadingLoss:
    def __init__(self, spec: MaterialSpec, mips: list[np.ndarray], options: CompressOptions) -> None:
        self.spec, self.mips, self.share = spec, mips, options.shading_loss
        self.generator, self.rng = torch.Generator().manual_seed(options.seed), np.random.default_rng(options.seed)
        self.brdf = frozen_brdf()

    def blend(self, weights: np.ndarray) -> np.ndarray:
        """Mixes in how much each channel moves the picture, on average; outliers at highlights are clipped."""
        y = torch.from_numpy(thinned(self.mips[0], 30_000)).clone().requires_grad_()
        l = cosine_directions(len(y), self.generator)
        v = cosine_directions(len(y), self.generator)
        shown = displayed(shade(self.spec, self.brdf, y, l, v))
        (slopes,) = torch.autograd.grad(shown, y, torch.randn(shown.shape, generator=self.generator).sign())
        curvature = slopes.nan_to_num().clamp(-3, 3).square().mean(0).numpy() + 1e-6
        return (1 - self.share) * weights + self.share * curvature / curvature.mean()

    def _blurred(self, image: np.ndarray) -> np.ndarray:
        for axis, wrap in zip((1, 0), self.spec.wrap, strict=True):
            side = image.shape[axis]
            before, after = (image.take(wrap_index(np.arange(side) + step, side, wrap), axis) for step in (-1, 1))
            image = (before + after + 2 * image) / 4
        return image

    def _corrections(self) -> Iterator[list[np.ndarray]]:
        """For each level, the changes that are worth a try, each at a plausible strength."""
        channels, squares = self.spec.channels, None
        encodings = np.array([ROLES[role].encoding for role, _ in channels])
        xy = [index for index, channel in enumerate(channels) if channel in (("normal", 0), ("normal", 1))]
        for mip in self.mips:
            slopes = 2 * mip[..., xy] - 1
            own = np.square(slopes).sum(2, keepdims=True)
            squares = own if squares is None else box_resize(squares, mip.shape[1::-1])
            # The variance of the normals that a filtered fetch of this level averages away.
            lost = np.maximum(self._blurred(squares) - np.square(self._blurred(slopes)).sum(2, keepdims=True), 0)
            scaled = np.where(encodings == "normal", mip - 0.5, mip).astype(np.float32)
            # Toksvig 2005 adds that variance to α², which is the fourth power of the roughness.
            rougher = np.minimum(mip**4 + lost, 1) ** 0.25 - mip
            is_roughness = np.array([role == "roughness" for role, _ in channels])
            yield [mip - self._blurred(mip), scaled * lost, np.where(is_roughness, rougher, scaled * np.sqrt(lost) / 4)]

    def _reference(self, uv: np.ndarray, lod: np.ndarray, l: Tensor, v: Tensor) -> Tensor:
        """The mean over a 4×4 grid across a footprint of any slant, each point filtered to its share."""
        angle = self.rng.uniform(0, np.pi, len(uv))
        stretch = np.sqrt(_LONGEST_FOOTPRINT ** self.rng.random((len(uv), 1)))
        axis = np.column_stack([np.cos(angle), np.sin(angle)]) * (2**lod / self.spec.side)[:, None]
        total = torch.zeros(len(uv), 3)
        for along, across in (np.indices((4, 4)).reshape(2, -1).T + 0.5) / 4 - 0.5:
            at = uv + axis * stretch * along + axis[:, ::-1] * (-1, 1) / stretch * across
            total += shade(self.spec, disney, torch.from_numpy(trilinear(self.mips, at, lod - 2, self.spec.wrap)), l, v)
        return displayed(total / 16)

    def best_mips(self) -> list[np.ndarray]:
        """The mips with which one sample shades most like sixteen."""
        if len(self.mips) == 1:
            return self.mips
        uv, lod = self.rng.random((_POINTS, 2)), self.rng.uniform(-1, _LAST_LOD, _POINTS).astype(np.float32)
        l, v = cosine_directions(_POINTS, self.generator), cosine_directions(_POINTS, self.generator)
        truth, plain = self._reference(uv, lod, l, v), torch.from_numpy(trilinear(self.mips, uv, lod, self.spec.wrap))
        # The first level is also seen magnified, so it has amounts of its own.
        changes = torch.zeros(_POINTS, 2, 3, plain.shape[1])
        for level, corrections in enumerate(self._corrections()):
            share = np.maximum(1 - np.abs(lod.clip(0, len(self.mips) - 1) - level), 0)[:, None]
            for index, change in enumerate(corrections if share.any() else ()):
                changes[:, min(level, 1), index] += torch.from_numpy(
                    lookup(change, uv, self.spec.wrap, "texel") * share
                )
        amounts = torch.zeros(changes.shape[1:], requires_grad=True)
        for channel, (role, _) in enumerate(self.spec.channels):
            amounts.data[1, 2, channel] = 0.5 * (role == "roughness")
        optimiser = torch.optim.Adam([amounts])
        for step in range(_STEPS):
            optimiser.param_groups[0]["lr"] = 0.06 * (1 - step / _STEPS)
            some = torch.randint(_POINTS, (_BATCH,), generator=self.generator)
            corrected = plain[some] + (changes[some] * amounts).sum((1, 2))
            shown = displayed(shade(self.spec, self.brdf, corrected, l[some], v[some]))
            # A channel that hardly shows must not drift.
            drift = _ANCHOR * (corrected - plain[some]).square().mean()
            optimiser.zero_grad()
            (torch.nn.functional.huber_loss(shown, truth[some], delta=0.2) + drift).backward()
            assert amounts.grad is not None
            amounts.grad.nan_to_num_()
            optimiser.step()
        best = amounts.detach().numpy() * np.float32(min(1, self.share / _FULL_SHARE))
        low, high = channel_bounds(self.mips[0])
        return [
            (mip + sum(map(np.multiply, corrections, best[min(level, 1)]))).clip(
                np.minimum(low, 0), np.maximum(high, 1)
            )
            for level, (mip, corrections) in enumerate(zip(self.mips, self._corrections(), strict=True))
        ]
