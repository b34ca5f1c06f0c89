"""Differentiable indirection: small learned lookup tables that point into each other."""

from pathlib import Path

# In a checkout, training/, renderer/, shaders/ and assets/ lie beside this package, not inside it.
_root = Path(__file__).resolve().parent.parent
if (_root / "run_demo.py").exists():
    __path__.append(str(_root))
