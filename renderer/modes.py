"""The ways to draw a frame. Plain data, so that the command line can check a call without loading GL."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from din.materials.roles import CONTROLS, MATERIAL_ROLES
from din.system.errors import InputError, check_choice

TEXTURES = ("din", "paper", "source", "astc")
# The texture modes that draw a learned sampler, and the method that makes each.
METHODS = {"din": "codec", "paper": "paper"}
# For timing: ours with its blocks kept even on a software renderer, and two more ways to hold the source.
TIMED_TEXTURES = ("din-blocks", "anisotropic", "bc7")
# Adding a file to shaders/shading/ adds a shading model.
_SHADERS = Path(__file__).parents[1] / "shaders"
SHADINGS = tuple(sorted(path.stem for path in (_SHADERS / "shading").glob("*.glsl")))
GBUFFER_AOVS = ("uv", "footprint", "lod", "depth", "geometric_normal", "tangent", "bitangent", "view", "material_id")
AOVS = (*GBUFFER_AOVS, *MATERIAL_ROLES)
MAX_LIGHTS = 16
# Overrides that switch every lobe of the BRDF on.
ALL_LOBES = dict.fromkeys(
    ("metallic", "subsurface", "specular_tint", "anisotropic", "sheen", "clearcoat", "clearcoat_gloss"), 0.5
)


@dataclass(frozen=True)
class Mode:
    texture: str = "din"
    shading: str = "din-fast"
    spp: int = 1  # shaded samples across each pixel's footprint, on a square grid
    lights: int = 4
    aov: str | None = None
    unlit: bool = False  # for timing: every surface shows its base colour

    def __post_init__(self) -> None:
        check_choice("texture", self.texture, TEXTURES + TIMED_TEXTURES)
        check_choice("shading", self.shading, SHADINGS)
        check_choice("spp", self.spp, tuple(side * side for side in range(1, 9)))
        if self.aov is not None:
            check_choice("aov", self.aov, AOVS)
        if not 1 <= self.lights <= MAX_LIGHTS:
            raise InputError(f"lights must be from 1 to {MAX_LIGHTS}, not {self.lights}")

    @property
    def grid(self) -> int:
        return math.isqrt(self.spp)

    @property
    def pipeline(self) -> str | None:
        """Its name in `PIPELINES`, if it has one."""
        names = {mode: name for name, mode in PIPELINES.items()}
        return names.get(Mode(self.texture, self.shading, self.spp))

    @property
    def label(self) -> str:
        """Its parts in words, after its pipeline's name if it has one."""
        return f"{self.pipeline}: {self}" if self.pipeline else str(self)

    def __str__(self) -> str:
        return f"{self.texture} texture, {self.shading} shading" + (f", {self.spp} spp" if self.spp > 1 else "")


def check_anisotropy(anisotropy: int | None) -> None:
    if anisotropy is not None and not (isinstance(anisotropy, int) and 1 <= anisotropy <= 16):
        raise InputError(f"anisotropy must be a whole number from 1 to 16, not {anisotropy}")


def check_controls(controls: Mapping[str, float]) -> None:
    """Raises InputError unless each is a Disney control, with a value from 0 to 1."""
    for name, value in controls.items():
        check_choice("a control", name, CONTROLS)
        if not (isinstance(value, Real) and 0 <= value <= 1):
            raise InputError(f"{name} must be a number from 0 to 1, not {value!r}")


OURS = Mode("din", "din-fast")
SOURCE = Mode("source", "reference")
GROUND_TRUTH = Mode("source", "reference", 16)

# A texture and a shading together. The viewer's number keys follow this order.
PIPELINES = {
    "paper": Mode("paper", "din"),
    "din": Mode("din", "din"),
    "fast": OURS,
    "plain": SOURCE,
    "reference": GROUND_TRUTH,
}
DESCRIPTIONS = {
    "paper": "the paper's sampler, the paper's BRDF",
    "din": "our codec, the paper's BRDF",
    "fast": "our codec, our din-fast BRDF",
    "plain": "source textures, reference BRDF",
    "reference": "source textures, reference BRDF, 16 spp",
}


def pipeline_mode(name: str) -> Mode:
    check_choice("pipeline", name, tuple(PIPELINES))
    return PIPELINES[name]


def drawn_mode(run: Mapping[str, Any]) -> Mode:
    """Gives the mode that a timed run really drew: a file of the paper's sampler is not our codec."""
    texture = "paper" if run.get("method") == "paper" else run["texture"]
    return Mode(texture, run["shading"], run["spp"])
