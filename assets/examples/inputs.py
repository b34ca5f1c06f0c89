"""The built-in inputs of the SDF and radiance tasks."""

import numpy as np

from din.assets import shapes
from din.models.model import Model, Part, Surface


def knot() -> Model:
    return Model("knot", [shapes.tessellate(shapes.knot, (360, 48), (1, 1))], [Part(0, 0)], [Surface("knot")], [])


def orbit_angles(count: int, phase: float) -> list[tuple[float, float]]:
    """(yaw, pitch) of cameras spread evenly over a dome."""
    return [(2.39996 * (index + phase), float(np.arcsin(0.95 * (index + phase) / count))) for index in range(count)]
