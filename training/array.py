"""The primitive: an array that is differentiable in its cells and in the coordinates it is read at."""

import math
from collections.abc import Sequence
from typing import Literal, get_args

import torch
from torch import Tensor, nn

from din.format.array import Array
from din.imaging.grid import Align, Wrap

Nonlinearity = Literal["none", "triangle", "sine"]


def _wrap_index(index: Tensor, side: int, wrap: Wrap) -> Tensor:
    if wrap == "repeat":
        return index % side
    if wrap == "mirror":
        folded = index % (2 * side)
        return torch.minimum(folded, 2 * side - 1 - folded)
    return index.clamp(0, side - 1)


def lookup(cells: Tensor, x: Tensor, wrap: Sequence[Wrap], align: Align) -> Tensor:
    """Interpolates `cells` [..., y, x, C] linearly at `x` [N, dimensions], x first. Returns [N, C]."""
    index = torch.zeros_like(x[:, :1], dtype=torch.long)  # [N, corners]
    weight = torch.ones_like(x[:, :1])
    stride = 1
    for axis, side in enumerate(reversed(cells.shape[:-1])):
        position = x[:, axis, None] * (side - 1) if align == "corner" else x[:, axis, None] * side - 0.5
        low = position.detach().floor()
        t = position - low
        near, far = (_wrap_index(low.long() + i, side, wrap[axis]) * stride for i in (0, 1))
        index = torch.cat([index + near, index + far], 1)
        weight = torch.cat([weight * (1 - t), weight * t], 1)
        stride *= side
    corners = cells.reshape(stride, -1).index_select(0, index.flatten()).unflatten(0, index.shape)
    return (corners * weight[..., None]).sum(1)


