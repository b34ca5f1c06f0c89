"""Clips the gradients that flow back through one lobe of a BRDF."""

from collections.abc import Callable

from torch import Tensor

from .disney import Controls

Lobe = Callable[[Tensor, Controls, Tensor, Tensor], Tensor]  # with the arguments of `disney`


def with_limited_slope(lobe: Lobe, limit: float, base_color: Tensor, c: Controls, l: Tensor, v: Tensor) -> Tensor:
    """Evaluates `lobe`. Going back, each sample's gradient to each input is at most `limit` times the result's.

    A bound relative to the result's gradient depends on neither the loss's scale nor the batch's size.
    """
    bound = base_color.new_zeros(())  # [N, 1], once the backward pass has reached the result

    def set_bound(gradient: Tensor) -> None:
        nonlocal bound
        bound = limit * gradient.norm(dim=-1, keepdim=True)

    def clip(gradient: Tensor) -> Tensor:
        norm = gradient.norm(dim=-1, keepdim=True)
        return gradient * (bound / norm).where(norm > bound, 1.0)

    def clipped(value: Tensor) -> Tensor:
        alias = value.view_as(value)  # the other lobes' gradients do not pass through it
        if alias.requires_grad:
            alias.register_hook(clip)
        return alias

    controls = {name: clipped(value) for name, value in c.items()}
    result = lobe(clipped(base_color), controls, clipped(l), clipped(v))
    if result.requires_grad:
        result.register_hook(set_bound)
    return result
