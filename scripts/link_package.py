"""Makes build/linked/din, a tree of links that is laid out as the wheel is.

Editors, mypy and import-linter read source without running it, so they cannot learn from din/__init__.py
that training/, renderer/, shaders/ and assets/ lie inside the package.
"""

import os
import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "build/linked/din"

if __name__ == "__main__":
    shutil.rmtree(PACKAGE, ignore_errors=True)
    PACKAGE.mkdir(parents=True)
    for path in (*(ROOT / "din").iterdir(), *(ROOT / name for name in ("assets", "renderer", "shaders", "training"))):
        if path.name != "__pycache__":
            (PACKAGE / path.name).symlink_to(os.path.relpath(path, PACKAGE), path.is_dir())
