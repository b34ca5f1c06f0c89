"""Finds every material and glTF model below some folders, and says why each other file is passed over."""

import hashlib
import logging
import os
import zipfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath

from din.system.errors import InputError

from .materials.folders import group_materials, image_files, is_image, is_material_folder, walk, with_strays
from .materials.manifests import is_manifest, read_manifest
from .materials.naming import words
from .models.formats import is_gltf, is_model, refuse_foreign_model
from .models.gltf_data import Document
from .models.gltf_extension import is_compressed_gltf
from .models.loading import reading

log = logging.getLogger("din")
_MOST_NAMED = 10  # files in one message
_HIDDEN = "hidden"
_UNKNOWN = "neither a model nor a map"


def _is_compressed(path: Path) -> bool:
    with suppress(InputError):  # a damaged model fails later, and alone
        return is_compressed_gltf(path)
    return False


def _zipped_models(path: Path) -> list[Path]:
    """The names of the glTF models in a zip. A damaged zip has none, and fails later."""
    with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(name.replace("\\", "/")) for name in archive.namelist()]
        visible = [member for member in members if not any(part.startswith(".") for part in member.parts)]
        return [path / member.name for member in visible if is_gltf(path / member.name)]
    return []


@dataclass(frozen=True)
class Entry:
    """One material or model of a library."""

    name: str  # the output's path below the output folder, without its suffix
    inputs: list[Path]  # what `compress` is given
    suffix: str  # the output's
    files: list[Path]  # everything that loading it may read

    @property
    def output(self) -> str:
        return self.name + self.suffix

    def content_hash(self) -> str:
        digest = hashlib.sha256()
        for path in self.files:
            with path.open("rb") as file:
                digest.update(os.fsencode(path.name) + hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()


@dataclass(frozen=True)
class Library:
    entries: list[Entry]
    passed_over: dict[Path, str]  # each file or folder that no entry reads, and why


@dataclass(frozen=True)
class _Candidate:
    """What looks like a material or a model, before it is known whether another one claims its files."""

    place: Path  # where it belongs among the inputs, without a suffix
    inputs: list[Path]

    @property
    def is_manifest(self) -> bool:
        return self.inputs[0].suffix.lower() == ".json" and not self.inputs[0].is_dir()

    @property
    def suffix(self) -> str:
        first = self.inputs[0]
        models = [first] if is_gltf(first) else _zipped_models(first) if _is_zip(first) else []
        if not models:
            return ".din"
        return ".vrm" if models[0].suffix.lower() == ".vrm" else ".glb"

    @cached_property
    def files(self) -> list[Path]:
        first = self.inputs[0]
        files = [file for path in self.inputs for file in (image_files(path) if path.is_dir() else [path])]
        with suppress(InputError):  # what cannot be read fails later, and alone
            if self.is_manifest:
                files += [source.path for source in read_manifest(first).sources]
            elif is_gltf(first):
                with reading(first):
                    files += Document(first).linked_files()
        return sorted({Path(os.path.abspath(file)) for file in files if os.path.isfile(file)})


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and not path.is_dir()


def _several_materials(folder: Path, images: list[Path]) -> Iterator[_Candidate]:
    by_words = defaultdict(list)
    for path in images:
        by_words[" ".join(words(path.stem))].append(path)
    for name, members in group_materials(images).items():
        related = sorted({*members, *by_words[name]})
        yield _Candidate(folder / (name.replace(" ", "_") or "material"), with_strays(members, name, related))


def _in_folder(folder: Path, files: list[Path]) -> list[_Candidate]:
    """The models, then the materials, then the zips among a folder's own files."""

    def alone(path: Path) -> _Candidate:
        return _Candidate(path.with_suffix(""), [path])

    materials = [alone(path) for path in files if path.suffix.lower() == ".json" and is_manifest(path)]
    if len(materials) == 1:
        materials = [_Candidate(folder, materials[0].inputs)]
    elif not materials and is_material_folder(folder):
        materials = list(_several_materials(folder, image_files(folder)))
        if len(materials) == 1:
            materials = [_Candidate(folder, [folder])]
    models = [alone(path) for path in files if is_gltf(path) and not _is_compressed(path)]
    return models + materials + [alone(path) for path in files if _is_zip(path)]


def _unclaimed(candidates: list[_Candidate]) -> list[_Candidate]:
    """Leaves out the maps that a manifest or a model names: they are not a material of their own as well."""
    manifest_folders = {file.parent for each in candidates if each.is_manifest for file in each.files}
    model_files = {file for each in candidates if is_gltf(each.inputs[0]) for file in each.files}

    def is_claimed(candidate: _Candidate) -> bool:
        if candidate.is_manifest or is_gltf(candidate.inputs[0]):
            return False
        return candidate.inputs[0] in manifest_folders or not model_files.isdisjoint(candidate.files)

    return [candidate for candidate in candidates if not is_claimed(candidate)]


def _search(root: Path, is_output: Callable[[Path], bool]) -> tuple[list[_Candidate], list[Path]]:
    """The candidates below a folder, and all that it holds: its files, and the folders that were not entered."""
    candidates, contents = [], []
    folders = dict.fromkeys(walk(root))
    for folder in folders:
        own = [path for path in sorted(folder.iterdir()) if path not in folders and not is_output(path)]
        candidates += _in_folder(folder, [path for path in own if not path.name.startswith(".")])
        contents += own
    return _unclaimed(candidates), contents


def _why_passed_over(path: Path) -> str:
    if path.name.startswith("."):
        return _HIDDEN
    if os.path.isdir(path):
        if path.is_symlink():
            return "a link to a folder, which is followed only when it is given as an input"
        if not os.access(path, os.R_OK | os.X_OK):
            return "a folder that cannot be read"
        return "a folder of previews, by its name"
    if is_gltf(path) or path.suffix.lower() == ".din":
        return "already compressed"
    if is_model(path):
        return "a model that is not glTF, which is compressed alone, with -o NAME.din"
    if is_image(path):
        return "an image of no material or glTF model"
    try:
        refuse_foreign_model(path)
    except InputError:
        return "a model in a format that din does not read"
    return _UNKNOWN


def _report(passed_over: dict[Path, str], root: Path) -> None:
    """Logs one line for each reason."""
    by_reason = defaultdict(list)
    for path, reason in passed_over.items():
        by_reason[reason].append(str(path.relative_to(root)))
    for reason, names in by_reason.items():
        level = logging.INFO if reason in (_HIDDEN, _UNKNOWN) else logging.WARNING
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        log.log(level, "%s: passed over %s%s: %s", root, ", ".join(names[:_MOST_NAMED]), more, reason)


class _Names:
    """Gives out names that differ even where a disk ignores case: "oak", "oak-2", "oak-3"."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._uses: Counter[str] = Counter()

    def take(self, name: str) -> str:
        while True:
            self._uses[name.casefold()] += 1
            number = self._uses[name.casefold()]
            unique = name if number == 1 else f"{name}-{number}"
            if unique.casefold() not in self._taken:
                self._taken.add(unique.casefold())
                return unique


def scan_library(roots: list[Path], is_output: Callable[[Path], bool] = lambda path: False) -> Library:
    """Finds what is to be compressed, and logs what is passed over.

    The outputs mirror the folders. A file among the roots is a material or a model by itself.
    `is_output` tells the files that an earlier run wrote, which are no part of the library.
    """
    entries: dict[tuple[Path, ...], Entry] = {}
    passed_over: dict[Path, str] = {}
    names = _Names()
    for root in dict.fromkeys(Path(os.path.abspath(root)) for root in roots):
        if is_model(root) and not is_gltf(root):
            raise InputError(f"{root}: a model that is not glTF is compressed alone, with -o NAME.din")
        if root.is_dir():
            candidates, contents = _search(root, is_output)
        else:
            candidates, contents = [_Candidate(root.with_suffix(""), [root])], []
        read = {path for candidate in candidates for path in (*candidate.inputs, *candidate.files)}
        unread = {path: _why_passed_over(path) for path in contents if path not in read}
        _report(unread, root)
        passed_over |= unread
        if not candidates:
            raise InputError(f"{root}: there is no material or glTF model in or below it")
        for candidate in candidates:
            if tuple(candidate.inputs) not in entries:
                base = root if len(roots) == 1 and root in candidate.place.parents else root.parent
                name = names.take(candidate.place.relative_to(base).as_posix())
                entries[tuple(candidate.inputs)] = Entry(name, candidate.inputs, candidate.suffix, candidate.files)
    return Library(list(entries.values()), passed_over)


def find_materials(roots: list[Path]) -> list[Entry]:
    """The entries of `scan_library`."""
    return scan_library(roots).entries
