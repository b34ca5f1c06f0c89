"""Differentiable indirection: small learned lookup tables that point into each other.

The names in `__all__` are the public API; every module below this one is private. Each loads on first
use, so importing `din` needs neither torch nor GL.
"""

from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# In a checkout, training/, renderer/, shaders/ and assets/ lie beside this package, not inside it.
_root = Path(__file__).resolve().parent.parent
if (_root / "run_demo.py").exists():
    __path__.append(str(_root))

if TYPE_CHECKING:
    from din.api.benching import bench
    from din.api.compressing import compress
    from din.api.evaluating import evaluate
    from din.api.exporting import export
    from din.api.files import decompress, info, sample
    from din.api.library import compress_library
    from din.api.rendering import demo, render
    from din.api.tasks import train_brdf, train_ggx, train_radiance, train_sdf
    from din.api.viewing import view
    from din.system.errors import DinError, InputError
    from din.training.array import DifferentiableArray
    from din.training.loop import fit
    from din.training.paper.module import TextureSampler
    from din.training.sizes import Sizes, solve_sizes

__all__ = [
    "DifferentiableArray",
    "DinError",
    "InputError",
    "Sizes",
    "TextureSampler",
    "bench",
    "compress",
    "compress_library",
    "decompress",
    "demo",
    "evaluate",
    "export",
    "fit",
    "info",
    "render",
    "sample",
    "solve_sizes",
    "train_brdf",
    "train_ggx",
    "train_radiance",
    "train_sdf",
    "view",
]  # fmt: skip
_HOMES = {
    "api.compressing": "compress",
    "api.evaluating": "evaluate",
    "api.exporting": "export",
    "api.library": "compress_library",
    "api.files": "decompress info sample",
    "api.benching": "bench",
    "api.rendering": "demo render",
    "api.viewing": "view",
    "api.tasks": "train_brdf train_ggx train_radiance train_sdf",
    "system.errors": "DinError InputError",
    "training.array": "DifferentiableArray",
    "training.loop": "fit",
    "training.paper.module": "TextureSampler",
    "training.sizes": "Sizes solve_sizes",
}


def __getattr__(name: str) -> Any:
    from din.system.errors import needs_extra

    for module, names in _HOMES.items():
        if name in names.split():
            with needs_extra("train") if module.startswith("training") else nullcontext():
                return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'din' has no attribute {name!r}")
