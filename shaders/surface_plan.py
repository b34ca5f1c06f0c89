"""What shaders/material/surface.glsl needs to know to specialise itself to one surface."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from din.imaging.color import srgb_to_linear
from din.materials.roles import CONTROLS, MATERIAL_ROLES, ROLES
from din.materials.sampler import Sampler
from din.models.model import Layer, Surface

from .encoders import encoded_parts
from .sampler_plan import SamplerPlan, literals, plan_sampler

_OPTIONAL_LOBES = ("subsurface", "sheen", "clearcoat", "anisotropic")


@dataclass(frozen=True)
class LayerCode:
    plan: SamplerPlan
    uv_set: int
    transform: list[str] | None
    stretch: str  # of the footprint, by the transform
    anisotropy: int


@dataclass(frozen=True)
class SurfaceCode:
    layers: list[LayerCode]
    factors: dict[str, list[str]]  # every role's value before the layers multiply it
    lobes: set[str]
    overrides: tuple[str, ...]
    vertex_color: bool
    alpha_cutoff: str
    offsets: dict[str, list[str]]
    unlit: bool
    baked: bool  # whether the factors are constants of the code; else they are uniforms
    controls: dict[str, float]  # those that are the same all over the surface
    encoded: set[str]  # the parts of the learned BRDFs that the offline encoders give

    @property
    def gltf_roles(self) -> list[str]:
        """Those of its sets' roles that `DinMaterial` has only where they are present."""
        return [role for role in self.factors if role not in MATERIAL_ROLES]

    @cached_property
    def uniforms(self) -> dict[str, np.ndarray]:
        factors = {f"u_factor_{role}": np.array(x, np.float32) for role, x in self.factors.items() if not self.baked}
        return factors | {n.uniform: n.vectors for n in (layer.plan.numbers for layer in self.layers) if n.uniform}


def _default(role: str) -> np.ndarray:
    stored, encoding = np.array(ROLES[role].default), ROLES[role].encoding
    return srgb_to_linear(stored) if encoding == "srgb" else 2 * stored - 1 if encoding == "normal" else stored


def surface_code(
    surface: Surface,
    samplers: Sequence[Sampler],
    overrides: tuple[str, ...],
    vertex_color: bool,
    baked: bool,
    anisotropy: int = 1,
    shared: bool = False,
) -> SurfaceCode:
    """`samplers` has one entry for each layer. The first may be `shared`: see `plan_sampler`."""
    layers = []
    for index, (layer, sampler) in enumerate(zip(surface.layers, samplers, strict=True)):
        a, b, _, c, d, _ = layer.transform
        transform = None if layer.transform == Layer(0).transform else literals(layer.transform)
        stretch = literals(math.sqrt(abs(a * d - b * c)))[0]
        # The G-buffer has the derivatives of the first uv set alone.
        taps = anisotropy if sampler.takes_gradients and layer.uv_set == 0 else 1
        layers.append(
            LayerCode(
                plan_sampler(sampler, f"layer{index}_", shared=shared and index == 0),
                layer.uv_set,
                transform,
                stretch,
                taps,
            )
        )
    textured = {role: values for sampler in samplers for role, values in sampler.spec.roles.items()}
    factors = {
        role: surface.factors.get(role, np.ones(ROLES[role].channels) if role in textured else _default(role))
        for role in ROLES
        if role in MATERIAL_ROLES or role in textured
    }
    lobes = {role for role in _OPTIONAL_LOBES if role in overrides or (factors[role][0] and textured.get(role) != (0,))}
    constant = {role: textured.get(role, (1.0,))[0] for role in CONTROLS}
    controls = {role: float(factors[role][0] * value) for role, value in constant.items() if value is not None}
    return SurfaceCode(
        layers,
        {role: literals(values) for role, values in factors.items()},
        lobes,
        overrides,
        vertex_color,
        literals(surface.alpha_cutoff)[0],
        {role: literals(values) for role, values in surface.offsets.items()},
        surface.unlit,
        baked,
        controls,
        encoded_parts([*controls, *overrides]),
    )
