"""One sphere for each setting of a Disney control, to judge a shading model on."""

import itertools

import numpy as np

from din.models.model import Model, Part, Surface

from . import shapes

VALUES = (0.05, 0.1, 0.2, 0.4, 0.8)
# A control shows only while its lobe is on.
_COMPANIONS = {
    "specular_tint": {"specular": 1.0},
    "anisotropic": {"metallic": 1.0},
    "sheen_tint": {"sheen": 1.0},
    "clearcoat_gloss": {"clearcoat": 1.0},
}


def sphere(control: str, value: float) -> Model:
    controls = {"roughness": 0.4, "clearcoat_gloss": 0.7} | _COMPANIONS.get(control, {}) | {control: value}
    factors: dict[str, tuple[float, ...]] = {name: (setting,) for name, setting in controls.items()}
    surface = Surface(control, factors=factors | {"base_color": (0.7, 0.25, 0.1)})
    return Model(control, [shapes.tessellate(shapes.sphere, (96, 48), (1, 1))], [Part(0, 0)], [surface], [])


def roughness_row() -> Model:
    """Dielectric spheres above metal ones, each from smooth to rough."""
    surfaces: list[Surface] = []
    parts = []
    for metallic, (column, roughness) in itertools.product((0, 1), enumerate(VALUES)):
        factors = {
            "base_color": (0.9, 0.6, 0.3) if metallic else (0.05, 0.2, 0.5),
            "roughness": (roughness,),
            "metallic": (metallic,),
        }
        matrix = np.eye(4, dtype=np.float32)
        matrix[:2, 3] = 2.2 * column, -2.2 * metallic
        parts.append(Part(0, len(surfaces), matrix))
        surfaces.append(Surface(f"roughness {roughness}", factors=dict(factors)))
    return Model("spheres", sphere("roughness", 0).meshes, parts, surfaces, [])
