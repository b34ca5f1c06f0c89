"""Remembers, in the user's cache, where each compressed material came from.

So `din view --material rock.din` can show the true reference, and no command writes over the originals. Yet a
file that is shipped names no path on its author's machine.
"""

import hashlib
import json
import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from din.materials.material import Material, MaterialSpec
from din.system import atomic
from din.system.cache import cache_folder
from din.system.errors import DinError
from din.system.sources import collecting_sources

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
    from .materials.loading import load_material  # its image library is slow to import

    with suppress(OSError, ValueError, TypeError):
        material = load_material(**json.loads(_record(spec).read_bytes()) | ({"inputs": inputs} if inputs else {}))
        if material.spec.digest == spec.digest:
            return material
    return None


def inputs_of(spec: MaterialSpec) -> list[Path] | None:
    with suppress(OSError, ValueError, TypeError, KeyError):
        return [Path(path) for path in json.loads(_record(spec).read_bytes())["inputs"]] or None
    return None


def sources_of_textures(spec: MaterialSpec) -> list[Path]:
    """Lists the files that a texture set was compressed from. To find them, it loads them again."""
    from .models.formats import is_model
    from .models.loading import load_model

    inputs = inputs_of(spec) or []
    with collecting_sources() as files, suppress(DinError):
        if inputs and is_model(inputs[0]):
            load_model(inputs[0], quiet=True)
        else:
            recall(spec)
    return [*inputs, *files]


def _output_record(output: Path) -> Path:
    """Goes by the output's content, so that it may be moved or renamed."""
    with output.open("rb") as file:
        return cache_folder() / "outputs" / f"{hashlib.file_digest(file, 'sha256').hexdigest()}.json"


def remember_output(output: Path, sources: Iterable[Path]) -> None:
    """Notes the files that an output was made from, beside any others that once gave the same bytes."""
    files = {os.path.abspath(file) for file in (*sources_of_output(output), *sources) if os.path.isfile(file)}
    with suppress(OSError, DinError):
        atomic.write_bytes(_output_record(output), json.dumps(sorted(files)).encode())


def sources_of_output(output: Path) -> list[Path]:
    """Lists what `remember_output` has noted for a file of this content."""
    with suppress(OSError, ValueError, TypeError):
        return [Path(file) for file in json.loads(_output_record(output).read_bytes())]
    return []


def is_own_output(path: Path) -> bool:
    """Whether din is known to have written it."""
    return path.is_file() and bool(sources_of_output(path))
