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
_ARRAY_ALIGNMENT = 16  # floats: one cache line
_MOST_PARAMETERS = 2**30


@dataclass(frozen=True)
class ArrayShape:
    """An array before it has data."""

    size: tuple[int, ...]
    channels: int  # 1 to 4
    wrap: tuple[Wrap, ...]
    align: Align
    levels: int = 1

    @classmethod
    def corner(cls, size: Sequence[int], channels: int) -> "ArrayShape":
        """Makes the shape of a clamped array whose first and last cells lie at 0 and 1."""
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
    """One filtered read of a primary."""

    array: int
    first_input: int = 0  # the array's axes take the inputs from this one on
    level_bias: float = 0.0


class Network:
    """Holds a network's wiring, and all of its numbers in one flat vector, `parameters`.

    The views are of that vector, or `of` another that is laid out like it, such as its gradient.
    """

    def __init__(self, arrays: Sequence[ArrayShape], fetches: Sequence[Fetch], cascades: Sequence[int], channels: int):
        self.arrays = list(arrays)
        self.fetches = list(fetches)
        self.cascades = list(cascades)
        self.channels = channels
        self.latents = 1 + sum(arrays[fetch.array].channels for fetch in fetches)
        self.features = self.latents + sum(arrays[cascade].channels for cascade in cascades)
        self.pointer_rows = sum(len(arrays[cascade].size) for cascade in cascades)
        self.matrix_floats = self.pointer_rows * self.latents + channels * self.features
        self.spans: list[list[slice]] = []  # of each level of each array
        cursor = self.matrix_floats
        for array in arrays:
            cursor += -cursor % _ARRAY_ALIGNMENT
            level_spans = []
            for size in array.level_sizes:
                floats = math.prod(size) * array.width
                level_spans.append(slice(cursor, cursor + floats))
                cursor += floats
            self.spans.append(level_spans)
        if cursor >= _MOST_PARAMETERS:
            raise ValueError("the network is too large for 32-bit indices")
        self.parameters = np.zeros(cursor, np.float32)
        # The decoder clamps to these, so a target on or past a bound costs nothing once the result passes it.
        self.bounds = np.repeat(np.array([[-1e30], [1e30]], np.float32), channels, 1)

    def fetches_of(self, array: int) -> list[Fetch]:
        return [fetch for fetch in self.fetches if fetch.array == array]

    def cells(self, array: int, level: int = 0, of: np.ndarray | None = None) -> np.ndarray:
        """Views one level of an array as [..., y, x, channels]."""
        shape = self.arrays[array]
        flat = self._vector(of)[self.spans[array][level]]
        padded = flat.reshape(*shape.level_sizes[level][::-1], shape.width)
        return padded[..., : shape.channels]

    def chain(self, array: int, of: np.ndarray | None = None) -> np.ndarray:
        """Views all levels of an array as [cells, width]."""
        spans = self.spans[array]
        flat = self._vector(of)[spans[0].start : spans[-1].stop]
        return flat.reshape(-1, self.arrays[array].width)

    def pointer(self, of: np.ndarray | None = None) -> np.ndarray:
        """Views the pointer matrix as [the axes of every cascade, latents]."""
        flat = self._vector(of)[: self.pointer_rows * self.latents]
        return flat.reshape(self.pointer_rows, self.latents)

    def output(self, of: np.ndarray | None = None) -> np.ndarray:
        """Views the output matrix as [channels, features]."""
        flat = self._vector(of)[self.pointer_rows * self.latents : self.matrix_floats]
        return flat.reshape(self.channels, self.features)

    def _vector(self, of: np.ndarray | None) -> np.ndarray:
        return self.parameters if of is None else of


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
    # Unless it is empty, `gradient` writes here the norm of the loss's gradient to each packet's results.
    gradient_norms: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))

    @classmethod
    def unbanded(
        cls,
        inputs: np.ndarray,
        lod: np.ndarray,
        weight: np.ndarray,
        target: np.ndarray,
        group: np.ndarray,
        group_weights: np.ndarray,
    ) -> "Batch":
        """Makes a batch of packets in any order. Its bands only divide the work, so it cannot train primaries."""
        packets = len(lod)
        bands = 2 * min(32, max(2, packets // 512))
        band_starts = np.arange(bands + 1) * packets // bands
        return cls(inputs, lod, weight, target, group, band_starts, band_input=0, group_weights=group_weights)

    @classmethod
    def of_inputs(cls, inputs: np.ndarray, lod: np.ndarray | None = None) -> "Batch":
        """Makes a batch for a forward pass alone, which reads neither its weights nor its targets."""
        if lod is None:
            lod = np.zeros((len(inputs), PACKET), np.float32)
        group = np.zeros(len(lod), np.int32)
        return cls.unbanded(inputs, lod, weight=lod, target=inputs, group=group, group_weights=np.ones(1, np.float32))

    def span(self, start: int, stop: int) -> "Batch":
        """Views the packets from `start` to `stop` as a batch of one band."""
        lod = self.lod[start:stop]
        return Batch(
            inputs=self.inputs[start:stop],
            lod=lod,
            weight=self.weight[start:stop],
            target=self.target[start:stop],
            group=self.group[start:stop],
            band_starts=np.array([0, len(lod)]),
            band_input=self.band_input,
            group_weights=self.group_weights,
            gradient_norms=self.gradient_norms[start:stop],
        )


@dataclass(frozen=True)
class Stream:
    """A batch too large to hold. `span(start, stop)` makes those of its packets, on any thread."""

    span: Callable[[int, int], Batch]
    band_starts: np.ndarray
    band_input: int
    group_weights: np.ndarray


def _fill_last_packet(values: np.ndarray) -> np.ndarray:
    """Repeats the last value until there are whole packets."""
    padding = np.repeat(values[-1:], -len(values) % PACKET, axis=0)
    return np.concatenate([values, padding])


def to_packets(values: np.ndarray) -> np.ndarray:
    """Turns [N, K] into float32 [packets, K, PACKET], padded with copies of the last row."""
    padded = _fill_last_packet(values.astype(np.float32, copy=False))
    return np.ascontiguousarray(padded.reshape(-1, PACKET, values.shape[1]).swapaxes(1, 2))


def from_packets(packets: np.ndarray) -> np.ndarray:
    """Turns [packets, K, PACKET] into [N, K], padding included."""
    return packets.swapaxes(1, 2).reshape(-1, packets.shape[1])


def make_batch(
    inputs: np.ndarray, target: np.ndarray, lod: np.ndarray | None = None, *, bands: int = 1, band_input: int = 0
) -> Batch:
    """Sorts samples into bands, as one group with equal weights, so that the loss is their mean."""
    band = np.clip(inputs[:, band_input] * bands, 0, bands - 1).astype(np.uint8)
    orders = []
    is_real = []
    for index in range(bands):
        members = np.flatnonzero(band == index)
        padded = _fill_last_packet(members)
        orders.append(padded)
        is_real.append(np.arange(len(padded)) < len(members))
    order = np.concatenate(orders)
    weight = np.concatenate(is_real) / np.float32(len(inputs))
    lods = np.zeros(len(order), np.float32) if lod is None else lod.astype(np.float32)[order]
    return Batch(
        inputs=to_packets(inputs.take(order, 0)),
        lod=lods.reshape(-1, PACKET),
        weight=weight.reshape(-1, PACKET),
        target=to_packets(target.take(order, 0)),
        group=np.zeros(len(order) // PACKET, np.int32),
        band_starts=np.cumsum([0] + [len(padded) // PACKET for padded in orders]),
        band_input=band_input,
    )


class Backend(Protocol):
    """Evaluates one network. The loss is Σ group weight · weight · (½ e², |e| or t · y)."""

    def gradient(
        self, batch: Batch | Stream, loss: Loss = "mse", primaries: bool = True, decoder: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the loss's gradient, valid until the next call, and the clamped Σ weight · e² as [groups, channels].

        Without `primaries` or `decoder` (the matrices and cascades), that part of the gradient is undefined.
        """

    def forward(self, batch: Batch) -> np.ndarray:
        """Returns the unclamped results: [packets, channels, PACKET]."""
