"""Loads a material from whatever the user points at."""

import logging
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import cast, get_args

from din.imaging.grid import Wrap
from din.materials.material import Material
from din.materials.roles import ROLES
from din.system.errors import InputError, check_choice
from din.system.paths import PathLike, as_paths

from .archives import unpacked
from .folders import alpha_of, find_maps, group_materials, image_files, is_image, material_folders
from .manifests import Manifest, is_manifest, read_manifest
from .maps import MapSource, read_maps
from .naming import NormalConvention

log = logging.getLogger("din")


def parse_wrap(wrap: str) -> tuple[Wrap, Wrap]:
    """One mode for both axes, or "u,v"."""
    modes = [mode.strip() for mode in wrap.split(",")]
    if len(modes) > 2:
        raise InputError(f"wrap takes one mode, or two for u and v, not {wrap!r}")
    for mode in modes:
        check_choice("wrap", mode, get_args(Wrap))
    return cast(Wrap, modes[0]), cast(Wrap, modes[-1])


def check_reading(normal_convention: str | None, wrap: str | None, skip: Collection[str]) -> None:
    check_choice("normal_convention", normal_convention or "opengl", get_args(NormalConvention))
    parse_wrap(wrap or "repeat")
    for role in skip:
        check_choice("a role to skip", role, tuple(ROLES))


def _explicit(role: str, file: PathLike) -> MapSource:
    """FILE, or FILE:CHANNELS."""
    check_choice("a map's role", role, tuple(ROLES))
    path, channels = re.fullmatch(r"(.*?)(?::([rgba]{1,3}))?", str(file), re.DOTALL).groups()  # type: ignore[union-attr]
    return MapSource(role, as_paths(path)[0], channels or "")


def _in_folder(folder: Path, chosen: frozenset[str]) -> Manifest:
    """Its manifest, or its maps, or those of the one folder below it that has any."""
    files = image_files(folder)
    if len(manifests := [path for path in sorted(folder.glob("*.json")) if is_manifest(path)]) > 1:
        raise InputError(f"{folder}: holds several manifests ({', '.join(path.name for path in manifests)}): pass one")
    if manifests:
        log.info("  following %s", manifests[0].name)
        return read_manifest(manifests[0])
    if not group_materials(files) and (below := material_folders(folder)):
        if len(below) > 1:
            names = ", ".join(str(path.relative_to(folder)) for path in below[:5])
            raise InputError(f"{folder}: holds {len(below)} materials ({names}): pass one, or give -o a folder for all")
        return _in_folder(below[0], chosen)
    return Manifest(find_maps(files, folder, chosen))


def _describe(paths: list[Path], chosen: frozenset[str], stack: ExitStack) -> Manifest:
    if len(paths) != 1:
        files = [file for path in paths for file in (image_files(path) if path.is_dir() else filter(is_image, [path]))]
        return Manifest(find_maps(files, paths[0], chosen) if paths else [])
    path, suffix = paths[0], paths[0].suffix.lower()
    if path.is_dir() or suffix == ".zip":
        return _in_folder(path if path.is_dir() else stack.enter_context(unpacked(path)), chosen)
    if suffix == ".json":
        return read_manifest(path)
    if suffix == ".din":
        raise InputError(f"{path}: is already compressed; this needs its source")
    color = MapSource("base_color", path)
    return Manifest([color, alpha_of(color)], wrap="clamp")


def load_material(
    inputs: PathLike | Sequence[PathLike],
    *,
    normal_convention: str | None = None,
    wrap: str | None = None,
    maps: Mapping[str, PathLike] | None = None,
    skip: Collection[str] = (),
) -> Material:
    """A material from a folder, a zip, a manifest, a list of map files, or one image, taken as a base colour.

    normal_convention  "opengl" or "directx", in place of what the map's name or data says
    wrap               "repeat", "clamp" or "mirror", or one for each axis as "u,v". By default a
                       material repeats and a single image clamps.
    maps               the file for a role, as "FILE" or "FILE:CHANNELS", in place of the one found
    skip               roles to leave out
    """
    paths = as_paths(inputs)
    check_reading(normal_convention, wrap, skip)
    explicit = [_explicit(role, file) for role, file in (maps or {}).items()]
    chosen = frozenset(source.role for source in explicit)
    if not paths and not explicit:
        raise InputError("no input was given")
    first = Path(os.path.abspath((paths or [explicit[0].path])[0]))
    name = first.name if first.is_dir() else first.stem if len(paths) == 1 else first.parent.name
    log.info("%s:", name)
    with ExitStack() as stack:
        found = _describe(paths, chosen, stack)
        try:
            wraps = parse_wrap(wrap or found.wrap or "repeat")
        except InputError as error:
            raise InputError(f"{paths[0]}: {error}") from error
        sources = explicit + [source for source in found.sources if source.role not in chosen]
        images = read_maps([s for s in sources if s.role not in skip], cast(NormalConvention | None, normal_convention))
    constants = {role: values for role, values in found.constants.items() if role not in skip}
    if not images and not constants:
        raise InputError(f"{first}: no map is left to load")
    return Material.from_maps(found.name or name, {**constants, **images}, wraps)
