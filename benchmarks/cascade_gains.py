"""What a cascade earns on a model's atlas at 12x, with offsets as it is shipped, and with gains as well.

The primaries stay as they were trained, and only the decoder is trained again, in each form for as long.
A second table, read at the same pointer, scales the four finest latents.
"""

import numpy as np
import torch
from torch.nn.functional import grid_sample

from din.evaluation.probes import Probes
from din.format.filtering import trilinear
from din.imaging.metrics import mse_to_psnr
from din.inputs.models.loading import load_model
from din.materials.material import Material
from din.materials.mips import box_mips
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.models.uv_masks import with_masks
from din.training.material import compress_material

from .common import header, row
from .planned import source

_MODELS = ("WaterBottle", "BoomBoxWithAxes", "ToyCar", "sofa_03")
_GAINS = 4
_STEPS = 1200
_BATCH = 8192
Samples = tuple[torch.Tensor, torch.Tensor]  # the latents [N, L], and the source's channels [N, C]


def _largest_set(name: str) -> Material:
    sets = with_masks(load_model(source(name), quiet=True)).texture_sets
    return max((textures.source for textures in sets if textures.source), key=lambda material: material.texels.size)


def _samples(sampler: Sampler, material: Material, count: int, seed: int) -> Samples:
    probes = Probes.filtered(material.spec, box_mips(material.spec, material.texels, 4), count, seed, material.used)
    latents = []
    for fetch in sampler.primary_fetches:
        array = sampler.arrays[fetch.array]
        levels = [array.cells(level) for level in range(array.levels)]
        latents.append(trilinear(levels, probes.uv, probes.lod + sampler.level_bias(fetch), array.wrap))
    return torch.tensor(np.hstack(latents), dtype=torch.float32), torch.tensor(probes.truth)


def _look_up(table: torch.Tensor, pointers: torch.Tensor) -> torch.Tensor:
    """Reads a table [..., channels] at pointers [N, its axes]."""
    grid = (2 * pointers - 1).view(1, *[1] * (pointers.shape[1] - 1), *pointers.shape)
    values = grid_sample(table.movedim(-1, 0)[None], grid, padding_mode="border", align_corners=True)
    return values.view(table.shape[-1], -1).T


class Decoder(torch.nn.Module):
    """A sampler's decoder. Its gains start without effect."""

    def __init__(self, sampler: Sampler, mean_latents: torch.Tensor, *, with_gains: bool) -> None:
        super().__init__()
        (cascade,) = sampler.cascades
        self.pointer = torch.nn.Parameter(torch.tensor(cascade.pointer))
        self.offsets = torch.nn.Parameter(torch.tensor(sampler.arrays[cascade.array].cells()))
        self.output = torch.nn.Parameter(torch.tensor(sampler.output))
        self.gains = torch.nn.Parameter(torch.zeros(*self.offsets.shape[:-1], _GAINS))
        self.gained_output = torch.nn.Parameter(self.output.detach()[:, : len(mean_latents)][:, -_GAINS:].clone())
        self._mean_latents = mean_latents
        self._bounds = torch.tensor(sampler.bounds)
        self._with_gains = with_gains

    def forward(self, latents: torch.Tensor) -> torch.Tensor:
        pointers = latents @ self.pointer[:, :-1].T + self.pointer[:, -1]
        features = torch.cat([latents, _look_up(self.offsets, pointers)], 1)
        channels = features @ self.output[:, :-1].T + self.output[:, -1]
        if self._with_gains:
            details = (latents - self._mean_latents)[:, -_GAINS:]
            channels = channels + (_look_up(self.gains, pointers) * details) @ self.gained_output.T
        return channels.clamp(self._bounds[0], self._bounds[1])


def _retrained_psnr(sampler: Sampler, training: Samples, unseen: Samples, *, with_gains: bool) -> float:
    torch.manual_seed(0)
    latents, truth = training
    decoder = Decoder(sampler, latents.mean(0), with_gains=with_gains)
    rates = {"pointer": 1e-3, "offsets": 2e-3, "output": 3e-4, "gains": 2e-2, "gained_output": 5e-3}
    optimiser = torch.optim.Adam([{"params": [getattr(decoder, name)], "lr": rate} for name, rate in rates.items()])
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _STEPS)
    for _ in range(_STEPS):
        batch = torch.randint(len(latents), (_BATCH,))
        optimiser.zero_grad()
        (decoder(latents[batch]) - truth[batch]).square().sum().backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        return mse_to_psnr(float((decoder(unseen[0]) - unseen[1]).square().mean()))


def main() -> None:
    header("Filtered PSNR, dB", "With offsets", "With gains too", "Difference")
    for name in _MODELS:
        material = _largest_set(name)
        sampler = compress_material(material, CompressOptions(ratio=12, preset="fast", formats="portable"))
        training, unseen = _samples(sampler, material, 600_000, 1), _samples(sampler, material, 200_000, 2)
        without, with_gains = (_retrained_psnr(sampler, training, unseen, with_gains=flag) for flag in (False, True))
        row(name, without, with_gains, with_gains - without)


if __name__ == "__main__":
    main()
