"""Remembers, in the user's cache, where each compressed material came from.

So `din view --material rock.din` can show the true reference, and yet a file that is shipped names no
path on its author's machine.
"""

import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from din.materials.material import Material, MaterialSpec
from din.system import atomic
from din.system.cache import cache_folder
from din.system.errors import DinError

from .materials.loading import load_material

log = logging.getLogger("din")


def _record(spec: MaterialSpec) -> Path:
    return cache_folder() / "sources" / f"{spec.digest}.json"


def remember(spec: MaterialSpec, inputs: list[Path], settings: dict[str, Any]) -> None:
    """`settings` are the keyword arguments of `load_material`."""
    maps = {role: os.path.abspath(file) for role, file in (settings.get("maps") or {}).items()}
    call = settings | {
        "inputs": [os.path.abspath(path) for path in inputs],
        "maps": maps,
        "skip": list(settings.get("skip", ())),
    }
    with suppress(DinError):
        atomic.write_bytes(_record(spec), json.dumps(call).encode())


def recall(spec: MaterialSpec, inputs: list[Path] | None = None) -> Material | None:
    """The source, if it is unchanged, and still where it was or else at `inputs`."""
    with suppress(OSError, ValueError, TypeError):
        material = load_material(**json.loads(_record(spec).read_bytes()) | ({"inputs": inputs} if inputs else {}))
        if material.spec.digest == spec.digest:
            return material
    return None


def inputs_of(spec: MaterialSpec) -> list[Path] | None:
    with suppress(OSError, ValueError, TypeError, KeyError):
        return [Path(path) for path in json.loads(_record(spec).read_bytes())["inputs"]] or None
    return None
