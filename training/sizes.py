"""The paper's solver from a byte budget and ρ, the ratio of a primary's side to a cascade's, to array sizes."""

import itertools
import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from din.system.errors import InputError
from din.system.limits import MAX_SIDE

Size = tuple[int, ...]
TOLERANCE = 0.03  # of a budget that may go unused


class BudgetError(InputError):
    """No arrays fit the bytes given."""


@dataclass(frozen=True)
class Sizes:
    """The sides of a primary, x first, and of a cascade."""

    primary: Size
    cascade: int  # cells along a side


def largest_size(shape: Sequence[float], fits: Callable[[Size], bool], step: int = 1, reach: int = 1) -> Size | None:
    """The size with the most cells that fits, with sides in multiples of `step` and nearly in proportion."""

    def scaled(steps: int) -> Size:
        return tuple(step * max(1, round(steps * side / max(shape))) for side in shape)

    steps = bisect_right(range(1, MAX_SIDE // step + 1), False, key=lambda steps: not fits(scaled(steps)))
    if steps == 0:
        return None
    near = (range(max(step, n - (reach - 1) * step), min(MAX_SIDE, n + reach * step) + 1, step) for n in scaled(steps))
    return next(filter(fits, sorted(itertools.product(*near), key=math.prod, reverse=True)))


def solve_sizes(budget: int, rho: float, cost: Callable[[Sizes], int], shape: Sequence[float] = (1, 1)) -> Sizes:
    """The sizes nearest to `rho` whose `cost` in bytes uses the budget without passing it.

    As in the paper, a primary's sides are multiples of 8 and a cascade's of 4, unless that would leave
    more than 3% unused. `shape` gives the primary's dimensions and proportions.
    """
    best = None
    for primary_step, cascade_step in ((8, 4), (1, 4), (1, 1)):
        found = []
        for cascade in range(max(2, cascade_step), 513, cascade_step):

            def fits(size: Size, cascade: int = cascade) -> bool:
                return cost(Sizes(size, cascade)) <= budget

            if (primary := largest_size(shape, fits, primary_step)) is None:
                break
            excess = math.log(math.prod(primary) ** (1 / len(primary)) / cascade / rho)
            found.append((abs(excess), cascade, primary))
            if excess < 0:
                break
        if found:
            _, cascade, primary = min(found)
            best = Sizes(primary, cascade)
            if cost(best) * (1 + TOLERANCE) >= budget:
                break
    if best is None:
        raise BudgetError(f"{budget} bytes are too few: the smallest arrays take {cost(Sizes((1,) * len(shape), 2))}")
    return best
