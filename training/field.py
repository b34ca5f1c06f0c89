"""A `Field` in training: the SDF and both grids of a radiance field go through it."""

import numpy as np

from din.fields.volumes import Field, corner_points
from din.format.array import Array

from .backends import make_backend
from .fused.adam import Adam
from .network import ArrayShape, Batch, Fetch, Loss, Network, from_packets, to_packets

Size = tuple[int, ...]


class FieldFit:
    """The network's features are [1, x, primary, cascades]: x comes from a fixed ramp of 2³ cells.

    The matrices are the caller's to set, and are not trained. The primary is 8-bit, behind a triangle wave.
    """

    def __init__(self, primary: Size, latents: int, cascade: Size, channels: int, depth: str) -> None:
        self.depth = depth
        cascades = [ArrayShape.corner(cascade, min(4, channels - first)) for first in range(0, channels, 4)]
        arrays = [ArrayShape.corner((2, 2, 2), 3), ArrayShape.corner(primary, latents), *cascades]
        self.network = network = Network(arrays, [Fetch(0), Fetch(1)], range(2, len(arrays)), channels)
        network.cells(0)[...] = corner_points((2, 2, 2)).reshape(2, 2, 2, 3)
        self.primary, self.output = network.cells(1), network.output()
        self._backend = make_backend(network)
        self._spans = network.spans[1][0], slice(network.spans[2][0].start, None)

    def set_pointer(self, matrix: np.ndarray) -> None:
        """[the cascade's axes, 1 + 3 + latents]"""
        self.network.pointer()[...] = np.tile(matrix, (len(self.network.cascades), 1))

    def set_cascade(self, cells: np.ndarray) -> None:
        for index, cascade in enumerate(self.network.cascades):
            self.network.cells(cascade)[...] = cells[..., 4 * index : 4 * index + 4]

    def start(self, epsilon: float) -> None:
        """Call once the arrays are initialised. Gradients far below `epsilon` barely move a cell."""
        primary, cascades = (self.network.parameters[span] for span in self._spans)
        self._adams = (
            Adam(primary, triangle=True, epsilon=epsilon),
            Adam(cascades, triangle=self.depth == "8", epsilon=epsilon),
        )

    def state(self, prefix: str) -> dict[str, np.ndarray]:
        return self._adams[0].state(f"{prefix}.primary") | self._adams[1].state(f"{prefix}.cascade")

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if not len(x):
            return np.zeros((0, self.network.channels), np.float32)
        return from_packets(self._backend.forward(Batch.of_inputs(to_packets(x))))[: len(x)]

    def step(self, batch: Batch, loss: Loss, rates: tuple[float, float], quantize: bool) -> float:
        """`rates` are the primary's and the cascade's. Returns the mean squared error before the step."""
        gradient, errors = self._backend.gradient(batch, loss)
        for adam, span, rate in zip(self._adams, self._spans, rates, strict=True):
            adam.step(gradient[span], rate, quantize=quantize and adam.triangle)
        return float(errors.mean())

    def export(self) -> Field:
        network = self.network
        cascades = tuple(Array.from_cells([network.cells(index)], self.depth) for index in network.cascades)
        pointer, output = (
            np.roll(matrix, -1, 1) for matrix in (network.pointer()[: len(cascades[0].size)], self.output)
        )
        return Field(Array.from_cells([self.primary]), cascades, pointer, output)
