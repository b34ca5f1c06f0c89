"""Four curved shapes on a floor that runs to the horizon."""

import numpy as np
from pyglm import glm

from din.assets import FOLDER, shapes
from din.materials.sampler import Sampler
from din.models.model import Layer, Model, Part, Surface, TextureSet

from .materials import RECIPES, material


def _place(x: float, y: float, z: float, scale: float = 1, turn: float = 0) -> np.ndarray:
    matrix = glm.translate(glm.vec3(x, y, z)) * glm.rotate(turn, glm.vec3(0, 1, 0)) * glm.scale(glm.vec3(scale))
    return np.array(matrix, np.float32)


def _contact_shade(position: np.ndarray) -> np.ndarray:
    """How much of the sky the floor sees past a few spheres that stand in for the shapes."""
    visible = np.ones(len(position))
    for *centre, radius in (
        (-2.55, 1.15, -0.5, 1.15),
        (-0.1, 0.8, -1.3, 0.8),
        (2.35, 1.0, -0.1, 0.9),
        (-0.3, 0.8, 1.5, 0.95),
    ):
        distance = np.linalg.norm(position - centre, axis=1)
        visible *= 1 - np.minimum(1.25 * centre[1] * radius**2 / distance**3, 0.92)
    return visible**1.5


def shapes_only() -> Model:
    """Surface i is the i-th of `RECIPES`; the texture sets are left to the caller."""
    meshes = [
        shapes.floor(_contact_shade, 3.2),
        shapes.tessellate(shapes.sphere, (64, 32), (3, 1.6)),
        shapes.tessellate(shapes.cushion, (72, 24), (5, 2)),
        shapes.tessellate(shapes.vase, (48, 44), (3, 2.5)),
        shapes.tessellate(shapes.knot, (144, 18), (5, 1)),
    ]
    places = [
        _place(0, 0, 0),
        _place(-2.55, 1.15, -0.5, 1.15),
        _place(-0.3, 0.38, 1.5, 0.92),
        _place(-0.1, 0, -1.3, 1.22),
        _place(2.35, 1.4, -0.1, 1.15, -0.35),
    ]
    # Near things first, so that the depth test spares the floor behind them.
    parts = [Part(index, index, matrix) for index, matrix in enumerate(places)][::-1]
    return Model("gallery", meshes, parts, [Surface(name, (Layer(i),)) for i, name in enumerate(RECIPES)], [])


def gallery(*, sources: bool = True) -> Model:
    """The built-in scene. Each material comes compressed twice: by our codec, and as the paper's sampler."""
    model = shapes_only()
    for name in RECIPES:
        compressed = Sampler.load(FOLDER / "gallery" / f"{name}.din")
        paper = Sampler.load(FOLDER / "gallery" / f"{name}-paper.din")
        source = material(name) if sources else None
        model.texture_sets.append(TextureSet(source, compressed, {"paper": paper}))
    return model
