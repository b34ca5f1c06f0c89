"""A hardware format's best shot at a byte budget: the best channel packing, format and size per texture."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import numpy as np

from din.format.filtering import trilinear
from din.imaging.grid import mip_sizes, texel_centres
from din.imaging.resample import bilinear_resize, box_resize, mip_chain
from din.materials.material import Material
from din.system.limits import core_count

from .codecs import FAMILIES, Codec

_TILE, _TILES = 120, 5  # 120 is a multiple of every block's side
_SCALES = (1, 26 / 30, 22 / 30, 18 / 30, 0.5, 0.4, 1 / 3, 8 / 30, 0.2, 4 / 30, 2 / 30)
_FINALISTS, _ROUNDS = 3, 3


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
    mips: list[np.ndarray]  # decoded, at the sizes of the source's levels


def _shrink(image: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Sharpened so that its bilinear enlargement comes nearest to the image, as our own arrays are."""
    small = box_resize(image, size)
    for _ in range(2 if small.shape != image.shape else 0):
        small = small + box_resize(image - bilinear_resize(small, image.shape[1::-1]), size)
    return small


class Packer:
    """Every option's error is estimated on a few tiles; those of the best plans are then measured, in a few rounds."""

    def __init__(self, material: Material, family: str, mips: bool) -> None:
        self.material, self.family, self.levels = material, family, None if mips else 1
        self.low, self.span = (
            np.minimum(material.bounds[0], 0),
            np.ptp([*material.bounds, *np.outer((0, 1), np.ones(material.texels.shape[2]))], axis=0),
        )
        self.texels = ((material.texels - self.low) / self.span).astype(np.float32)
        self._nbytes = cache(self._count_bytes)
        self._first_level = cache(lambda texture: self._encode(texture, self.texels))
        sample = self._sample()
        options = list(self._options())
        with ThreadPoolExecutor(core_count()) as pool:
            errors = pool.map(
                lambda option: self._error(option, sample, self._encode(option, sample, quick=True)), options
            )
        self._estimates = {
            option: error * self.texels.size / sample.size for option, error in zip(options, errors, strict=True)
        }
        self._measured: dict[Texture, float] = {}

    def _options_by_outputs(self) -> dict[frozenset[int], list[tuple[int, float, Texture]]]:
        """(bytes, error, option). What has been measured corrects the estimates for the same channels and scale,
        since a few tiles can miss a map's rare edges."""
        seen: dict[object, list[tuple[float, float]]] = defaultdict(list)
        for option, error in self._measured.items():
            seen[option.channels, option.scale < 1].append((error, self._estimates[option] + 1e-9))
        result = defaultdict(list)
        for option, estimate in self._estimates.items():
            # The milder of a relative and an absolute correction, and a little hope, so that rivals get measured.
            pairs = seen[option.channels, option.scale < 1]
            guesses = [min(estimate * e / guess, max(estimate, estimate + e - guess)) for e, guess in pairs]
            error = self._measured.get(option, 0.95 * min(guesses) if guesses else 0.75 * estimate)
            result[frozenset(option.outputs)].append((self._nbytes(option), error, option))
        return result

    def _sample(self) -> np.ndarray:
        height, width, _ = self.texels.shape
        if min(height, width) < _TILE or height * width < 1.5 * _TILES * _TILE**2:
            return self.texels
        # A Fibonacci lattice, which shares no period with a tiled pattern.
        places = [
            ((i + 0.5) / _TILES * (height - _TILE), (i * 0.618 + 0.3) % 1 * (width - _TILE)) for i in range(_TILES)
        ]
        return np.hstack([self.texels[int(y) :, int(x) :][:_TILE, :_TILE] for y, x in places])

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
        for (channels, derives_z), codec in itertools.product(self._groups(), FAMILIES[self.family]):
            if len(channels) in codec.channels:
                # ASTC's large blocks do what shrinking does for the others, so one size suffices for that.
                scales = _SCALES if self.family != "astc" else (1, 0.5, 1 / 3, 0.2) if codec.block == (8, 8) else (1,)
                yield from (Texture(channels, derives_z, codec, scale) for scale in scales)

    def _count_bytes(self, texture: Texture) -> int:
        return sum(map(texture.codec.nbytes, mip_sizes(texture.size(self.material.spec.size), self.levels)))

    def _encode(self, texture: Texture, texels: np.ndarray, quick: bool = False) -> np.ndarray:
        return texture.codec(_shrink(texels[..., texture.channels], texture.size(texels.shape[1::-1])), quick=quick)

    def _error(self, texture: Texture, texels: np.ndarray, stored: np.ndarray) -> float:
        error = texture.finish(bilinear_resize(stored, texels.shape[1::-1])) - texels[..., texture.outputs]
        return float(np.square(error * self.span[texture.outputs]).sum())

    def _best_plans(self, budget: int) -> list[tuple[Texture, ...]]:
        """The Pareto front of bytes against error, built up one texture at a time."""
        options_by_outputs = self._options_by_outputs()
        everything = frozenset(range(self.texels.shape[2]))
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

    def _decode(self, texture: Texture, levels: int | None) -> list[np.ndarray]:
        spec, source = self.material.spec, self.texels[..., texture.channels]
        size = texture.size(spec.size)
        chain = [self._first_level(texture), *map(texture.codec, mip_chain(box_resize(source, size), levels)[1:])]
        if texture.scale == 1:
            return [texture.finish(image) for image in chain]
        images = []
        for level, (width, height) in enumerate(mip_sizes(spec.size, levels)):
            lod = np.full(width * height, level + math.log2(texture.scale), np.float32)
            images.append(trilinear(chain, texel_centres((width, height)), lod, spec.wrap).reshape(height, width, -1))
        return [texture.finish(image) for image in images]

    def pack(self, budget: int, *, first_level_only: bool = False) -> Packed | None:
        """None if nothing fits."""
        levels, plans = 1 if first_level_only else self.levels, []
        with ThreadPoolExecutor(core_count()) as pool:
            for _ in range(_ROUNDS):
                plans += self._best_plans(budget)
                fresh = [texture for texture in dict.fromkeys(itertools.chain(*plans)) if texture not in self._measured]
                errors = pool.map(lambda texture: self._error(texture, self.texels, self._first_level(texture)), fresh)
                self._measured.update(zip(fresh, errors, strict=True))
            if not plans:
                return None
            plan = min(plans, key=lambda plan: sum(self._measured[texture] for texture in plan))
            decoded = list(pool.map(lambda texture: self._decode(texture, levels), plan))
        order = np.argsort([channel for texture in plan for channel in texture.outputs])
        mips = [
            (np.concatenate(parts, -1)[..., order] * self.span + self.low).astype(np.float32)
            for parts in zip(*decoded, strict=True)
        ]
        return Packed("; ".join(map(self._describe, plan)), sum(map(self._nbytes, plan)), mips)

    def _describe(self, texture: Texture) -> str:
        roles = dict.fromkeys(self.material.spec.channels[channel][0] for channel in texture.channels)
        size = "x".join(map(str, texture.size(self.material.spec.size)))
        return f"{' + '.join(roles)}{' xy' * texture.derives_z}: {texture.codec.name} at {size}"
