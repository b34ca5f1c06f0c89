"""The settings of material compression."""

import math
from dataclasses import dataclass

from .errors import InputError
from .modes import check_choice

PRESETS = ("fast", "default", "best")
LAYOUTS = ("default", "paper")
BACKENDS = ("fused", "torch")
DEFAULT_RATIO = 12.0


@dataclass(frozen=True, kw_only=True)
class CompressOptions:
    """
    ratio    the source's bytes ÷ ours. Left out, it is 12, or as near as a tiny material can get.
    preset   how long to search and train: "fast", "default" or "best"
    layout   "default", or "paper" for the sampler of the paper's supplement
    steps    passes over the material, in place of the preset's
    backend  "fused" for the numba kernel or "torch"; left out, the one that suits `device`
    device   a torch device
    seed     the same seed gives the same file
    """

    ratio: float | None = None
    preset: str = "default"
    layout: str = "default"
    steps: int | None = None
    backend: str | None = None
    device: str = "cpu"
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, PRESETS)
        check_choice("layout", self.layout, LAYOUTS)
        check_choice("backend", self.backend or "fused", BACKENDS)
        if self.ratio is not None and not (math.isfinite(self.ratio) and self.ratio >= 1):
            raise InputError(f"the ratio must be at least 1, not {self.ratio}")
        if self.steps is not None and self.steps < 1:
            raise InputError(f"steps must be at least 1, not {self.steps}")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, and it is {self.seed}")
        if self.backend == "fused" and self.device != "cpu":
            raise InputError(f"the fused back end runs only on the CPU: use the torch back end for {self.device!r}")
