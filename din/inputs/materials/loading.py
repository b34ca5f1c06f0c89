"""Loads a material from whatever the user points at."""

import logging
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import cast, get_args

from din.imaging.grid import Wrap
from din.inputs.links import announce
from din.inputs.models.formats import is_model, refuse_foreign_model
from din.materials.material import Material
from din.materials.roles import MATERIAL_ROLES, ROLES
from din.system.errors import InputError, check_choice
from din.system.limits import check_memory, working_bytes
from din.system.paths import PathLike, as_paths
from din.system.sources import note_sources

from .archives import unpacked
from .choosing import alpha_of, find_maps
from .folders import image_files, is_image, is_material_folder, largest_resolution, texel_count, walk
from .manifests import Manifest, is_manifest, manifests_in, read_manifest
from .maps import MapSource, read_maps
from .naming import NormalConvention
from .pixels import decoding_once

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
    check_choice("a map's role", role, tuple(MATERIAL_ROLES))
    path, channels = re.fullmatch(r"(.*?)(?::([rgba]{1,3}))?", str(file), re.DOTALL).groups()  # type: ignore[union-attr]
    return MapSource(role, as_paths(path)[0], channels or "")


def _files_below(folder: Path) -> list[Path]:
    """Hidden ones are left out."""
    return [
        Path(parent, name)
        for parent, _, names in sorted(os.walk(folder))
        for name in sorted(names)
        if not any(part.startswith((".", "__MACOSX")) for part in Path(parent, name).relative_to(folder).parts)
    ]


def _in_folder(folder: Path, chosen: frozenset[str]) -> Manifest:
    """Its manifest, or its maps, or those of the one material below it."""
    if len(manifests := manifests_in(folder)) > 1:
        raise InputError(f"{folder}: holds several manifests ({', '.join(path.name for path in manifests)}): pass one")
    if manifests:
        log.info("  following %s", manifests[0].name)
        return read_manifest(manifests[0])
    if not is_material_folder(folder) and (below := list(filter(is_material_folder, walk(folder)))):
        if (only := below[0] if len(below) == 1 else largest_resolution(below)) is None:
            names = ", ".join(str(path.relative_to(folder)) for path in below[:5])
            raise InputError(f"{folder}: holds {len(below)} materials ({names}): pass one, or give -o a folder for all")
        return _in_folder(only, chosen)
    if not (files := image_files(folder)) and not chosen:
        for path in _files_below(folder):
            refuse_foreign_model(path)
            if is_model(path):
                raise InputError(
                    f"{folder}: holds the model {path.name}, and no maps: pass the model, or its zip with -o X.glb"
                )
        if len(below := [path for path in walk(folder) if image_files(path)]) == 1:
            return _in_folder(below[0], chosen)
    return Manifest(find_maps(files, folder, chosen))


def _list_passed(files: list[Path], sources: list[MapSource], root: Path) -> None:
    taken = {os.path.abspath(source.path) for source in sources}
    passed = [
        path
        for path in files
        if os.path.abspath(path) not in taken and not (path.suffix.lower() == ".json" and is_manifest(path))
    ]
    names = {path: os.path.relpath(path, root) for path in passed}
    if passed:
        log.info("  passed over: %s", ", ".join(names.values()))
    for model in filter(is_model, passed):
        log.warning(
            "%s is a model, and only its maps are taken: pass the model, or its zip with -o X.glb", names[model]
        )


def _announce_links(manifest: Manifest, taken: list[MapSource]) -> None:
    """Names the files that a manifest takes from outside its folder."""
    if manifest.path is not None:
        for file in dict.fromkeys(source.path for source in manifest.sources if source in taken):
            announce(file, manifest.path)


def _check_memory(sources: list[MapSource], name: str) -> None:
    """From the headers, since decoding a large image takes many seconds."""
    texels = max(map(texel_count, {source.path for source in sources}), default=0)
    channels = sum(ROLES[source.role].channels for source in sources if source.role in ROLES and not source.optional)
    check_memory(working_bytes(texels, channels), f"{name}, with {channels} channels of {texels:,} texels,")


def _describe(paths: list[Path], explicit: list[MapSource], stack: ExitStack) -> Manifest:
    chosen = frozenset(source.role for source in explicit)
    if not paths:
        return Manifest()
    path, suffix = paths[0], paths[0].suffix.lower()
    if len(paths) > 1:
        files = [file for path in paths for file in (image_files(path) if path.is_dir() else [path])]
        found = Manifest(find_maps(list(filter(is_image, files)), path, chosen))
        _list_passed(files, explicit + found.sources, path.parent)
    elif path.is_dir() or suffix == ".zip":
        found = _in_folder(folder := path if path.is_dir() else stack.enter_context(unpacked(path)), chosen)
        _list_passed(_files_below(folder), explicit + found.sources, folder)
    elif suffix == ".json":
        found = read_manifest(path)
    elif suffix == ".din":
        raise InputError(f"{path}: is already compressed; this needs its source")
    else:
        refuse_foreign_model(path)
        found = Manifest([color := MapSource("base_color", path), alpha_of(color)], wrap="clamp")
    return found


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
    with ExitStack() as stack, decoding_once():
        found = _describe(paths, explicit, stack)
        try:
            wraps = parse_wrap(wrap or found.wrap or "repeat")
        except InputError as error:
            raise InputError(f"{paths[0]}: {error}") from error
        note_sources(*(source.path for source in explicit + found.sources))
        sources = explicit + [source for source in found.sources if source.role not in chosen]
        sources = [source for source in sources if source.role not in skip]
        _announce_links(found, sources)
        _check_memory(sources, str(first))
        images = read_maps(sources, cast(NormalConvention | None, normal_convention))
    constants = {role: values for role, values in found.constants.items() if role not in skip}
    if not images and not constants:
        raise InputError(f"{first}: no map is left to load")
    if paths and "base_color" not in {*images, *constants, *skip}:
        log.warning("%s: has no base colour, so it is drawn grey; --map base_color=FILE gives it one", name)
    return Material.from_maps(found.name or name, {**constants, **images}, wraps)
