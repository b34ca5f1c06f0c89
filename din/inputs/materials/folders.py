"""Finds a material's maps among the files of a folder."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from din.materials.roles import ROLES
from din.system.errors import InputError

from .maps import MapSource
from .naming import MapName, match_names, words

log = logging.getLogger("din")

# In order of preference, where one map comes in several formats.
IMAGE_SUFFIXES = (".exr", ".png", ".tif", ".tiff", ".tga", ".bmp", ".hdr", ".webp", ".jpg", ".jpeg")
_PASSED_FOLDERS = {"macosx", "preview", "previews", "thumbs", "thumbnails", "screenshot", "renders"}
# The kinds of map that are not simply a role: (role, channel, inverted).
_KINDS = {
    "gloss": [("roughness", "", True)],
    "clearcoat_roughness": [("clearcoat_gloss", "", True)],
    "orm": [("occlusion", "r", False), ("roughness", "g", False), ("metallic", "b", False)],
    "rma": [("roughness", "r", False), ("metallic", "g", False), ("occlusion", "b", False)],
    "mra": [("metallic", "r", False), ("roughness", "g", False), ("occlusion", "b", False)],
    "metallic_roughness": [("roughness", "g", False), ("metallic", "b", False)],
    "metallic_smoothness": [("metallic", "r", False), ("roughness", "a", True)],
    "mask_map": [("metallic", "r", False), ("occlusion", "g", False), ("roughness", "a", True)],
}


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".")


def image_files(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if is_image(path) and not path.is_dir())
    except OSError as error:
        raise InputError(f"{folder}: cannot read: {error.strerror}") from error


def walk(root: Path) -> Iterator[Path]:
    """`root` and the folders below it, in order, but for hidden ones and those of previews."""
    for folder, below, _ in os.walk(root):
        below[:] = sorted(
            name for name in below if not name.startswith(".") and name.strip("_").lower() not in _PASSED_FOLDERS
        )
        yield Path(folder)


def material_folders(root: Path) -> list[Path]:
    return [folder for folder in walk(root) if group_materials(image_files(folder))]


def group_materials(files: Sequence[Path]) -> dict[str, dict[Path, MapName]]:
    """The recognised files, by the material that their names give."""
    groups: dict[str, dict[Path, MapName]] = defaultdict(dict)
    for path, name in zip(files, match_names([path.stem for path in files]), strict=True):
        if name is not None:
            groups[name.material][path] = name
    # A lone map under another prefix is more likely a misnamed part of the material than a second one.
    whole = [material for material, members in groups.items() if len({name.kind for name in members.values()}) > 1]
    if len(whole) <= 1 and groups:
        return {(whole or list(groups))[0]: {path: name for group in groups.values() for path, name in group.items()}}
    return groups


def alpha_of(source: MapSource) -> MapSource:
    return MapSource("opacity", source.path, "a", optional=True)


def choose_maps(named: dict[Path, MapName], chosen: frozenset[str] = frozenset()) -> list[MapSource]:
    """The best file for each role but those already `chosen`. Files that compete for one are reported."""
    rivals = defaultdict(list)
    materials = [name.material for name in named.values()]
    for path, name in named.items():
        for role, channel, invert in _KINDS.get(name.kind, [(name.kind, "", False)]):
            rank = (
                -materials.count(name.material), name.kind != role, name.weak, name.convention == "directx",
                IMAGE_SUFFIXES.index(path.suffix.lower()), "16" not in words(path.stem), -path.stat().st_size,
            )  # fmt: skip
            rivals[role].append((rank, MapSource(role, path, channel, invert, name.convention)))
    sources = {}
    for role in [role for role in ROLES if role in rivals and role not in chosen]:
        sources[role], *others = (source for _, source in sorted(rivals[role], key=lambda rival: rival[0]))
        if others:
            log.warning(
                "%s: took %s over %s; to choose, pass --map %s=FILE",
                role, sources[role].path.name, " and ".join(other.path.name for other in others), role,
            )  # fmt: skip
    if "base_color" in sources and "opacity" not in chosen:
        sources.setdefault("opacity", alpha_of(sources["base_color"]))
    return list(sources.values())


def find_maps(files: Sequence[Path], label: Path, chosen: frozenset[str] = frozenset()) -> list[MapSource]:
    groups = group_materials(files)
    if len(groups) > 1:
        raise InputError(f"{label}: holds several materials ({', '.join(sorted(groups))}): list the files of one")
    named = next(iter(groups.values()), {})
    if not named and len(files) == 1 and not chosen:
        named = {files[0]: MapName("base_color", "")}
    if not named and not chosen:
        found = f"none of its {len(files)} images is named for a role" if files else "it holds no images"
        raise InputError(f"{label}: no material here: {found}. Name maps like rock_normal.png, or pass --map ROLE=FILE")
    if passed := [path.name for path in files if path not in named]:
        log.info("  passed over: %s", ", ".join(passed))
    return choose_maps(named, chosen)
