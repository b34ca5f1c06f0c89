"""Loads a material from whatever the user points at."""

import logging
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import cast, get_args

from ..array import Wrap
from ..errors import InputError
from ..material import Material
from ..modes import check_choice
from ..roles import ROLES
from .folders import alpha_of, find_maps, image_files, is_image
from .maps import MapSource, read_maps
from .naming import NormalConvention

log = logging.getLogger("din")
PathLike = str | os.PathLike[str]


def parse_wrap(wrap: str) -> tuple[Wrap, Wrap]:
    """One mode for both axes, or "u,v"."""
    modes = [mode.strip() for mode in wrap.split(",")]
    if len(modes) > 2:
        raise InputError(f"wrap takes one mode, or two for u and v, not {wrap!r}")
    for mode in modes:
        check_choice("wrap", mode, get_args(Wrap))
    return cast(Wrap, modes[0]), cast(Wrap, modes[-1])


def as_paths(inputs: PathLike | Sequence[PathLike]) -> list[Path]:
    paths = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(path) for path in inputs]
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    return paths


def _explicit(role: str, file: PathLike) -> MapSource:
    """FILE, or FILE:CHANNELS."""
    check_choice("a map's role", role, tuple(ROLES))
    path, channels = re.fullmatch(r"(.*?)(?::([rgba]{1,3}))?", str(file), re.DOTALL).groups()  # type: ignore[union-attr]
    return MapSource(role, as_paths(path)[0], channels or "")


def load_material(
    inputs: PathLike | Sequence[PathLike],
    *,
    normal_convention: str | None = None,
    wrap: str | None = None,
    maps: Mapping[str, PathLike] | None = None,
    skip: Collection[str] = (),
) -> Material:
    """A material from a folder, a list of map files, or a single image, which is taken as a base colour.

    normal_convention  "opengl" or "directx", in place of what the map's name or data says
    wrap               "repeat", "clamp" or "mirror", or one for each axis as "u,v". By default a
                       material repeats and a single image clamps.
    maps               the file for a role, as "FILE" or "FILE:CHANNELS", in place of the one found
    skip               roles to leave out
    """
    paths = as_paths(inputs)
    check_choice("normal_convention", normal_convention or "opengl", get_args(NormalConvention))
    for role in skip:
        check_choice("a role to skip", role, tuple(ROLES))
    sources = [_explicit(role, file) for role, file in (maps or {}).items()]
    chosen = frozenset(source.role for source in sources)
    if not paths and not sources:
        raise InputError("no input was given")
    first = Path(os.path.abspath((paths or [sources[0].path])[0]))
    single = len(paths) == 1 and not first.is_dir()
    name = first.stem if single else first.name if first.is_dir() else first.parent.name
    log.info("%s:", name)
    if single and not sources:
        sources = [MapSource("base_color", paths[0])]
        sources.append(alpha_of(sources[0]))
    elif paths:
        files = [file for path in paths for file in (image_files(path) if path.is_dir() else filter(is_image, [path]))]
        sources += find_maps(files, paths[0], chosen)
    wraps = parse_wrap(wrap or ("clamp" if single else "repeat"))
    kept = [source for source in sources if source.role not in skip]
    if not (images := read_maps(kept, cast(NormalConvention | None, normal_convention))):
        raise InputError(f"{first}: no map is left to load")
    return Material.from_maps(name, images, wraps)
