"""Takes a user's module apart into the arrays that it reads one after another."""

from collections.abc import Iterator

from torch import nn

from din.format.array import Array
from din.system.errors import InputError

from .array import DifferentiableArray

_WHAT_EXPORTS = "only a DifferentiableArray, or a torch.nn.Sequential of them, can be exported"


def _arrays(module: nn.Module, name: str) -> Iterator[tuple[str, DifferentiableArray]]:
    """Yields each array in the order of its lookup, under a name such as module[1][0]."""
    kind = type(module).__name__
    if not isinstance(module, DifferentiableArray | nn.Sequential):
        raise InputError(f"{name} is a {kind}: {_WHAT_EXPORTS}")
    if getattr(module.forward, "__func__", None) not in (DifferentiableArray.forward, nn.Sequential.forward):
        raise InputError(f"{name} is a {kind} with a forward of its own, which a shader cannot follow: {_WHAT_EXPORTS}")
    if module._forward_hooks or module._forward_pre_hooks:
        raise InputError(f"{name} has forward hooks, which a shader cannot follow: remove them first")
    if isinstance(module, DifferentiableArray):
        yield name, module
    else:
        for index, child in enumerate(module):
            yield from _arrays(child, f"{name}[{index}]")


def bake_chain(module: nn.Module) -> dict[str, list[Array]]:
    """Returns each array's values as 32-bit floats, four channels at a time, with the non-linearity baked in."""
    chain: dict[str, list[Array]] = {}
    channels = None
    for name, array in _arrays(module, "module"):
        if channels not in (None, len(array.size)):
            raise InputError(f"{name} has {len(array.size)} dimensions, but the one before gives {channels} values")
        if not array.values().isfinite().all():
            raise InputError(f"{name} holds values that are not finite: its training has diverged")
        try:
            chain[name] = array.export("32f")
        except ValueError as error:
            raise InputError(f"{name}: {error}") from error
        channels = array.cells.shape[-1]
    if not chain:
        raise InputError(f"the module is empty: {_WHAT_EXPORTS}")
    return chain
