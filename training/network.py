"""A network of arrays as the training back ends see it: its wiring, its numbers and a batch of samples.

It is the program of `din.materials.sampler` for any input of up to four dimensions:

    f       = [1, every fetch's channels, every cascade's channels]
    fetch   = array(inputs, lod + level_bias)
    cascade = array(pointer · f[:1 + fetch channels])
    result  = output · f
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from din.imaging.grid import Align, Wrap, mip_sizes

# "mse" and "mae" compare with the targets. For "linear" the targets are the gradient of some outer loss.
Loss = Literal["mse", "mae", "linear"]
PACKET = 16  # samples that the fused kernel handles at once


@dataclass(frozen=True)
class ArrayShape:
    size: tuple[int, ...]
    channels: int  # 1 to 4
    wrap: tuple[Wrap, ...]
    align: Align
    levels: int = 1

    @classmethod
    def corner(cls, size: Sequence[int], channels: int) -> "ArrayShape":
        clamp: tuple[Wrap] = ("clamp",)
        return cls(tuple(size), channels, clamp * len(size), "corner")

    @property
    def width(self) -> int:
        """Floats from one cell to the next: three channels are padded, so that a cell is one SIMD load."""
        return 4 if self.channels == 3 else self.channels

    @property
    def level_sizes(self) -> list[tuple[int, ...]]:
        return mip_sizes(self.size, self.levels)


@dataclass(frozen=True)
class Fetch:
    array: int
    first_input: int = 0  # the array's axes take the inputs from this one on
    level_bias: float = 0.0


class Network:
    """All numbers live in one flat vector, `parameters`. The views below also apply to its gradient."""

    def __init__(self, arrays: Sequence[ArrayShape], fetches: Sequence[Fetch], cascades: Sequence[int], channels: int):
        self.arrays, self.fetches, self.cascades, self.channels = (
            list(arrays),
            list(fetches),
            list(cascades),
            channels,
        )
        self.latents = 1 + sum(arrays[fetch.array].channels for fetch in fetches)
        self.features = self.latents + sum(arrays[cascade].channels for cascade in cascades)
        self.pointer_rows = sum(len(arrays[cascade].size) for cascade in cascades)
        self.matrix_floats = cursor = self.pointer_rows * self.latents + channels * self.features
        self.spans: list[list[slice]] = []  # of each level of each array
        for array in arrays:
            self.spans.append([])
            cursor += -cursor % 16
            for size in array.level_sizes:
                self.spans[-1].append(slice(cursor, cursor := cursor + math.prod(size) * array.width))
        if cursor >= 2**30:
            raise ValueError("the network is too large for 32-bit indices")
        self.parameters = np.zeros(cursor, np.float32)
        # The decoder clamps to these, so a target on or past a bound costs nothing once the result passes it.
        self.bounds = np.repeat(np.array([[-1e30], [1e30]], np.float32), channels, 1)

    def fetches_of(self, array: int) -> list[Fetch]:
        return [fetch for fetch in self.fetches if fetch.array == array]

    def cells(self, array: int, level: int = 0, of: np.ndarray | None = None) -> np.ndarray:
        """[..., y, x, channels]"""
        shape = self.arrays[array]
        flat = (self.parameters if of is None else of)[self.spans[array][level]]
        return flat.reshape(*shape.level_sizes[level][::-1], shape.width)[..., : shape.channels]

    def chain(self, array: int, of: np.ndarray | None = None) -> np.ndarray:
        """[the cells of every level, width]"""
        flat, spans = self.parameters if of is None else of, self.spans[array]
        return flat[spans[0].start : spans[-1].stop].reshape(-1, self.arrays[array].width)

    def pointer(self, of: np.ndarray | None = None) -> np.ndarray:
        """[the axes of every cascade, latents]"""
        flat = (self.parameters if of is None else of)[: self.pointer_rows * self.latents]
        return flat.reshape(self.pointer_rows, self.latents)

    def output(self, of: np.ndarray | None = None) -> np.ndarray:
        """[channels, features]"""
        flat = (self.parameters if of is None else of)[self.pointer_rows * self.latents : self.matrix_floats]
        return flat.reshape(self.channels, self.features)


@dataclass
class Batch:
    """Samples in packets of PACKET, padded with zero weights.

    The packets of band b lie in the b-th of `bands` equal slices of input `band_input`. Bands that are
    not neighbours touch different cells of a large primary, which lets threads add to one gradient.
    Every packet belongs to one group, whose weight scales its loss and whose error is reported apart.
    """

    inputs: np.ndarray  # float32 [packets, inputs, PACKET]
    lod: np.ndarray  # float32 [packets, PACKET]
    weight: np.ndarray  # float32 [packets, PACKET]
    target: np.ndarray  # float32 [packets, channels, PACKET]
    group: np.ndarray  # int32 [packets]
    band_starts: np.ndarray  # [bands + 1], in packets; bands is 1 or even
    band_input: int
    group_weights: np.ndarray = field(default_factory=lambda: np.ones(1, np.float32))
    # Unless it is empty, `gradient` writes here the length of the loss's gradient to each packet's results.
    pulls: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))

    @classmethod
    def unbanded(
        cls, inputs: np.ndarray, lod: np.ndarray, weight: np.ndarray, target: np.ndarray, group: np.ndarray,
        group_weights: np.ndarray,
    ) -> "Batch":  # fmt: skip
        """Its bands only divide the work, so its gradient to the primaries may not be used."""
        bands = 2 * min(32, max(2, len(lod) // 512))
        return cls(inputs, lod, weight, target, group, np.arange(bands + 1) * len(lod) // bands, 0, group_weights)

    @classmethod
    def of_inputs(cls, inputs: np.ndarray, lod: np.ndarray | None = None) -> "Batch":
        """Packets for a forward pass alone."""
        lod = np.zeros((len(inputs), PACKET), np.float32) if lod is None else lod
        return cls.unbanded(inputs, lod, lod, inputs, np.zeros(len(lod), np.int32), np.ones(1, np.float32))

    def span(self, start: int, stop: int) -> "Batch":
        """Those packets, as one band."""
        inputs, lod, weight, target, group, pulls = (
            array[start:stop] for array in (self.inputs, self.lod, self.weight, self.target, self.group, self.pulls)
        )
        return Batch(
            inputs, lod, weight, target, group, np.array([0, len(lod)]), self.band_input, self.group_weights, pulls
        )


@dataclass(frozen=True)
class Stream:
    """A batch too large to hold. `span(start, stop)` makes those of its packets, on any thread."""

    span: Callable[[int, int], Batch]
    band_starts: np.ndarray
    band_input: int
    group_weights: np.ndarray


def to_packets(values: np.ndarray) -> np.ndarray:
    """[N, K] → float32 [packets, K, PACKET], padded with copies of the last row."""
    padded = np.concatenate([values, np.repeat(values[-1:], -len(values) % PACKET, 0)], dtype=np.float32)
    return np.ascontiguousarray(padded.reshape(-1, PACKET, values.shape[1]).swapaxes(1, 2))


def from_packets(packets: np.ndarray) -> np.ndarray:
    """[packets, K, PACKET] → [N, K], padding included."""
    return packets.swapaxes(1, 2).reshape(-1, packets.shape[1])


def make_batch(
    inputs: np.ndarray, target: np.ndarray, lod: np.ndarray | None = None, *, bands: int = 1, band_input: int = 0
) -> Batch:
    """One group of equally weighted samples, so that the loss is their mean. It reorders them by band."""
    band = np.clip(inputs[:, band_input] * bands, 0, bands - 1).astype(np.uint8)
    members = [np.flatnonzero(band == index) for index in range(bands)]
    counts = [len(member) for member in members]
    order = np.concatenate([np.append(m, np.repeat(m[-1:], -len(m) % PACKET)) for m in members])
    weight = np.concatenate([np.arange(n + -n % PACKET) < n for n in counts]) / np.float32(len(inputs))
    lods = np.zeros(len(order), np.float32) if lod is None else lod.astype(np.float32)[order]
    return Batch(
        to_packets(inputs.take(order, 0)),
        lods.reshape(-1, PACKET),
        weight.reshape(-1, PACKET),
        to_packets(target.take(order, 0)),
        np.zeros(len(order) // PACKET, np.int32),
        np.cumsum([0] + [-(-count // PACKET) for count in counts]),
        band_input,
    )


class Backend(Protocol):
    """Evaluates one network. The loss is Σ group weight · weight · (½ e², |e| or t · y)."""

    def gradient(
        self, batch: Batch | Stream, loss: Loss = "mse", primaries: bool = True, decoder: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The loss's gradient, valid until the next call, and the clamped Σ weight · e² as [groups, channels].

        Without `primaries` or `decoder` (the matrices and cascades), that part of the gradient is undefined.
        """

    def forward(self, batch: Batch) -> np.ndarray:
        """The unclamped results: [packets, channels, PACKET]."""
