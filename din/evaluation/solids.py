"""How well a field tells a solid's inside from its outside."""

from collections.abc import Callable

import numpy as np

from din.models.solid import Solid

Distance = Callable[[np.ndarray], np.ndarray]  # points [N, 3] in the source's coordinates → [N]


class SignTest:
    """On fresh points near the surface. The MAE is that of the distance truncated to its sign, as the paper's is."""

    def __init__(self, solid: Solid, count: int = 400_000) -> None:
        self.points = solid.near_surface(count, np.random.default_rng([0x7E57, 1]))
        self.inside = solid.inside(self.points)

    def score(self, distance: Distance) -> dict[str, float]:
        ours = distance(self.points) < 0
        return {
            "iou": float((ours & self.inside).sum() / (ours | self.inside).sum()),
            "mae": 2 * float(np.mean(ours != self.inside)),
        }
