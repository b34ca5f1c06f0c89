"""A small stand-in for a material, on which a layout has about the error that it would have on the whole.

Tiles are drawn with chances that grow with their detail, since a few edges can hold most of the error. Each is then
dimmed or brightened so that its error counts as much as that of the tiles that it stands for.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from din.imaging.grid import Wrap
from din.imaging.resample import bilinear_resize

from .objective import Objective

_LEVELS = 4  # the further ones hardly count
_TILE = 64
_FEATHER = 8  # texels over which neighbours fade into each other: hard edges would favour stretched primaries
_MOST_TILES_ACROSS = 32  # that are looked at
_EVEN_SHARE = 0.3  # of the chances, which every tile has whatever its detail
_MOST_WHOLE_SIDE = 1024


@dataclass(frozen=True)
class Mosaic:
    mips: list[np.ndarray]  # of the objective's linear part
    wrap: tuple[Wrap, ...]
    tilt: float


def _without_slope(texels: np.ndarray) -> np.ndarray:
    """Takes the best-fitting plane off a square tile."""
    ramp = np.linspace(-1, 1, len(texels), dtype=np.float32)
    ramp /= np.linalg.norm(ramp)
    rows = texels.mean(1)
    columns = texels.mean(0)
    down = rows.mean(0) + np.outer(ramp, ramp @ rows)
    across = np.outer(ramp, ramp @ columns)
    return np.asarray(texels - down[:, None] - across)


def _window(level: int) -> np.ndarray:
    """Returns a tile's weights [y, x, 1]. Where two overlap, their squares sum to 1, which keeps the detail's power."""
    feather = _FEATHER >> level
    rise = np.sin(np.pi / 2 * (np.arange(feather) + 0.5) / feather)
    line = np.concatenate([rise, np.ones((_TILE >> level) - feather), rise[::-1]]).astype(np.float32)
    return np.outer(line, line)[..., None]


class MosaicMaker:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._mips = objective.mips[:_LEVELS]

    @cached_property
    def _corners(self) -> list[tuple[int, ...]]:
        """The (top, left) of every tile, on a texel of each level."""
        unit = 1 << (_LEVELS - 1)
        starts = []
        for side in self._mips[0].shape[:2]:
            count = min(_MOST_TILES_ACROSS, side // _TILE)
            starts.append(np.linspace(0, side - _TILE - _FEATHER, count, dtype=int) // unit * unit)
        return list(itertools.product(*starts))

    def _tile(self, corner: tuple[int, ...], level: int) -> np.ndarray:
        top, left = (start >> level for start in corner)
        side = (_TILE + _FEATHER) >> level
        return self._mips[level][top : top + side, left : left + side]

    def _cells_under(self, image: np.ndarray, corner: tuple[int, ...]) -> np.ndarray:
        """Returns the part of a coarse image that a tile covers."""
        cells_per_texel = np.divide(image.shape[:2], self._mips[0].shape[:2])
        top, left = np.multiply(corner, cells_per_texel).astype(int)
        bottom, right = np.ceil(np.add(corner, _TILE + _FEATHER) * cells_per_texel).astype(int)
        return image[top:bottom, left:right]

    @cached_property
    def _channel_gains(self) -> np.ndarray:
        """The root of each channel's share of each tile's importance: [tile, channel]."""
        importance = self._objective.importance
        shares = self._objective.shares
        gains = np.ones((len(self._corners), len(self._objective.scales)), np.float32)
        if importance is not None and shares is not None:
            for number, corner in enumerate(self._corners):
                weights = self._cells_under(importance, corner) + 1e-12
                gains[number] = np.sqrt(np.tensordot(weights, self._cells_under(shares, corner)) / weights.sum())
        return gains

    @cached_property
    def _details(self) -> np.ndarray:
        """Each tile's squared steps along x and along y, on every fourth line: [tile, 2]."""
        details = []
        for corner, gains in zip(self._corners, self._channel_gains, strict=True):
            texels = self._tile(corner, 0)
            scales = self._objective.scales * gains
            across = np.diff(texels[::4].astype(np.float32), axis=1) * scales
            down = np.diff(texels[:, ::4].astype(np.float32), axis=0) * scales
            details.append((np.vdot(across, across), np.vdot(down, down)))
        return np.array(details) + 1e-12

    @cached_property
    def _importances(self) -> np.ndarray:
        """How much each tile counts, against the mean of all texels."""
        importance = self._objective.importance
        if importance is None:
            return np.ones(len(self._corners))
        highest = []
        for corner in self._corners:
            part = self._cells_under(importance, corner)
            # Unused texels are a smooth fill, so they add no error whatever their weight.
            highest.append(part.sum() / max(1, np.count_nonzero(part)))
        return np.array(highest) / importance.mean() + 1e-9

    def _drawn_tiles(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns the numbers of `count` tiles, and the gain of each."""
        detail = self._details.sum(1) * self._importances
        chances = detail / detail.sum() + _EVEN_SHARE * self._importances / self._importances.sum()
        chances /= chances.sum()
        # Evenly spaced draws, in the order of the detail's direction, meet every kind of tile in its proportion.
        order = np.argsort(self._details[:, 0] / self._details.sum(1), kind="stable")
        drawn = order[np.cumsum(chances[order])[:-1].searchsorted((np.arange(count) + 0.5) / count)]
        return drawn, np.sqrt(self._importances[drawn] / (chances[drawn] * len(chances)))

    def make(self, across: int) -> Mosaic:
        """Returns a mosaic of `across` by `across` tiles, or a small material as it is."""
        objective = self._objective
        height, width, channels = self._mips[0].shape
        if height * width <= 1.5 * (_TILE * across) ** 2 or min(height, width) < _TILE + _FEATHER:
            sides = (math.ceil(_MOST_WHOLE_SIDE / 2**level) for level in itertools.count())
            mips = [objective.linear_part(mip[:side, :side]) for mip, side in zip(self._mips, sides, strict=False)]
            if objective.importance is not None:
                mips = [mip / np.sqrt(np.mean(objective.importance > 0, dtype=np.float32)) for mip in mips]
            return Mosaic(mips, objective.spec.wrap, objective.tilt)

        drawn, gains = self._drawn_tiles(across**2)
        wrap: tuple[Wrap, ...] = ("repeat", "repeat")
        # The tiles' means go under them, smoothly, so that the blocks' endpoints have the range that they will have.
        tiles = (self._tile(self._corners[number], len(self._mips) - 1) for number in drawn)
        means = np.reshape([objective.linear_part(tile).mean((0, 1)) for tile in tiles], (across, across, channels))
        mips = []
        for level in range(len(self._mips)):
            step = _TILE >> level
            feather = _FEATHER >> level
            side = across * step
            window = _window(level)
            image = np.zeros((side + feather, side + feather, channels), np.float32)
            for place, (number, gain) in enumerate(zip(drawn, gains, strict=True)):
                top, left = (step * index for index in divmod(place, across))
                detail = _without_slope(objective.linear_part(self._tile(self._corners[number], level)))
                detail *= self._channel_gains[number]
                image[top : top + len(window), left : left + len(window)] += detail * (window * np.float32(gain))
            image[:feather] += image[side:]
            image[:, :feather] += image[:, side:]
            mips.append(image[:side, :side] + bilinear_resize(means, (side, side), wrap))
        return Mosaic(mips, wrap, objective.tilt)
