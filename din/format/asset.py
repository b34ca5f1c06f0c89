"""The content of a `.din` file, whatever its kind."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .array import Array


@dataclass(frozen=True)
class Asset:
    kind: str  # "material" or "brdf"
    arrays: dict[str, Array]  # the textures
    tensors: dict[str, np.ndarray] = field(default_factory=dict)  # numbers that become shader constants
    meta: dict[str, Any] = field(default_factory=dict)  # JSON that says how this kind joins them

    @property
    def gpu_bytes(self) -> int:
        return sum(a.gpu_bytes for a in self.arrays.values()) + sum(t.nbytes for t in self.tensors.values())
