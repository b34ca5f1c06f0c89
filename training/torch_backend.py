"""The plain torch twin of the fused kernel. It runs on any torch device."""

import numpy as np
import torch
from torch import Tensor

from din.system.errors import InputError

from .array import lookup
from .network import PACKET, Batch, Fetch, Loss, Network, Stream, from_packets

_CHUNK = 4096  # packets at a time, which bounds the memory of the autograd graph


def torch_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"torch cannot use the device {name!r}: {str(error).splitlines()[0]}") from error
    return device


class TorchBackend:
    def __init__(self, network: Network, device: str = "cpu") -> None:
        self.network, self.device = network, torch_device(device)

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.as_tensor(values, device=self.device)

    def _views(self, flat: np.ndarray) -> dict[object, np.ndarray]:
        network = self.network
        views: dict[object, np.ndarray] = {"pointer": network.pointer(flat), "output": network.output(flat)}
        for index, array in enumerate(network.arrays):
            views |= {(index, level): network.cells(index, level, flat) for level in range(array.levels)}
        return views

    def _leaves(self) -> dict[object, Tensor]:
        views = self._views(self.network.parameters)
        return {key: self._tensor(view).contiguous().requires_grad_() for key, view in views.items()}

    def _fetch(self, leaves: dict[object, Tensor], fetch: Fetch, inputs: Tensor, lod: Tensor) -> Tensor:
        array = self.network.arrays[fetch.array]
        x = inputs[:, fetch.first_input :][:, : len(array.size)]
        mip = (lod + fetch.level_bias).clamp(0, array.levels - 1)
        value = inputs.new_zeros(len(x), array.channels)
        for level in range(array.levels):
            weight = 1 - (mip - level).abs()
            used = torch.nonzero(weight > 0)[:, 0]
            if len(used):
                cells = lookup(leaves[fetch.array, level], x[used], array.wrap, array.align)
                value = value.index_add(0, used, cells * weight[used, None])
        return value

    def _evaluate(self, leaves: dict[object, Tensor], batch: Batch) -> Tensor:
        inputs, lod = self._tensor(from_packets(batch.inputs)), self._tensor(batch.lod.ravel())
        fetches = [self._fetch(leaves, fetch, inputs, lod) for fetch in self.network.fetches]
        features = [torch.cat([torch.ones_like(lod[:, None]), *fetches], 1)]  # [N, latents]
        pointers = features[0] @ leaves["pointer"].T
        for cascade in self.network.cascades:
            array = self.network.arrays[cascade]
            features.append(lookup(leaves[cascade, 0], pointers[:, : len(array.size)], array.wrap, array.align))
            pointers = pointers[:, len(array.size) :]
        return torch.cat(features, 1) @ leaves["output"].T  # [N, channels]

    def forward(self, batch: Batch) -> np.ndarray:
        leaves = self._leaves()
        with torch.no_grad():
            starts = range(0, len(batch.lod), _CHUNK)
            result = torch.cat([self._evaluate(leaves, batch.span(s, s + _CHUNK)) for s in starts])
        return result.reshape(-1, PACKET, self.network.channels).transpose(1, 2).contiguous().cpu().numpy()

    def gradient(
        self, batch: Batch | Stream, loss: Loss = "mse", primaries: bool = True, decoder: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        leaves, (low, high) = self._leaves(), self._tensor(self.network.bounds)
        fetched = {fetch.array for fetch in self.network.fetches}
        for key, leaf in leaves.items():
            leaf.requires_grad_(primaries if isinstance(key, tuple) and key[0] in fetched else decoder)
        errors = np.zeros((len(batch.group_weights), self.network.channels))
        count = int(batch.band_starts[-1])
        for start in range(0, count, _CHUNK):
            chunk = batch.span(start, min(start + _CHUNK, count))
            result, target = self._evaluate(leaves, chunk), self._tensor(from_packets(chunk.target))
            result.requires_grad_().retain_grad()
            error = result - target
            error = error * ~((target >= high) & (error > 0) | (target <= low) & (error < 0))
            terms = error.square() / 2 if loss == "mse" else error.abs() if loss == "mae" else result * target
            weight = self._tensor(chunk.weight * batch.group_weights[chunk.group, None]).flatten()
            (weight @ terms).sum().backward()
            if len(chunk.pulls) and result.grad is not None:
                chunk.pulls[:] = result.grad.reshape(len(chunk.pulls), -1).norm(dim=1).cpu().numpy()
            seen = result.detach().clamp(low, high) - target.clamp(low, high)
            squares = seen.square() * self._tensor(chunk.weight).reshape(-1, 1)
            np.add.at(errors, chunk.group, squares.unflatten(0, (-1, PACKET)).sum(1).cpu().numpy())
        gradient = np.zeros_like(self.network.parameters)
        for key, view in self._views(gradient).items():
            if (part := leaves[key].grad) is not None:
                view[...] = part.cpu().numpy()
        return gradient, errors
