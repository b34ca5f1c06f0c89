"""A hardware format's best shot at a byte budget: the best channel packing, format and size per texture.

The best is that of the highest filtered PSNR, or for an image without mips, of the highest texel PSNR.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from din.format.array import Array
from din.format.filtering import trilinear
from din.imaging.grid import mip_sizes
from din.imaging.resample import bilinear_resize, box_resize
from din.materials.material import Material, MaterialSpec
from din.materials.mips import box_mips
from din.materials.sampler import Cascade, Fetch, Sampler
from din.system.progress import Progress, silent
from din.system.threads import parallel_map

from .codecs import FAMILIES, Codec
from .probes import SCORED_LODS, Probes

_TILE, _TILES = 120, 5  # 120 is a multiple of every block's side
_SCALES = (1, 26 / 30, 22 / 30, 18 / 30, 0.5, 0.4, 1 / 3, 8 / 30, 0.2, 4 / 30, 2 / 30)
# ASTC's large blocks do most of what shrinking does for the others, so few of its blocks need other sizes.
_ASTC_SCALES = {(4, 4): (1, 0.5, 0.25), (5, 5): (1, 0.5), (6, 6): (1, 0.5), (8, 8): (1, 0.5, 1 / 3, 0.25, 0.125)}
_FINALISTS, _ROUNDS, _AT_ONCE = 3, 3, 24


@dataclass(frozen=True)
class Texture:
    channels: tuple[int, ...]
    derives_z: bool  # whether the last two channels are a normal's x and y, and z is computed from them
    codec: Codec
    scale: float

    @property
    def outputs(self) -> list[int]:
        return [*self.channels, *[self.channels[-1] + 1] * self.derives_z]

    def size(self, size: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(max(1, round(side * self.scale)) for side in size)

    def finish(self, values: np.ndarray) -> np.ndarray:
        if not self.derives_z:
            return values
        z = np.sqrt(np.maximum(1 - np.square(2 * values[..., -2:] - 1).sum(-1, keepdims=True), 0))
        return np.concatenate([values, z / 2 + 0.5], -1)


@dataclass(frozen=True)
class Packed:
    description: str
    nbytes: int
    sampler: Sampler  # its textures, decoded


def _shrink(image: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Sharpened so that its bilinear enlargement comes nearest to the image, as our own arrays are."""
    small = box_resize(image, size)
    for _ in range(2 if small.shape != image.shape else 0):
        small = small + box_resize(image - bilinear_resize(small, image.shape[1::-1]), size)
    return small


class _Target:
    """Texels that options are tried on, from 0 to 1, and the points that score them."""

    def __init__(self, spec: MaterialSpec, mips: list[np.ndarray], points: int) -> None:
        self.mips, self.wrap, self.size = mips, spec.wrap, mips[0].shape[1::-1]
        self.probes = Probes.filtered(spec, mips, points, seed=0) if len(mips) > 1 else None
        self._resized = cache(self._resize)

    def _resize(self, size: tuple[int, ...]) -> list[np.ndarray]:
        if size == self.size:
            return self.mips
        if self.probes is None:
            return [_shrink(self.mips[0], size)]
        from din.training.material.pyramid import resized_mips  # numba is slow to import

        return resized_mips(self.mips, size, self.wrap)

    def encode(self, texture: Texture, quick: bool = False) -> list[np.ndarray]:
        """A `quick` encoding stops at the last level that is scored."""
        levels = self._resized(texture.size(self.size))[: SCORED_LODS + 1 if quick else None]
        return [texture.codec(level[..., texture.channels], quick=quick) for level in levels]

    def errors(self, texture: Texture, levels: list[np.ndarray]) -> np.ndarray:
        """The mean squared error of each output: filtered, or without mips at the texels' centres."""
        if self.probes is None:
            values, truth = bilinear_resize(levels[0], self.size, self.wrap), self.mips[0]
        else:
            lod = self.probes.lod + np.float32(math.log2(texture.scale))
            values, truth = trilinear(levels, self.probes.uv, lod, self.wrap), self.probes.truth
        squares = np.square(texture.finish(values) - truth[..., texture.outputs])
        return squares.reshape(-1, len(texture.outputs)).mean(0, dtype=np.float64)


