"""The plain torch twin of the fused kernel. It runs on any torch device."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import torch
from torch import Tensor

from din.system.errors import InputError

from .array import lookup
from .network import PACKET, Batch, Fetch, Loss, Network, Stream, from_packets

_CHUNK = 4096  # packets at a time, which bounds the memory of the autograd graph

T = TypeVar("T")


def torch_device(name: str) -> torch.device:
    """Returns the device of that name, once it has proved to work."""
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"torch cannot use the device {name!r}: {str(error).splitlines()[0]}") from error
    return device


@dataclass(frozen=True)
class _Parts(Generic[T]):
    """A network's numbers, part by part."""

    pointer: T
    output: T
    cells: list[list[T]]  # [array][level]

    def all(self) -> list[T]:
        return [self.pointer, self.output, *(level for levels in self.cells for level in levels)]


def _split(network: Network, flat: np.ndarray, convert: Callable[[np.ndarray], T]) -> _Parts[T]:
    """Splits the parameters, or their gradient, into parts, and converts each."""
    cells = [
        [convert(network.cells(index, level, flat)) for level in range(array.levels)]
        for index, array in enumerate(network.arrays)
    ]
    return _Parts(convert(network.pointer(flat)), convert(network.output(flat)), cells)


def _loss_terms(loss: Loss, result: Tensor, target: Tensor, low: Tensor, high: Tensor) -> Tensor:
    """Returns the loss of each channel of each sample, before its weight."""
    if loss == "linear":
        return result * target
    error = result - target
    # The decoder clamps, so it costs nothing to overshoot a target that lies on a bound.
    past_high = (target >= high) & (error > 0)
    past_low = (target <= low) & (error < 0)
    error = error * ~(past_high | past_low)
    return error.square() / 2 if loss == "mse" else error.abs()


class TorchBackend:
    """The `Backend` that runs on torch's autograd."""

    def __init__(self, network: Network, device: str = "cpu") -> None:
        self.network = network
        self.device = torch_device(device)

    def forward(self, batch: Batch) -> np.ndarray:
        leaves = self._leaves(primaries=False, decoder=False)
        chunks = (batch.span(start, start + _CHUNK) for start in range(0, len(batch.lod), _CHUNK))
        result = torch.cat([self._evaluate(leaves, chunk) for chunk in chunks])
        packets = result.reshape(-1, PACKET, self.network.channels).transpose(1, 2)
        return packets.contiguous().cpu().numpy()

    def gradient(
        self, batch: Batch | Stream, loss: Loss = "mse", primaries: bool = True, decoder: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        leaves = self._leaves(primaries, decoder)
        low, high = self._tensor(self.network.bounds)
        errors = np.zeros((len(batch.group_weights), self.network.channels))
        packets = int(batch.band_starts[-1])
        for start in range(0, packets, _CHUNK):
            chunk = batch.span(start, min(start + _CHUNK, packets))
            result = self._evaluate(leaves, chunk)  # [N, channels]
            result.requires_grad_().retain_grad()
            target = self._tensor(from_packets(chunk.target))
            weight = self._tensor(chunk.weight * batch.group_weights[chunk.group, None]).flatten()
            (weight @ _loss_terms(loss, result, target, low, high)).sum().backward()
            if len(chunk.gradient_norms) and result.grad is not None:
                by_packet = result.grad.reshape(len(chunk.lod), -1)
                chunk.gradient_norms[:] = by_packet.norm(dim=1).cpu().numpy()

            clamped_error = result.detach().clamp(low, high) - target.clamp(low, high)
            squares = clamped_error.square() * self._tensor(chunk.weight).reshape(-1, 1)
            np.add.at(errors, chunk.group, squares.unflatten(0, (-1, PACKET)).sum(1).cpu().numpy())

        gradient = np.zeros_like(self.network.parameters)
        views: _Parts[np.ndarray] = _split(self.network, gradient, lambda view: view)
        for view, leaf in zip(views.all(), leaves.all(), strict=True):
            if leaf.grad is not None:
                view[...] = leaf.grad.cpu().numpy()
        return gradient, errors

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.as_tensor(values, device=self.device)

    def _leaves(self, primaries: bool, decoder: bool) -> _Parts[Tensor]:
        """Puts the parameters on the device. The flags say which of them need a gradient."""
        leaves = _split(self.network, self.network.parameters, lambda view: self._tensor(view).contiguous())
        for leaf in leaves.all():
            leaf.requires_grad_(decoder)
        for fetch in self.network.fetches:
            for level in leaves.cells[fetch.array]:
                level.requires_grad_(primaries)
        return leaves

    def _fetch(self, leaves: _Parts[Tensor], fetch: Fetch, inputs: Tensor, lod: Tensor) -> Tensor:
        """Reads a primary, blending the two mip levels around each sample's LOD."""
        array = self.network.arrays[fetch.array]
        coordinates = inputs[:, fetch.first_input : fetch.first_input + len(array.size)]
        mip = (lod + fetch.level_bias).clamp(0, array.levels - 1)
        value = inputs.new_zeros(len(inputs), array.channels)
        for level, cells in enumerate(leaves.cells[fetch.array]):
            weight = 1 - (mip - level).abs()
            used = torch.nonzero(weight > 0)[:, 0]
            if len(used):
                filtered = lookup(cells, coordinates[used], array.wrap, array.align)
                value = value.index_add(0, used, filtered * weight[used, None])
        return value

    def _evaluate(self, leaves: _Parts[Tensor], batch: Batch) -> Tensor:
        inputs = self._tensor(from_packets(batch.inputs))
        lod = self._tensor(batch.lod.ravel())
        fetches = [self._fetch(leaves, fetch, inputs, lod) for fetch in self.network.fetches]
        latents = torch.cat([torch.ones_like(lod[:, None]), *fetches], 1)  # [N, latents]
        pointers = latents @ leaves.pointer.T  # [N, the axes of every cascade]
        features = [latents]
        for cascade in self.network.cascades:
            array = self.network.arrays[cascade]
            axes = len(array.size)
            features.append(lookup(leaves.cells[cascade][0], pointers[:, :axes], array.wrap, array.align))
            pointers = pointers[:, axes:]
        return torch.cat(features, 1) @ leaves.output.T  # [N, channels]
