"""An array: a lookup table, stored as exactly what a GPU holds as one texture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from din.imaging.grid import Align, Wrap, mip_sizes
from din.imaging.resample import strips
from din.system.limits import MAX_SIDE

from . import bc, etc

_DECODERS = bc.DECODERS | etc.DECODERS


@dataclass(frozen=True)
class Format:
    channels: int
    dtype: str  # of one stored value; a block is plain bytes
    block_bytes: int = 0  # of a 4×4 block, or 0 for an uncompressed format

    def nbytes(self, size: Sequence[int], *, padded: bool = False) -> int:
        """Bytes of one level. With `padded`, as a GPU holds it: three channels take the room of four."""
        if self.block_bytes:
            return math.prod(-(-side // 4) for side in size) * self.block_bytes
        channels = 4 if padded and self.channels == 3 else self.channels
        return math.prod(size) * channels * np.dtype(self.dtype).itemsize


def plain_format(channels: int, depth: str = "8") -> str:
    """The name of the uncompressed format with that many channels; `depth` is "8", "16f" or "32f"."""
    return "rgba"[:channels] + depth


FORMATS = {
    plain_format(channels, depth): Format(channels, dtype)
    for depth, dtype in (("8", "u1"), ("16f", "<f2"), ("32f", "<f4"))
    for channels in (1, 2, 3, 4)
} | {
    "bc1": Format(3, "u1", 8),
    "bc3": Format(4, "u1", 16),
    "bc4": Format(1, "u1", 8),
    "bc5": Format(2, "u1", 16),
    "bc7": Format(4, "u1", 16),
    "etc2_rgb": Format(3, "u1", 8),
    "etc2_rgba": Format(4, "u1", 16),
    "eac_r": Format(1, "u1", 8),
    "eac_rg": Format(2, "u1", 16),
}
STORED_FORMATS = FORMATS.keys() - {"bc7"}  # BC7 is only uploaded, as a baseline to time


def check_shape(format: str, size: Sequence[int], levels: int, wrap: Sequence[str], align: str) -> None:
    """Raises ValueError unless an array can have this description."""
    if format not in FORMATS:
        raise ValueError(f"unknown format {format!r}")
    if not 1 <= len(size) <= 4 or not all(type(n) is int and 1 <= n <= MAX_SIDE for n in size):
        raise ValueError(f"size {size} is not 1 to 4 sides of 1 to {MAX_SIDE}")
    if len(wrap) != len(size) or not set(wrap) <= set(get_args(Wrap)):
        raise ValueError(f"wrap {wrap} is not one of clamp, repeat or mirror for each axis")
    if align not in get_args(Align):
        raise ValueError(f"unknown alignment {align!r}")
    if align == "corner" and set(wrap) != {"clamp"}:
        raise ValueError("a corner-aligned array must clamp")
    if type(levels) is not int or not 1 <= levels <= max(size).bit_length():
        raise ValueError(f"an array of size {size} cannot have {levels} levels")
    if (levels > 1 or FORMATS[format].block_bytes) and (len(size), align) != (2, "texel"):
        raise ValueError("only a texel-aligned 2D array can have mips or blocks")


@dataclass(frozen=True)
class Array:
    """One to four dimensions and one to four channels.

    `size` and `wrap` list x first. Cells are NumPy arrays [..., y, x, channel], so x varies fastest.
    Change its cells through `with_data`, which drops the coded form that no longer stands for them.
    """

    format: str
    size: tuple[int, ...]
    data: np.ndarray  # uint8 [bytes]: every level, finest first
    levels: int
    wrap: tuple[Wrap, ...]
    align: Align
    coded: bytes | None = None  # what a file holds in place of `data`, which it decodes to

    def __post_init__(self) -> None:
        check_shape(self.format, self.size, self.levels, self.wrap, self.align)
        if self.data.dtype != np.uint8 or self.data.shape != (expected := sum(self._level_bytes()),):
            raise ValueError(f"the data is {self.data.nbytes} bytes, but the format and size need {expected}")

    @classmethod
    def from_cells(
        cls,
        levels: Sequence[np.ndarray],
        depth: str = "8",
        *,
        wrap: Wrap | tuple[Wrap, ...] = "clamp",
        align: Align = "corner",
    ) -> "Array":
        """Stores float cells uncompressed. At depth "8" they are rounded to 256 steps over [0, 1]."""
        name = plain_format(levels[0].shape[-1], depth)
        stored = [np.rint(np.clip(cells, 0, 1) * 255) if depth == "8" else cells for cells in levels]
        data = np.concatenate([cells.astype(FORMATS[name].dtype).ravel() for cells in stored]).view(np.uint8)
        size = levels[0].shape[-2::-1]
        return cls(name, size, data, len(levels), (wrap,) * len(size) if isinstance(wrap, str) else wrap, align)

    @property
    def channels(self) -> int:
        return FORMATS[self.format].channels

    @property
    def compressed(self) -> bool:
        return FORMATS[self.format].block_bytes > 0

    @property
    def level_sizes(self) -> list[tuple[int, ...]]:
        return mip_sizes(self.size, self.levels)

    @property
    def gpu_bytes(self) -> int:
        return sum(FORMATS[self.format].nbytes(size, padded=True) for size in self.level_sizes)

    @property
    def texture_size(self) -> tuple[int, ...]:
        """As a texture: a 1D array is one row high, and a 4D one has its slabs stacked along z."""
        return (*self.size, 1)[:2] if len(self.size) < 3 else (*self.size[:2], math.prod(self.size[2:]))

    def decoded(self) -> "Array":
        """Without block compression."""
        if not self.compressed:
            return self
        return Array.from_cells([self.cells(level) for level in range(self.levels)], wrap=self.wrap, align=self.align)

    def padded(self) -> "Array":
        """With a fourth channel in place of three uncompressed ones, which Direct3D, Metal and WebGPU lack."""
        if self.compressed or self.channels != 3:
            return self
        dtype = FORMATS[self.format].dtype
        cells = np.pad(
            self.data.view(dtype).reshape(-1, 3), ((0, 0), (0, 1)), constant_values=255 if dtype == "u1" else 1
        )
        return self.with_data(self.format.replace("rgb", "rgba"), cells.ravel().view(np.uint8))

    def with_data(self, format: str, data: np.ndarray) -> "Array":
        """Returns an array of the same shape with other cells."""
        return replace(self, format=format, data=data, coded=None)

    def _level_bytes(self) -> list[int]:
        return [FORMATS[self.format].nbytes(size) for size in self.level_sizes]

    def level_data(self, level: int = 0) -> np.ndarray:
        """The stored bytes of one level, ready for `glTexImage` or `glCompressedTexImage2D`."""
        counts = self._level_bytes()
        return self.data[sum(counts[:level]) : sum(counts[: level + 1])]

    def cells(self, level: int = 0) -> np.ndarray:
        """One level as a texture unit sees it: float32 [..., y, x, channel]."""
        data, size, form = self.level_data(level), self.level_sizes[level], FORMATS[self.format]
        if not self.compressed:
            cells = data.view(form.dtype).reshape(*size[::-1], -1).astype(np.float32)
            return cells / 255 if form.dtype == "u1" else cells
        columns, rows = (-(-side // 4) for side in size)
        blocks, texels = data.reshape(rows, columns, -1), np.empty((rows, 4, columns, 4, form.channels), np.float32)
        for part in strips((rows, 16 * columns)):
            texels[part] = _DECODERS[self.format](blocks[part]).reshape(-1, columns, 4, 4, form.channels).swapaxes(1, 2)
        return texels.reshape(4 * rows, 4 * columns, -1)[: size[1], : size[0]]
