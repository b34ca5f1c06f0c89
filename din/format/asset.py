"""The content of a `.din` file, whatever its kind."""

from dataclasses import dataclass, field, replace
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

    @property
    def is_coded(self) -> bool:
        """Whether its file holds any array in the coded form."""
        return any(array.coded is not None for array in self.arrays.values())

    def uncoded(self) -> "Asset":
        """Returns the same content, to be stored as a GPU holds it."""
        return replace(self, arrays={name: replace(array, coded=None) for name, array in self.arrays.items()})
