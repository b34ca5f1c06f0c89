"""The settings of material compression."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from din.system.errors import InputError, check_choice

from .roles import ROLES

PRESETS = ("fast", "default", "best")
BACKENDS = ("fused", "torch")
DEFAULT_RATIO = 12.0
LEAST_BUDGET = 8192  # in bytes. A few kilobytes go to the header and the decoder whatever the size


class Recipe(NamedTuple):
    """What the `--layout` flag chooses."""

    method: str  # "codec" for ours, or "paper" for the paper's sampler
    formats: str  # the codec's block formats: "bc", "portable" for those of BC that transcode to EAC, or "etc"


# By the name that the flag and the file give them. The paper's arrays have no blocks, so its formats are not used.
RECIPES = {
    "default": Recipe("codec", "bc"),
    "portable": Recipe("codec", "portable"),
    "mobile": Recipe("codec", "etc"),
    "paper": Recipe("paper", "bc"),
}


@dataclass(frozen=True, kw_only=True)
class CompressOptions:
    """`din.compress` describes each. Its `layout` is split into `method` and `formats`, as in `Recipe`."""

    ratio: float | None = None
    target_psnr: float | None = None
    preset: str = "default"
    method: str = "codec"
    formats: str = "bc"
    weights: Mapping[str, float] = field(default_factory=dict)
    mips: bool = True
    fetches: int | None = None
    cascade_dimensions: int | None = None
    rho: float | None = None
    shading_loss: float = 0.0
    steps: int | None = None
    backend: str | None = None
    device: str = "cpu"
    seed: int = 0
    coded: bool = False
    for_glb: bool = False  # where a small download counts for more. It follows from the output, and is no keyword

    @classmethod
    def from_keywords(cls, *, layout: str = "default", **others: Any) -> "CompressOptions":
        """Takes the keywords of `din.compress`."""
        check_choice("layout", layout, tuple(RECIPES))
        return cls(method=RECIPES[layout].method, formats=RECIPES[layout].formats, **others)

    def to_keywords(self) -> dict[str, Any]:
        """Gives the keywords of `din.compress`."""
        keywords = asdict(self)
        del keywords["method"], keywords["formats"], keywords["for_glb"]
        return keywords | {"layout": self.recipe}

    @property
    def recipe(self) -> str:
        """Its name in `RECIPES`."""
        names = {recipe: name for name, recipe in RECIPES.items()}
        return names[Recipe(self.method, self.formats)]

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, PRESETS)
        check_choice("the method and formats", (self.method, self.formats), tuple(RECIPES.values()))
        check_choice("backend", self.backend or "fused", BACKENDS)
        if self.ratio is not None and not (math.isfinite(self.ratio) and self.ratio >= 1):
            raise InputError(f"the ratio must be at least 1, not {self.ratio}")
        if self.target_psnr is not None and self.ratio is not None:
            raise InputError("give a ratio or a target PSNR, not both")
        if self.target_psnr is not None and not 0 < self.target_psnr < 100:
            raise InputError(f"the target PSNR must be between 0 and 100 dB, not {self.target_psnr}")
        for role, weight in self.weights.items():
            check_choice("a weight's role", role, tuple(ROLES))
            if not 1e-3 <= weight <= 1e3:
                raise InputError(f"the weight of {role} must be from 0.001 to 1000, not {weight}")
        if self.cascade_dimensions is not None:
            check_choice("cascade_dimensions", self.cascade_dimensions, (2, 3, 4))
        if self.fetches is not None:
            check_choice("fetches", self.fetches, tuple(range(3 if self.cascade_dimensions == 4 else 2, 9)))
        if not 0 <= self.shading_loss < 1:
            raise InputError(f"the shading loss must be at least 0 and below 1, not {self.shading_loss}")
        if self.steps is not None and self.steps < 1:
            raise InputError(f"steps must be at least 1, not {self.steps}")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, and it is {self.seed}")
        if self.backend == "fused" and self.device != "cpu":
            raise InputError(f"the fused back end runs only on the CPU: use the torch back end for {self.device!r}")
        if self.coded and self.recipe not in ("default", "portable"):
            raise InputError(f"the layout {self.recipe!r} cannot be coded: a coded file serves phones as it is")
        if self.method == "paper":
            self._check_paper()
        elif self.rho is not None:
            raise InputError("rho sizes the paper's sampler, so it needs the layout 'paper'")

    def _check_paper(self) -> None:
        if self.fetches:
            raise InputError("the paper's sampler has a fixed number of fetches, so it takes no limit on them")
        if self.mips and self.cascade_dimensions not in (None, 4):
            raise InputError("the paper's sampler has a 4D cascade; its image task, without mips, can have fewer")
        if self.rho is not None and not 1 <= self.rho <= 4096:
            raise InputError(f"rho must be from 1 to 4096, not {self.rho}")


def check_fallback(side: int | None) -> None:
    if side is not None and not (isinstance(side, int) and side >= 1):
        raise InputError(f"the fallback textures' side must be a whole number of at least 1, not {side}")


def default_fetches(channels: int) -> int:
    """Five for up to nine channels, and one more for each further three."""
    return min(8, 5 + max(0, channels - 7) // 3)
