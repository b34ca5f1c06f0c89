"""Finds the image files that several models of a library share, as a kit's pieces share an atlas.

Every model then plans such an image alike, so that it is encoded once, and one file serves them all.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from din.inputs.models.flaws import Flaw
from din.inputs.models.gltf_coverage import Coverage, Triangles
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_references import images_of
from din.inputs.models.gltf_uses import EqualImages, Use, find_uses, images_needed_elsewhere
from din.inputs.models.loading import reading
from din.system.errors import InputError
from din.system.names import safe_name

from .palettes import is_palette

_JUDGING_MODELS = 4
SHARED_FOLDER = "shared"  # in a library's output folder
SHARED_HASH_DIGITS = 10  # of its SHA-256, which end a shared file's name


@dataclass(frozen=True)
class SharedImage:
    """It holds plain data, so that it can cross between processes."""

    stem: str  # of its file's name
    suffix: str
    roles: Sequence[str] = ()  # that any model shows of it
    group: int | None = None  # equal for the images that are always read together; None if no set is shared
    why_kept: str | None = None
    is_palette: bool = False
    models: int = 1  # that share it, rounded up to a power of two, so that one more seldom changes its set


@dataclass
class _Readers:
    """Who reads one image file."""

    file: Path
    models: set[Path] = field(default_factory=set)
    uses: list[tuple[Path, Use]] = field(default_factory=list)
    is_needed_whole: bool = False


def _add_readers(model: Path, readers: dict[str, _Readers]) -> None:
    document = Document(model)
    equal = EqualImages(document)
    uses = find_uses(document, equal)
    needed = images_needed_elsewhere(document.json, uses)
    uses_by_image = defaultdict(list)
    for use in uses:
        for index in images_of(document.json["textures"][use.texture]):
            uses_by_image[index].append(use)
    for index in uses_by_image:
        with suppress(Flaw, InputError):
            if file := document.linked_file(document.item("images", index)):
                first = equal.first(index)
                found = readers.setdefault(equal.digests[index], _Readers(file))
                found.models.add(model)
                found.uses += [(model, use) for use in uses_by_image[index] if use.image == first]
                found.is_needed_whole |= index in needed or any(use.why_kept for use in uses_by_image[index])


def _places(uses: Iterable[tuple[Path, Use]]) -> set[frozenset[object]]:
    """Lists, for each slot and wrap that an image is read with, the materials that do so and their uvs."""
    places = defaultdict(set)
    for model, use in uses:
        places[use.slot, use.placement.wrap].add((model, use.material, use.placement))
    return set(map(frozenset, places.values()))


def _is_palette(uses: list[tuple[Path, Use]]) -> bool:
    """Judges an image by the first few models that draw it."""
    triangles: list[Triangles] = []
    size = None
    for model in sorted({model for model, _ in uses})[:_JUDGING_MODELS]:
        own = [use for path, use in uses if path == model]
        with suppress(InputError), reading(model):
            document = Document(model)
            size = size or document.image(own[0].image).color.shape[1::-1]
            triangles += Coverage(document).triangles(own)[0].values()
    return size is not None and is_palette(triangles, size)


def find_shared_images(models: Iterable[Path], *, as_sets: bool) -> dict[Path, dict[str, SharedImage]]:
    """Returns each model's shared images, by their digests. Without `as_sets`, each model encodes them for itself."""
    readers: dict[str, _Readers] = {}
    for model in models:
        with suppress(InputError), reading(model):  # a damaged model fails later, and alone
            _add_readers(model, readers)

    shared: dict[Path, dict[str, SharedImage]] = defaultdict(dict)
    groups: dict[frozenset[object], int] = {}
    for digest, found in sorted(readers.items()):
        if len(found.models) < 2:
            continue
        stem, suffix = safe_name(found.file.stem), "." + safe_name(found.file.suffix or "image")
        roles = sorted({role for _, use in found.uses for role in use.roles})
        places = _places(found.uses)
        if not as_sets or not roles:
            image = SharedImage(stem, suffix)
        elif found.is_needed_whole:
            image = SharedImage(stem, suffix, why_kept="shared with a model that cannot do with a set")
        elif len(places) > 1:
            image = SharedImage(stem, suffix, why_kept="shared by models whose slots or uvs differ")
        else:
            # The number comes from a digest, so that it does not change when other files come and go.
            group = groups.setdefault(places.pop(), int(digest[:12], 16))
            count = 1 << (len(found.models) - 1).bit_length()
            image = SharedImage(stem, suffix, roles, group, is_palette=_is_palette(found.uses), models=count)
        for model in found.models:
            shared[model][digest] = image
    return shared