class Packer:
    """Every option's error is estimated on a few tiles; those of the best plans are then measured, in a few rounds."""

    def __init__(self, material: Material, family: str, mips: bool, progress: Progress = silent) -> None:
        self.material, self.family, self.levels = material, family, None if mips else 1
        self.low = np.minimum(material.bounds[0], 0)
        self.span = np.maximum(material.bounds[1], 1) - self.low
        self._whole, tiles = self._target(material.texels, 100_000), self._target(self._tiles(), 20_000)
        self._nbytes, self._encoded = cache(self._count_bytes), cache(self._whole.encode)
        options = list(self._options())
        # An ASTC block between two square ones has an error between theirs, so only those are tried.
        tried = [o for o in options if family != "astc" or o.codec.block in (*_ASTC_SCALES, (12, 12))]
        self._estimates: dict[Texture, float] = {}
        for start in range(0, len(tried), _AT_ONCE):
            some = tried[start : start + _AT_ONCE]
            errors = parallel_map(lambda option: self._error(tiles, option, tiles.encode(option, quick=True)), some)
            self._estimates.update(zip(some, errors, strict=True))
            progress(min(1, (start + _AT_ONCE) / len(tried)), None)
        self._estimates |= {o: self._between(o, tried) for o in options if o not in self._estimates}
        self._measured: dict[Texture, float] = {}

    def _between(self, option: Texture, tried: list[Texture]) -> float:
        alike = [other for other in tried if replace(other, codec=option.codec) == option]
        areas = np.log([math.prod(other.codec.block) for other in (option, *alike)])
        return float(np.exp(np.interp(areas[0], areas[1:], np.log([self._estimates[o] + 1e-15 for o in alike]))))

    def _target(self, texels: np.ndarray, points: int) -> _Target:
        mips = box_mips(self.material.spec, texels, self.levels)
        return _Target(self.material.spec, [(mip - self.low) / self.span for mip in mips], points)

    def _options_by_outputs(self) -> dict[frozenset[int], list[tuple[int, float, Texture]]]:
        """(bytes, error, option). What has been measured corrects the estimates for the same channels and scale,
        since a few tiles can miss a map's rare edges."""
        seen: dict[object, list[tuple[float, float]]] = defaultdict(list)
        for option, error in self._measured.items():
            seen[option.channels, option.scale < 1].append((error, self._estimates[option] + 1e-15))
        result = defaultdict(list)
        for option, estimate in self._estimates.items():
            # The milder of a relative and an absolute correction, and a little hope, so that rivals get measured.
            pairs = seen[option.channels, option.scale < 1]
            guesses = [min(estimate * e / guess, max(estimate, estimate + e - guess)) for e, guess in pairs]
            error = self._measured.get(option, 0.95 * min(guesses) if guesses else 0.75 * estimate)
            result[frozenset(option.outputs)].append((self._nbytes(option), error, option))
        return result

    def _tiles(self) -> np.ndarray:
        texels = self.material.texels
        height, width, _ = texels.shape
        if min(height, width) < _TILE or height * width < 1.5 * _TILES * _TILE**2:
            return texels
        # A Fibonacci lattice, which shares no period with a tiled pattern.
        places = [
            ((i + 0.5) / _TILES * (height - _TILE), (i * 0.618 + 0.3) % 1 * (width - _TILE)) for i in range(_TILES)
        ]
        return np.hstack([texels[int(y) :, int(x) :][:_TILE, :_TILE] for y, x in places])

    def _groups(self) -> Iterator[tuple[tuple[int, ...], bool]]:
        """A role's channels stay together, and at most one role of several channels is in a texture."""
        by_role: dict[str, tuple[int, ...]] = {}
        for index, (role, _) in enumerate(self.material.spec.channels):
            by_role[role] = (*by_role.get(role, ()), index)
        singles = [channels[0] for channels in by_role.values() if len(channels) == 1]
        wide = [((), False), *((channels, False) for channels in by_role.values() if len(channels) > 1)]
        if len(by_role.get("normal", ())) == 3:
            wide.append((by_role["normal"][:2], True))
        for channels, derives_z in wide:
            for count in range(0 if channels else 1, 5 - len(channels)):
                # Many single maps would give thousands of subsets, so beyond four only neighbours share.
                runs = [tuple(singles[i : i + count]) for i in range(len(singles) - count + 1)]
                for extra in dict.fromkeys(itertools.combinations(singles, count) if len(singles) <= 4 else runs):
                    yield (*extra, *channels) if derives_z else (*channels, *extra), derives_z

    def _options(self) -> Iterator[Texture]:
        for codec, (channels, derives_z) in itertools.product(FAMILIES[self.family], self._groups()):
            if len(channels) in codec.channels:
                scales = _ASTC_SCALES.get(codec.block, (1,)) if self.family == "astc" else _SCALES
                yield from (Texture(channels, derives_z, codec, scale) for scale in scales)

    def _count_bytes(self, texture: Texture) -> int:
        return sum(map(texture.codec.nbytes, mip_sizes(texture.size(self.material.spec.size), self.levels)))

    def _error(self, target: _Target, texture: Texture, levels: list[np.ndarray]) -> float:
        return float(target.errors(texture, levels) @ np.square(self.span[texture.outputs]))

    def _best_plans(self, budget: int) -> list[tuple[Texture, ...]]:
        """The Pareto front of bytes against error, built up one texture at a time."""
        options_by_outputs = self._options_by_outputs()
        everything = frozenset(range(len(self.span)))
        fronts: dict[frozenset[int], list[tuple[int, float, tuple[Texture, ...]]]] = {frozenset(): [(0, 0.0, ())]}
        for count in range(len(everything)):
            for covered in [covered for covered in fronts if len(covered) == count]:
                front, least = [], math.inf
                for entry in sorted(fronts[covered], key=lambda entry: entry[:2]):
                    if entry[1] < least:
                        front.append(entry)
                        least = entry[1]
                for outputs, options in options_by_outputs.items():
                    if min(everything - covered) in outputs and not outputs & covered:
                        fronts.setdefault(covered | outputs, []).extend(
                            (used + nbytes, error + more, (*plan, option))
                            for (used, error, plan), (nbytes, more, option) in itertools.product(front, options)
                            if used + nbytes <= budget
                        )
        return [plan for *_, plan in sorted(fronts.get(everything, []), key=lambda entry: entry[1])[:_FINALISTS]]

    def _sampler(self, plan: tuple[Texture, ...]) -> Sampler:
        """A normal's z, which a shader would compute, is looked up in a fine array."""
        spec, stored = self.material.spec, [channel for texture in plan for channel in texture.channels]
        arrays = {
            f"primary{index}": Array.from_cells(self._encoded(texture), "16f", wrap=spec.wrap, align="texel")
            for index, texture in enumerate(plan)
        }
        fetches, cascades, features = tuple(map(Fetch, arrays)), [], list(stored)
        for texture in plan:
            if texture.derives_z:
                xy = np.stack(np.meshgrid(*[np.linspace(0, 1, 256)] * 2), -1)
                arrays["z"] = Array.from_cells([texture.finish(xy)[..., 2:]], "32f")
                pointer = np.eye(len(stored) + 1, dtype=np.float32)[[stored.index(c) for c in texture.channels[-2:]]]
                cascades.append(Cascade("z", pointer))
                features.append(texture.outputs[-1])
        output = np.column_stack([np.diag(self.span)[:, features], self.low])
        bounds = np.stack([self.low, self.low + self.span])
        return Sampler(spec, self.family, arrays, fetches, tuple(cascades), output, bounds)

    def pack(self, budget: int, *, quick: bool = False) -> Packed | None:
        """None if nothing fits. If `quick`, it trusts the estimates, and measures no rival plan."""
        plans = []
        for _ in range(1 if quick else _ROUNDS):
            plans += self._best_plans(budget)[: 1 if quick else None]
            fresh = [texture for texture in dict.fromkeys(itertools.chain(*plans)) if texture not in self._measured]
            fresh.sort(key=lambda texture: -texture.scale)  # the slowest first, so that the threads end together
            errors = parallel_map(lambda texture: self._error(self._whole, texture, self._encoded(texture)), fresh)
            self._measured.update(zip(fresh, errors, strict=True))
        if not plans:
            return None
        plan = min(plans, key=lambda plan: sum(self._measured[texture] for texture in plan))
        return Packed("; ".join(map(self._describe, plan)), sum(map(self._nbytes, plan)), self._sampler(plan))

    def _describe(self, texture: Texture) -> str:
        roles = dict.fromkeys(self.material.spec.channels[channel][0] for channel in texture.channels)
        size = "x".join(map(str, texture.size(self.material.spec.size)))
        return f"{' + '.join(roles)}{' xy' * texture.derives_z}: {texture.codec.name} at {size}"