class DifferentiableArray(nn.Module):
    """An array of 1 to 4 dimensions, read by linear interpolation at coordinates in [0, 1].

    size          cells along each axis, x first
    channels      values in each cell
    nonlinearity  applied to the cells before interpolation, so export bakes it in. "triangle" and
                  "sine" fold any value into [0, 1], which makes the output a valid pointer.
    init          "ramp" (channel c holds coordinate c modulo the dimensions, the identity map), a
                  constant, or values [..., y, x, channels]. All are values after the non-linearity.
    wrap          what lies outside [0, 1], for every axis or for each
    align         "corner" puts the outer cells at 0 and 1; "texel" centres cells as a texture does.
                  The default is "corner" when every axis clamps, which is all that "corner" can do.
    quantize      rounds the cells to 8 bits in the forward pass, as `export("8")` will, with a
                  straight-through gradient. It is an attribute: switch it on for the last steps.

    Against kinks in a primary, which show as seams and floaters, `din.fit` also heeds these:

    clip_gradient     a bound on each cell's gradient. The paper suggests 1 / (2 · side · learning rate).
    monotonic         keeps channel c rising along axis c, as the ramp does: "soft" by a penalty, and
                      "strict" by limiting each step and pinning the outer cells
    monotonic_weight  the weight of the soft penalty
    """

    def __init__(
        self,
        size: Sequence[int],
        channels: int,
        *,
        nonlinearity: Nonlinearity = "none",
        init: Literal["ramp"] | float | Tensor = "ramp",
        wrap: Wrap | Sequence[Wrap] = "clamp",
        align: Align | None = None,
        quantize: bool = False,
        clip_gradient: float | None = None,
        monotonic: Literal["soft", "strict"] | None = None,
        monotonic_weight: float = 1.0,
    ) -> None:
        super().__init__()
        self.size = tuple(size)
        self.wrap: tuple[Wrap, ...] = (wrap,) * len(size) if isinstance(wrap, str) else tuple(wrap)
        clamps = set(self.wrap) == {"clamp"}
        self.align: Align = align or ("corner" if clamps else "texel")
        self.nonlinearity = nonlinearity
        self.quantize, self.clip_gradient = quantize, clip_gradient
        self.monotonic, self.monotonic_weight = monotonic, monotonic_weight
        if monotonic not in (None, "soft", "strict") or (monotonic == "strict" and not isinstance(init, str)):
            raise ValueError(f'monotonic must be None, "soft", or "strict" with the ramp, not {monotonic!r}')
        if clip_gradient is not None and not clip_gradient > 0:
            raise ValueError(f"clip_gradient must be positive, not {clip_gradient}")
        if not 1 <= len(size) <= 4 or min(size) < 1 or channels < 1:
            raise ValueError(f"need 1 to 4 positive sides and a channel, not {self.size} and {channels}")
        if len(self.wrap) != len(size) or not set(self.wrap) <= set(get_args(Wrap)):
            raise ValueError(f"wrap must be one of {get_args(Wrap)}, once or for each axis, not {wrap!r}")
        if self.align not in get_args(Align) or (self.align == "corner" and not clamps):
            raise ValueError(f'align must be "texel", or "corner" when every axis clamps, not {align!r}')
        if nonlinearity not in get_args(Nonlinearity):
            raise ValueError(f"nonlinearity must be one of {get_args(Nonlinearity)}, not {nonlinearity!r}")
        if isinstance(init, str) and init != "ramp":
            raise ValueError(f'init must be "ramp", a number or a tensor, not {init!r}')
        values = self._ramp(channels) if isinstance(init, str) else torch.as_tensor(init, dtype=torch.float32)
        values = values.detach().expand(*self.size[::-1], channels).contiguous().clone()
        self.cells = nn.Parameter(self._invert(values))

    def _ramp(self, channels: int) -> Tensor:
        axes = [torch.linspace(0, 1, n) if self.align == "corner" else (torch.arange(n) + 0.5) / n for n in self.size]
        grids = torch.meshgrid(*axes[::-1], indexing="ij")[::-1]
        return torch.stack([grids[c % len(grids)] for c in range(channels)], -1)

    def _invert(self, values: Tensor) -> Tensor:
        if self.nonlinearity == "sine":
            # The sine is flat at 0 and 1: a cell that started exactly there would never move.
            return torch.asin(2 * values.clamp(1e-4, 1 - 1e-4) - 1) / math.pi
        return values

    def values(self) -> Tensor:
        """The cells as a lookup sees them: [..., y, x, channels]."""
        values: Tensor = self.cells
        if self.nonlinearity == "triangle":
            folded = values % 2
            values = torch.where(folded <= 1, folded, 2 - folded)
        elif self.nonlinearity == "sine":
            values = (1 + torch.sin(math.pi * values)) / 2
        if self.quantize:
            values = values + ((values.clamp(0, 1) * 255).round() / 255 - values).detach()
        return values

    def forward(self, x: Tensor) -> Tensor:
        """[..., dimensions] → [..., channels]"""
        if x.shape[-1] != len(self.size):
            raise ValueError(f"a {len(self.size)}D array cannot be read at coordinates of shape {tuple(x.shape)}")
        result = lookup(self.values(), x.reshape(-1, x.shape[-1]), self.wrap, self.align)
        return result.reshape(*x.shape[:-1], result.shape[-1])

    def export(self, depth: Literal["8", "16f", "32f"] = "8") -> list[Array]:
        """The baked cells as textures, one for each four channels."""
        values = self.values().detach().float().cpu().numpy()
        if depth == "8" and not self.quantize and not (values.min() >= 0 and values.max() <= 1):
            raise ValueError('values outside [0, 1] do not fit 8 bits: export at depth "16f"')
        groups = [values[..., first : first + 4] for first in range(0, values.shape[-1], 4)]
        return [Array.from_cells([group], depth, wrap=self.wrap, align=self.align) for group in groups]

    def extra_repr(self) -> str:
        return f"size={self.size}, channels={self.cells.shape[-1]}, nonlinearity={self.nonlinearity}"
