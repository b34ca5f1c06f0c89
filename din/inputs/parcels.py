"""Packs what one job of a library needs, for a machine that does not share our disk. Nothing else is packed."""

import io
import os
import zipfile
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from din.imaging.images import image_size
from din.system.errors import InputError

from .libraries import Entry
from .links import image_type
from .materials.archives import unpacked
from .materials.choosing import find_maps
from .materials.folders import texel_count
from .materials.manifests import read_manifest
from .materials.maps import MapSource
from .models.flaws import Flaw
from .models.formats import is_gltf
from .models.gltf_data import Document, meshopt_spans
from .models.loading import reading
from .text import read_bytes

Contents = dict[Path, bytes]
# Stands in for a file that a model names but may not take, so that the worker refuses it as we would.
_WITHHELD = b"withheld"


@dataclass(frozen=True)
class Parcel:
    """A job's files, by their paths below the folder `home` of the sender's disk."""

    home: str
    inputs: list[str]  # what `compress` is given
    files: dict[str, bytes]
    aliases: dict[str, str]  # a second place for a file, where it is found if it was named by its absolute path

    def unpack(self, folder: Path) -> list[Path]:
        """Writes the files below `folder`, and returns the inputs as they lie there."""
        aliased = {alias: self.files[name] for alias, name in self.aliases.items()}
        for name, data in (aliased | self.files).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        return [folder / name for name in self.inputs]


def _named_files(document: Document, kind: str) -> dict[int, Path]:
    """The files that a model's "buffers" or "images" name, by index. Dead links are left out."""
    files = {}
    for index in range(len(document.json.get(kind, ()))):
        with suppress(Flaw, InputError):
            file = document.linked_file(document.item(kind, index))
            if file and os.path.isfile(file):
                files[index] = Path(os.path.abspath(file))
    return files


def _viewed_ranges(document: Document) -> dict[Path, list[slice]]:
    """For each buffer's file, the ranges of bytes that the model's buffer views cover."""
    buffers = _named_files(document, "buffers")
    ranges: dict[Path, list[slice]] = defaultdict(list)
    for index in range(len(document.json.get("bufferViews", ()))):
        with suppress(Flaw):
            view = document.item("bufferViews", index)
            for span in (view, *meshopt_spans(view)):
                if span["buffer"] in buffers:
                    start = span.get("byteOffset", 0)
                    ranges[buffers[span["buffer"]]].append(slice(start, start + span["byteLength"]))
    return ranges


def _zeros_but_for(data: bytes, ranges: list[slice]) -> bytes:
    kept = bytearray(len(data))
    for part in ranges:
        kept[part] = data[part]
    return bytes(kept)


def _model_contents(path: Path) -> Contents:
    with reading(path):
        document = Document(path)
        allowed = {Path(os.path.abspath(file)) for file in document.linked_files()}
        images = set(_named_files(document, "images").values())
        buffers = set(_named_files(document, "buffers").values())
        ranges = _viewed_ranges(document)
    contents = dict.fromkeys(images | buffers, _WITHHELD)
    for file in buffers & allowed & ranges.keys():
        contents[file] = _zeros_but_for(file.read_bytes(), ranges[file])
    for file in images & allowed:
        with suppress(InputError):  # it may have been allowed only as a buffer
            image_type(file)
            contents[file] = file.read_bytes()
    return contents | {path: read_bytes(path)}


def _zip_contents(path: Path) -> Contents:
    """The zip again, with the members that din cannot read left empty."""
    data = io.BytesIO()
    with unpacked(path) as folder, zipfile.ZipFile(data, "w") as archive:
        for member in sorted(folder.rglob("*")):
            archive.write(member, member.relative_to(folder))
    return {path: data.getvalue()}


def _image_contents(files: Collection[Path]) -> Contents:
    for file in files:
        image_size(file)  # raises InputError for what is no image
    return {Path(os.path.abspath(file)): read_bytes(file) for file in files}


def _needed_images(entry: Entry, skip: Collection[str]) -> list[Path]:
    """A material's maps. Its other images are needed too only if the maps would be read otherwise without them."""

    def maps_among(files: list[Path]) -> list[MapSource]:
        return [source for source in find_maps(files, entry.inputs[0]) if source.role not in skip]

    maps = maps_among(entry.files)
    used = sorted({source.path for source in maps})
    # One file given by itself is taken as a plain image, and not as a map.
    is_still_a_material = len(used) > 1 or (len(used) == 1 and entry.inputs[0].is_dir())
    with suppress(InputError):
        if len(used) == len(entry.files) or (is_still_a_material and maps_among(used) == maps):
            return used
    return [file for file in entry.files if file in used or texel_count(file)]


def _contents(entry: Entry, skip: Collection[str]) -> Contents:
    first = entry.inputs[0]
    if first.is_dir() or len(entry.inputs) > 1:
        return _image_contents(_needed_images(entry, skip))
    if is_gltf(first):
        return _model_contents(first)
    if first.suffix.lower() == ".zip":
        return _zip_contents(first)
    if first.suffix.lower() == ".json":
        return _image_contents({source.path for source in read_manifest(first).sources}) | {first: read_bytes(first)}
    return _image_contents([first])


def pack(entry: Entry, skip: Collection[str] = ()) -> Parcel:
    """Packs an entry's files. `skip` is the roles that are left out. Raises InputError for an input that is bad."""
    contents = _contents(entry, skip)
    inputs = [path for path in entry.inputs if path in contents or path.is_dir()]
    home = Path(os.path.commonpath([path.parent for path in (*contents, *inputs)])).parent

    def name(path: Path) -> str:
        return path.relative_to(home).as_posix()

    # An absolute path leads nowhere on the worker, where its ends are then looked for beside the document.
    folder = inputs[0].parent
    aliases = {name(folder.joinpath(*file.parts[2:])): name(file) for file in contents if folder not in file.parents}
    return Parcel(str(home), list(map(name, inputs)), {name(file): data for file, data in contents.items()}, aliases)


def files_from_outside(entry: Entry, parcel: Parcel) -> list[Path]:
    """The packed files that lie outside the entry's folder, with symbolic links followed."""
    first = entry.inputs[0]
    folder = (first if first.is_dir() else first.parent).resolve()
    files = [Path(parcel.home, name).resolve() for name, data in parcel.files.items() if data != _WITHHELD]
    return sorted(file for file in files if folder not in file.parents)
