"""The one rule for files that another file names: a glTF's images and buffers, an MTL's maps, a manifest's files.

A downloaded model can name any file on the disk, and what din makes of it gets published. So:

- A document in an archive reaches nothing outside that archive (`confined_to`).
- A file is taken only if it is what it is named as (`image_type`, `check_buffer`).
- Each file that is taken from outside the document's folder is named to the user (`announce`).
"""

import logging
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from din.imaging.metadata import media_type
from din.system.errors import InputError
from din.system.names import printable
from din.system.sources import note_sources

from .text import read_bytes, readings

log = logging.getLogger("din")
BUFFER_SUFFIXES = (".bin", ".glbin", ".glbuf")
_TEXTURE_FOLDERS = ("textures", "texture", "tex", "maps", "images", "materials")
_confines: list[Path] = []


def _lies_in(file: Path, folder: Path) -> bool:
    """Symbolic links count as the files that they lead to."""
    return Path(os.path.realpath(file)).is_relative_to(os.path.realpath(folder))


@contextmanager
def confined_to(folder: Path) -> Iterator[None]:
    """Keeps the documents below `folder`, such as an unpacked archive, from reaching any file outside it."""
    _confines.append(folder)
    try:
        yield
    finally:
        _confines.remove(folder)


def _may_reach(file: Path, document: Path) -> bool:
    return all(_lies_in(file, folder) for folder in tuple(_confines) if _lies_in(document.parent, folder))


def is_outside(file: Path, document: Path) -> bool:
    """Tells whether a file lies outside the document's folder and the folders below it."""
    beside_its_target = _lies_in(file, Path(os.path.realpath(document)).parent)
    return not (_lies_in(file, document.parent) or beside_its_target)


def announce(file: Path, document: Path) -> None:
    """Names a file that is being taken, if it lies outside the document's folder. An archive's own files go unsaid."""
    in_archive = any(_lies_in(file, folder) for folder in tuple(_confines))
    if is_outside(file, document) and not in_archive:
        log.warning("%s: takes %s, from outside its folder", document, printable(os.path.realpath(file)))


def image_type(file: Path) -> str:
    """Returns the media type of a file that is to be copied as an image. It is an error if it is none."""
    if (found := media_type(read_bytes(file))) is None:
        raise InputError(f"{file}: is not an image")
    return found


def check_buffer(file: Path, document: Path, length: object) -> None:
    """Refuses a file that is not plainly a glTF buffer of `length` bytes.

    A buffer has no signature. So it must be named like one, or else lie in the model's folder and be of that length.
    """
    if not file.is_file() or Path(os.path.realpath(file)).suffix.lower() in BUFFER_SUFFIXES:
        return
    if is_outside(file, document):
        raise InputError(f"{file}: is not taken as a buffer: it lies outside the model's folder, and is no .bin file")
    if file.suffix.lower() not in BUFFER_SUFFIXES and file.stat().st_size != length:
        raise InputError(f"{file}: is not taken as a buffer: it is no .bin file, and not of the stated byteLength")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _find(folder: Path, parts: Sequence[str]) -> Path | None:
    """A wrong case is forgiven, as it is on Windows."""
    with suppress(OSError):
        for part in parts:
            if not os.path.exists(folder / part):
                part = next((other for other in sorted(os.listdir(folder)) if _folded(other) == _folded(part)), part)
            folder /= part
        return folder if os.path.isfile(folder) else None
    return None


def _search(name: str, document: Path) -> Path | None:
    """Exporters often write a path that held only on the author's disk, so its ends are looked for nearby."""
    parts = [part for part in name.split("/") if part]
    places = [PurePosixPath(name).parts] if not _is_remote(name) else []
    places += [tuple(parts[start:]) for start in range(1, len(parts))]
    places += [(*up, below, *parts[-1:]) for up in ((), ("..",)) for below in _TEXTURE_FOLDERS]
    found = (_find(document.parent, place) for place in places)
    return next((file for file in found if file and _may_reach(file, document)), None)


def _is_remote(name: str) -> bool:
    return bool(re.match(r"//|[A-Za-z][\w+.-]+:", name))


def resolve(name: str, document: Path) -> Path:
    """Finds the local file that `document` names, or returns where it should be. It reads and says nothing."""
    names = [reading.replace("\\", "/") for reading in readings(name)]
    name = names[0]
    too_long = len(name) > 1024 or any(len(part.encode(errors="replace")) > 255 for part in name.split("/"))
    if not name or too_long or re.search("[\0\ud800-\udfff]", name):
        raise InputError(f"{document}: {name[:80]!r} is not a file name")
    on_a_disk = not _is_remote(name) or name.startswith(("//", "file:"))
    found = next(filter(None, (_search(each, document) for each in names)), None) if on_a_disk else None
    if found is None and _is_remote(name):
        raise InputError(f"{document}: refers to {name[:80]!r}, and din reads only local files")
    if found is None and not _may_reach(document.parent / name, document):
        raise InputError(f"{document}: refers to {name[:80]!r}, which is outside its archive")
    file = found or document.parent / name
    note_sources(document, file)
    return file
