"""Chooses the back end that evaluates a network. Each is imported only when it is chosen."""

from din.system.errors import needs_extra

from .network import Backend, Network


def make_backend(network: Network, name: str | None = None, device: str = "cpu") -> Backend:
    """Makes the back end called "fused" or "torch". Without a name, a CPU gets the first."""
    if name == "fused" or (name is None and device == "cpu"):
        from .fused.backend import FusedBackend

        return FusedBackend(network)
    with needs_extra("train"):
        from .torch_backend import TorchBackend

    return TorchBackend(network, device)
