"""Finds every material and glTF model below some folders."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from din.system.errors import InputError

from .materials.folders import group_materials, image_files, is_material_folder, walk, with_strays
from .materials.manifests import is_manifest, read_manifest
from .models.formats import is_gltf, is_model
from .models.gltf_data import Document
from .models.gltf_extension import is_compressed_gltf
from .models.loading import reading


def _is_output(path: Path) -> bool:
    with suppress(InputError):  # a damaged model fails later, and alone
        return is_compressed_gltf(path)
    return False


@dataclass(frozen=True)
class Entry:
    name: str  # the output's path below the output folder, without its suffix
    inputs: list[Path]  # what `compress` is given

    @property
    def suffix(self) -> str:
        return ".glb" if is_gltf(self.inputs[0]) else ".din"

    def files(self) -> list[Path]:
        """Everything that loading it reads."""
        files = [file for path in self.inputs for file in (image_files(path) if path.is_dir() else [path])]
        if files[0].suffix.lower() == ".json":
            with suppress(InputError):
                files += [source.path for source in read_manifest(files[0]).sources]
        elif is_gltf(files[0]):
            with suppress(InputError), reading(files[0]):
                files += Document(files[0]).linked_files()
        return sorted({Path(os.path.abspath(file)) for file in files if file.is_file()})

    def content_hash(self) -> str:
        digest = hashlib.sha256()
        for path in self.files():
            with path.open("rb") as file:
                digest.update(os.fsencode(path.name) + hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()


def _below(root: Path) -> Iterator[tuple[Path, list[Path]]]:
    """(where it belongs, its inputs) for each material."""
    for folder in walk(root):
        manifests = [path for path in sorted(folder.glob("*.json")) if is_manifest(path)]
        files = image_files(folder)
        groups = {} if manifests or not is_material_folder(folder) else group_materials(files)
        models = [path for path in sorted(folder.iterdir()) if is_gltf(path) and not _is_output(path)]
        yield from ((path.with_suffix(""), [path]) for path in models)
        if len(manifests) + len(groups) == 1:
            yield folder, manifests or [folder]
        else:
            yield from ((path.with_suffix(""), [path]) for path in manifests)
            yield from (
                (folder / (name.replace(" ", "_") or "material"), with_strays(members, name, files))
                for name, members in groups.items()
            )
        yield from (
            (path.with_suffix(""), [path]) for path in sorted(folder.iterdir()) if path.suffix.lower() == ".zip"
        )


def find_materials(roots: list[Path]) -> list[Entry]:
    """The outputs mirror the folders. A file among the roots is a material by itself."""
    entries: dict[str, Entry] = {}
    for root in dict.fromkeys(Path(os.path.abspath(root)) for root in roots):
        if is_model(root) and not is_gltf(root):
            raise InputError(f"{root}: a model that is not glTF is compressed alone, with -o NAME.din")
        found = list(_below(root)) if root.is_dir() else [(root.with_suffix(""), [root])]
        if not found:
            raise InputError(f"{root}: there is no material or glTF model in or below it")
        # Maps that a manifest names are not a material of their own as well.
        claimed = {
            file.parent for _, inputs in found if inputs[0].suffix == ".json" for file in Entry("", inputs).files()
        }
        linked = {file for _, inputs in found if is_gltf(inputs[0]) for file in Entry("", inputs).files()}
        for place, inputs in found:
            # Nor are a model's textures.
            if linked and not is_gltf(inputs[0]) and not linked.isdisjoint(Entry("", inputs).files()):
                continue
            if inputs[0] not in claimed and all(inputs != entry.inputs for entry in entries.values()):
                base = root if len(roots) == 1 and root in place.parents else root.parent
                name = unique = place.relative_to(base).as_posix()
                for number in range(2, len(entries) + 2):
                    unique = f"{name}-{number}" if unique.casefold() in entries else unique
                entries[unique.casefold()] = Entry(unique, inputs)
    return list(entries.values())
