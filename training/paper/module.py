"""The paper's texture sampler, as a plain torch module."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from din.format import container
from din.inputs.materials.loading import load_material
from din.materials.material import Material
from din.materials.options import DEFAULT_RATIO, CompressOptions
from din.materials.usage import without_unused
from din.system.errors import InputError, check_choice
from din.system.outputs import check_output
from din.system.paths import PathLike
from din.training.array import DifferentiableArray

from .samples import footprint_exponent
from .shading import TAP_OFFSETS, TAPS_ACROSS, ShadingLoss
from .shape import Cells, filled_network, solve_shape, stored_sampler, value_range
from .source import TrilinearSampler
from .start import error_scales, principal_start, ramp_start


def _array(cells: np.ndarray | None, **options: object) -> DifferentiableArray:
    values = torch.tensor(cells, dtype=torch.float32)
    *sides, channels = values.shape
    return DifferentiableArray(sides[::-1], channels, nonlinearity="triangle", init=values, **options)  # type: ignore[arg-type]


def _loaded(material: PathLike | Mapping[str, np.ndarray], used: np.ndarray | None) -> Material:
    loaded = Material.from_maps("material", material) if isinstance(material, Mapping) else load_material(material)
    if not loaded.spec.channels:
        raise InputError(f"{loaded.spec.name}: every map is constant, so there is nothing to train")
    if used is None:
        return loaded
    mask = np.asarray(used, bool)
    if mask.ndim != 2 or not mask.any():
        raise InputError(f"used must be an image [height, width] that is true somewhere, not of shape {mask.shape}")
    return without_unused(replace(loaded, used=mask))


class TextureSampler(nn.Module):
    """The texture sampler of Datta et al. (2023), for one material.

        array      shape              read at                channels
        primary0   2D, N_p0 × N_p0    the uv                 3
        primary1   1D, N_p1           the pixel's footprint  1
        cascade    4D, N_c³ × N_lod   both primaries         the material's

    material      what `din.compress` takes, or a dict from roles to images [height, width(, channels)] from 0 to 1
    ratio         the source's bytes ÷ the saved file's
    rho           N_p0 ÷ N_c; left out, the supplement's
    init          "principal" starts from the material's principal components, and "ramp" from the paper's uv ramp
    weights       how much an error in a role counts, such as {"normal": 2}
    used          a boolean image of any size, false where no triangle lies; those texels are not trained
    shading_loss  the paper's λ: the share of `loss` that compares shaded samples
    """

    scales: Tensor
    value_range: Tensor

    def __init__(
        self,
        material: PathLike | Mapping[str, np.ndarray],
        *,
        ratio: float = DEFAULT_RATIO,
        rho: float | None = None,
        init: Literal["principal", "ramp"] = "principal",
        weights: Mapping[str, float] | None = None,
        used: np.ndarray | None = None,
        shading_loss: float = 0.0,
    ) -> None:
        super().__init__()
        check_choice("init", init, ("principal", "ramp"))
        options = CompressOptions(
            method="paper", ratio=ratio, rho=rho, weights=weights or {}, shading_loss=shading_loss
        )
        self._material = _loaded(material, used)
        spec = self._material.spec
        self._shape = solve_shape(spec, math.floor(spec.source_bytes / ratio), options)
        scales = error_scales(spec, options.weights)
        if init == "ramp":
            start = ramp_start(self._material, self._shape)
        else:
            start = principal_start(self._material, self._shape, scales)

        self.primary0 = _array(start.primary, wrap=spec.wrap, align="texel")
        self.primary1 = _array(start.footprint)
        self.cascade = _array(start.cascade)

        self.channels = spec.channels
        self.target = TrilinearSampler(self._material)
        self.shading_loss = shading_loss
        self._shading = ShadingLoss(spec)
        self.register_buffer("scales", torch.tensor(scales), persistent=False)
        self.register_buffer("value_range", torch.tensor(value_range(self._material)), persistent=False)

    def forward(self, uv: Tensor, footprint: Tensor) -> Tensor:
        """Samples the material: [N, 2] and [N, 1] → [N, channels]. The footprint is a pixel's side, in uv."""
        at_least_a_texel = footprint.clamp_min(1 / self._material.spec.side)
        pointer = torch.cat([self.primary0(uv), self.primary1(at_least_a_texel)], -1)
        channels: Tensor = self.cascade(pointer)
        return channels * self.value_range

    def draw(self, count: int) -> tuple[Tensor, Tensor]:
        """Draws about `count` of the supplement's samples: stratified uvs, and footprints with half in LOD 0."""
        device = self.scales.device
        side = max(1, math.isqrt(count))
        steps = torch.arange(side, device=device)
        uv = (torch.cartesian_prod(steps, steps).flip(1) + torch.rand(side * side, 2, device=device)) / side
        footprint = torch.rand(side * side, 1, device=device) ** footprint_exponent(self._material.spec)
        return uv, footprint

    def loss(self, count: int = 65_536) -> Tensor:
        """Returns the paper's loss on about `count` fresh samples."""
        uv, footprint = self.draw(count)
        channels = self(uv, footprint)
        errors: Tensor = ((channels - self.target(uv, footprint)).abs() * self.scales).mean(1)
        if self.shading_loss:
            offsets = uv.new_tensor(TAP_OFFSETS)
            taps = [self.target(uv + offset * footprint, footprint / TAPS_ACROSS) for offset in offsets]
            errors = torch.lerp(errors, self._shading(channels, torch.stack(taps)), self.shading_loss)
        return (errors * self.target.is_seen(uv, footprint)).mean()

    def save(self, path: PathLike) -> Path:
        """Writes a `.din` file, with the cells rounded to 8 bits."""
        output = check_output(path, (".din",))
        arrays = (self.primary0, self.primary1, self.cascade)
        cells = Cells(*(array.values().detach().cpu().numpy() for array in arrays))
        network = filled_network(self._material, self._shape, cells)
        container.save(stored_sampler(self._material.spec, network).to_asset(), output)
        return output
