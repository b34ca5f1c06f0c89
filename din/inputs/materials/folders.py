"""Finds a material's maps among the files of a folder."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from din.imaging.images import image_size
from din.system.errors import InputError

from .naming import MapName, match_names, words

Groups = dict[str, dict[Path, MapName]]

# In order of preference, where one map comes in several formats.
IMAGE_SUFFIXES = (
    ".exr",
    ".png",
    ".tif",
    ".tiff",
    ".tga",
    ".bmp",
    ".hdr",
    ".webp",
    ".avif",
    ".jpg",
    ".jpeg",
    ".dds",
    ".ktx2",
    ".psd",
)
_PASSED_FOLDERS = {"macosx", "preview", "previews", "thumbs", "thumbnails", "screenshot", "renders"}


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


def _grouped(named: dict[Path, MapName]) -> Groups:
    groups: Groups = defaultdict(dict)
    for path, name in named.items():
        groups[name.material][path] = name
    # A lone map under another prefix is more likely a misnamed part of the material than a second one.
    whole = [material for material, members in groups.items() if _kinds(members) > 1]
    return {(whole or list(groups))[0]: named} if len(whole) <= 1 else groups


def _kinds(members: dict[Path, MapName]) -> int:
    return len({name.kind for name in members.values()})


def group_materials(files: Sequence[Path]) -> Groups:
    """The recognised files, by the material that their names give. Each UDIM tile is a material."""
    tiles: Groups = defaultdict(dict)
    for path, name in zip(files, match_names([path.stem for path in files]), strict=True):
        if name is not None:
            tiles[name.tile][path] = name
    return {
        material if tile.lower().replace("_", " ") in material else f"{material} {tile}".strip(): members
        for tile, named in tiles.items()
        for material, members in _grouped(named).items()
    }


def with_strays(members: Collection[Path], material: str, files: Sequence[Path]) -> list[Path]:
    """One of a folder's several materials, with the file that has just its name: that may be its base colour."""
    return [path for path in files if path in members or " ".join(words(path.stem)) == material]


def _most_kinds(folder: Path) -> int:
    return max(map(_kinds, group_materials(image_files(folder)).values()), default=0)


def is_material_folder(folder: Path) -> bool:
    """One picture above a folder of several maps is their preview, whatever its name seems to say."""
    kinds = _most_kinds(folder)
    return kinds > 1 or (kinds == 1 and all(_most_kinds(below) <= 1 for below in walk(folder)))


def largest_resolution(folders: Sequence[Path]) -> Path | None:
    """None unless they hold one material at several sizes."""
    texts = (" ".join(words(str(folder)) + sorted(group_materials(image_files(folder)))) for folder in folders)
    names = [re.sub(r"\b(\d+ k|\d{3,5}( px| x \d+)?|hires)\b", "", text) for text in texts]
    sizes = {folder: max(map(texel_count, image_files(folder))) for folder in folders}
    same = len({" ".join(name.split()) for name in names}) == 1 and len(set(sizes.values())) == len(sizes)
    return max(sizes, key=sizes.__getitem__) if same else None


def texel_count(path: Path) -> int:
    with suppress(InputError):
        return math.prod(image_size(path))
    return 0
