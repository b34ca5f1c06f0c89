"""The learned texture sampler: (uv, footprint) → a material's channels. This is its reference decoder.

The paper's sampler and our codec's are the same short program.
Each fetch appends its array's channels to a feature vector f:

    primaries   are fetched at the uv (2D arrays) or at the footprint (1D arrays)
    cascades    are fetched at pointer · [primary features, 1]
    channels  = clamp(output · [f, 1], low, high)
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from din.format import container
from din.format.array import Array
from din.format.asset import Asset
from din.format.filtering import (
    MAX_ANISOTROPY,
    LevelRule,
    anisotropic,
    lookup,
    lookup_planes,
    stretched_axes,
    trilinear,
)
from din.imaging.grid import mip_sizes, texel_centres
from din.imaging.resample import bilinear_resize
from din.system.threads import parallel_map

from .material import Material, MaterialSpec, channel_bounds
from .mips import drawn_mips
from .usage import used_texels

T = TypeVar("T")
_BATCH = 1 << 14  # samples decoded at once; bounds the temporaries


def cell_stretch(size: Sequence[int], source: Sequence[int], level_bias: float) -> tuple[float, float] | None:
    """Along each axis, the cells of a primary's level for each texel of the source's at the same LOD.

    None if both are so near 1 that the hardware finds the right level by itself.
    """
    x, y = (cells / texels / 2**level_bias for cells, texels in zip(size, source, strict=True))
    return None if min(x, y) > 0.93 and max(x, y) < 1.07 else (x, y)


@dataclass(frozen=True)
class Fetch:
    """One fetch of a primary array. Several fetches may share an array."""

    array: str
    offset: tuple[float, float] = (0.0, 0.0)  # added to the uv
    # An array without mips would alias at a distance, so between these two LODs it fades to ½.
    fade: tuple[float, float] | None = None
    level_bias: float | None = None  # see `Sampler.level_bias`


@dataclass(frozen=True)
class Cascade:
    array: str  # corner-aligned, so that pointers span [0, 1]
    pointer: np.ndarray  # float32 [the array's dimensions, primary features + 1]


@dataclass(frozen=True)
class Sampler:
    """A compressed material."""

    spec: MaterialSpec
    recipe: str  # the name in `options.RECIPES` that made it, or "plain"; decoding does not depend on it
    arrays: dict[str, Array]
    primary_fetches: tuple[Fetch, ...]
    cascades: tuple[Cascade, ...]
    output: np.ndarray  # float32 [C, features + 1]
    bounds: np.ndarray  # float32 [2, C]: low, high

    def __post_init__(self) -> None:
        for fetch in self.primary_fetches:
            array = self.arrays[fetch.array]
            if (len(array.size), array.align) not in ((2, "texel"), (1, "corner")):
                raise ValueError(f"primary {fetch.array} is neither texel-aligned 2D nor corner-aligned 1D")
            start, end = (0, 1) if fetch.fade is None else fetch.fade
            numbers = (*fetch.offset, start, end, 0 if fetch.level_bias is None else fetch.level_bias)
            if len(fetch.offset) != 2 or not all(abs(number) < 1e6 for number in numbers) or end < start + 1e-6:
                raise ValueError(f"primary {fetch.array} has an invalid offset, fade or level bias")
        features = sum(self.arrays[fetch.array].channels for fetch in self.primary_fetches)
        matrices = []
        for cascade in self.cascades:
            array = self.arrays[cascade.array]
            if array.align != "corner":
                raise ValueError(f"cascade {cascade.array} is not corner-aligned")
            matrices.append((cascade.pointer, (len(array.size), features + 1)))
        features += sum(self.arrays[cascade.array].channels for cascade in self.cascades)
        channels = len(self.spec.channels)
        for matrix, shape in (*matrices, (self.output, (channels, features + 1)), (self.bounds, (2, channels))):
            if matrix.shape != shape or matrix.dtype != np.float32 or not np.isfinite(matrix).all():
                raise ValueError(f"a matrix of shape {matrix.shape} should be finite float32 of shape {shape}")

    @property
    def method(self) -> str:
        """What made it: "paper", "codec", or "plain" for ordinary textures."""
        return self.recipe if self.recipe in ("paper", "plain") else "codec"

    @property
    def fetches(self) -> int:
        """Filtered fetches per sample on a GPU, where a 4D array takes two."""
        return len(self.primary_fetches) + sum(1 + (len(self.arrays[c.array].size) == 4) for c in self.cascades)

    @property
    def has_levels(self) -> bool:
        """Whether it heeds the footprint. An image stored without mips does not."""
        return any(array.levels > 1 or len(array.size) == 1 for array in self.arrays.values())

    @property
    def takes_gradients(self) -> bool:
        """Whether the hardware may choose each primary's footprint, as anisotropic filtering needs."""
        return all(self.arrays[f.array].levels > 1 and not (any(f.offset) or f.fade) for f in self.primary_fetches)

    def level_bias(self, fetch: Fetch) -> float:
        """What to add to the material's LOD to get the level of a 2D primary. By default it goes by their areas."""
        if fetch.level_bias is not None:
            return fetch.level_bias
        return math.log2(math.sqrt(math.prod(self.arrays[fetch.array].size)) / self.spec.side)

    def stretch(self, fetch: Fetch) -> tuple[float, float] | None:
        return cell_stretch(self.arrays[fetch.array].size, self.spec.size, self.level_bias(fetch))

    @cached_property
    def _cells(self) -> dict[str, list[np.ndarray]]:
        return {
            name: [np.ascontiguousarray(array.cells(level)) for level in range(array.levels)]
            for name, array in self.arrays.items()
        }

    def _fetch_primary(self, fetch: Fetch, uv: np.ndarray, lod: np.ndarray) -> np.ndarray:
        array, cells = self.arrays[fetch.array], self._cells[fetch.array]
        if len(array.size) == 1:
            value = lookup(cells[0], (2**lod / self.spec.side)[:, None], array.wrap, array.align)
        else:
            value = trilinear(cells, uv + fetch.offset, lod + self.level_bias(fetch), array.wrap)
        if fetch.fade is not None:
            start, end = fetch.fade
            value = 0.5 + (value - 0.5) * np.clip((end - lod) / (end - start), 0, 1)[:, None]
        return value

    def mean(self) -> np.ndarray:
        """Of each varying channel."""
        return self.sample(texel_centres((16, 16)), math.log2(self.spec.side / 16)).mean(0)

    def _decode_features(self, features: list[np.ndarray], count: int) -> np.ndarray:
        """Turns what the primaries gave, each [N, its channels], into the varying channels [N, C].

        It works channel by channel, which NumPy does faster, and the result lies in memory that way too.
        """
        planes = np.empty((self.output.shape[1], count), np.float32)
        filled = 0
        for values in features:
            planes[filled : filled + values.shape[1]] = values.T
            filled += values.shape[1]
        planes[filled:] = 1
        pointers = [cascade.pointer @ planes[: filled + 1] for cascade in self.cascades]
        for cascade, pointer in zip(self.cascades, pointers, strict=True):
            array, cells = self.arrays[cascade.array], self._cells[cascade.array][0]
            planes[filled : filled + array.channels] = lookup_planes(cells, pointer.T, array.wrap, array.align)
            filled += array.channels
        channels = self.output @ planes
        low, high = self.bounds[..., None]
        return np.clip(channels, low, high, out=channels).T

    def sample(self, uv: np.ndarray, lod: np.ndarray | float = 0.0) -> np.ndarray:
        """The varying channels [N, C] at `uv` [N, 2]. `lod` is log2(footprint · side), and at least 0."""
        lods = np.maximum(np.broadcast_to(np.asarray(lod, np.float32), len(uv)), 0)
        result = np.empty((len(uv), len(self.output)), np.float32)

        def fill(start: int) -> None:
            batch = slice(start, start + _BATCH)
            features = [self._fetch_primary(fetch, uv[batch], lods[batch]) for fetch in self.primary_fetches]
            result[batch] = self._decode_features(features, len(lods[batch]))

        _ = self._cells  # decoded once, and not by every thread
        parallel_map(fill, range(0, len(uv), _BATCH))
        return result

    def sample_gradients(
        self,
        uv: np.ndarray,
        dx: np.ndarray,
        dy: np.ndarray,
        anisotropy: int = MAX_ANISOTROPY,
        rule: LevelRule = "short_axis",
    ) -> np.ndarray:
        """`sample` under anisotropic filtering, from the uv's derivatives across the screen, each [N, 2]."""
        if not self.takes_gradients:
            area = np.abs(dx[:, 0] * dy[:, 1] - dx[:, 1] * dy[:, 0])
            return self.sample(uv, np.log2(np.sqrt(area) * self.spec.side + 1e-20))
        features, stretches = [], [self.stretch(fetch) for fetch in self.primary_fetches]
        for fetch, stretch in zip(self.primary_fetches, stretches, strict=True):
            axes = (dx, dy)
            if any(stretches):
                axes = stretched_axes(dx, dy, self.spec.size, stretch or (1.0, 1.0), anisotropy)
            wrap = self.arrays[fetch.array].wrap
            features.append(anisotropic(self._cells[fetch.array], uv, *axes, wrap, anisotropy, rule))
        return np.ascontiguousarray(self._decode_features(features, len(uv)))

    def _resize_primary(self, fetch: Fetch, lod: int, size: tuple[int, ...], rows: slice) -> np.ndarray:
        """`_fetch_primary` at the centres of a level's texels, where filtering goes one axis at a time."""
        array, cells = self.arrays[fetch.array], self._cells[fetch.array]
        if len(array.size) == 1 or fetch.fade or any(fetch.offset):
            uv = texel_centres(size, rows)
            return self._fetch_primary(fetch, uv, np.full(len(uv), lod, np.float32))
        level, share = divmod(min(max(lod + self.level_bias(fetch), 0), array.levels - 1), 1)
        value = bilinear_resize(cells[int(level)], size, array.wrap, rows)
        if share:
            value = value + (bilinear_resize(cells[int(level) + 1], size, array.wrap, rows) - value) * np.float32(share)
        return value.reshape(-1, array.channels)

    def _each_strip(self, lod: int, use: Callable[[slice, np.ndarray], T]) -> list[T]:
        size, _ = mip_sizes(self.spec.size)[lod], self._cells  # decoded once, and not by every thread

        def decode(top: int) -> T:
            rows = slice(top, min(top + count, size[1]))
            features, shape = [self._resize_primary(f, lod, size, rows) for f in self.primary_fetches], rows.stop - top
            return use(rows, self._decode_features(features, shape * size[0]).reshape(shape, size[0], len(self.output)))

        count = max(1, 2 * _BATCH // size[0])
        with threadpool_limits(1, "blas"):  # its threads would fight ours
            return parallel_map(decode, range(0, size[1], count))

    def decode(self, lod: int = 0) -> np.ndarray:
        """The varying channels [height, width, C] of one mip level of the material."""
        result = np.empty((*mip_sizes(self.spec.size)[lod][::-1], len(self.output)), np.float32)
        self._each_strip(lod, result.__setitem__)
        return result

    def texel_error(self, source: Material) -> float:
        """The mean squared error at the source's used texels, without holding all of the decoded ones."""

        def sums(rows: slice, decoded: np.ndarray) -> tuple[float, int]:
            errors = np.subtract(np.moveaxis(decoded, 2, 0), np.moveaxis(source.texels[rows], 2, 0), order="C")
            squares = np.square(errors, out=errors).sum(0)
            if source.used is not None:
                squares = squares[used_texels(source.used, self.spec.size, rows)]
            return float(squares.sum(dtype=np.float64)), squares.size * len(errors)

        total, count = np.sum(self._each_strip(0, sums), 0)
        return float(total / max(1, count))

    def to_asset(self) -> Asset:
        meta = asdict(self.spec) | {
            "layout": self.recipe,
            "primaries": [asdict(fetch) for fetch in self.primary_fetches],
            "cascades": [cascade.array for cascade in self.cascades],
        }
        tensors = {f"pointer{index}": cascade.pointer for index, cascade in enumerate(self.cascades)}
        return Asset("material", self.arrays, tensors | {"output": self.output, "bounds": self.bounds}, meta)

    @classmethod
    def from_asset(cls, asset: Asset) -> "Sampler":
        meta, tensors = asset.meta, asset.tensors
        roles = {role: tuple(values) for role, values in meta["roles"].items()}
        return cls(
            MaterialSpec(
                meta["name"], tuple(meta["size"]), tuple(meta["wrap"]), roles, meta["source_bytes"], meta["digest"]
            ),
            str(meta["layout"]),
            asset.arrays,
            tuple(
                Fetch(p["array"], tuple(p["offset"]), p["fade"] and tuple(p["fade"]), p.get("level_bias"))
                for p in meta["primaries"]
            ),
            tuple(Cascade(name, tensors[f"pointer{index}"]) for index, name in enumerate(meta["cascades"])),
            tensors["output"],
            tensors["bounds"],
        )

    @classmethod
    def load(cls, path: Path) -> "Sampler":
        asset = container.load(path, "material")
        with container.validating(path):
            return cls.from_asset(asset)


def plain_depth(texels: np.ndarray, *, exact: bool = False) -> str:
    """The least that holds their range. If `exact`, 8 bits must also lose nothing."""
    low, high, steps = texels.min(initial=0), texels.max(initial=0), texels[::3, ::3] * 255 if exact else np.zeros(1)
    if 0 <= low <= high <= 1 and np.abs(steps - np.rint(steps)).max(initial=0) < 1e-3:
        return "8"
    return "16f" if max(-low, high) <= np.finfo(np.float16).max else "32f"


def plain_sampler(spec: MaterialSpec, mips: Sequence[np.ndarray], depth: str) -> Sampler:
    """Ordinary mip-mapped textures, four channels to each, as a program with no cascade."""
    channels = len(spec.channels)
    arrays = {
        f"primary{first // 4}": Array.from_cells(
            [mip[..., first : first + 4] for mip in mips], depth, wrap=spec.wrap, align="texel"
        )
        for first in range(0, channels, 4)
    }
    output = np.eye(channels, channels + 1, dtype=np.float32)
    return Sampler(spec, "plain", arrays, tuple(map(Fetch, arrays)), (), output, channel_bounds(mips[0]))


def source_sampler(material: Material) -> Sampler:
    """The source as a GPU would hold it."""
    return plain_sampler(material.spec, drawn_mips(material), plain_depth(material.texels, exact=True))


def decoded_sampler(sampler: Sampler) -> Sampler:
    """Ordinary textures that hold the decoded material: the stand-in for a source that is not at hand."""
    texels = sampler.decode()
    return plain_sampler(sampler.spec, drawn_mips(Material(sampler.spec, texels)), plain_depth(texels))
