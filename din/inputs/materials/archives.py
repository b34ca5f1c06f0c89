"""Zip files, as publishers' sites serve them."""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from din.inputs.links import BUFFER_SUFFIXES, confined_to
from din.inputs.models.formats import MODEL_SUFFIXES
from din.system.errors import DinError, InputError
from din.system.limits import MAX_ZIP_BYTES, MAX_ZIP_MEMBERS
from din.system.temporary import shown_as

from .folders import is_image

_OTHER_SUFFIXES = (".json", ".mtl", ".basis", *BUFFER_SUFFIXES, *MODEL_SUFFIXES)


def _extract(path: Path, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        # zipfile stops reading a member at its declared size, so these bound what is written.
        if len(members) > MAX_ZIP_MEMBERS or sum(member.file_size for member in members) > MAX_ZIP_BYTES:
            raise InputError(
                f"{path}: unpacks beyond the limit of {MAX_ZIP_MEMBERS:,} files or {MAX_ZIP_BYTES >> 30} GB"
            )
        for member in members:
            member.filename = member.filename.replace("\\", "/")
            name = PurePosixPath(member.filename)
            if name.is_absolute() or ".." in name.parts:
                raise InputError(f"{path}: holds {member.filename!r}, which points outside the archive")
            if is_image(Path(name.name)) or name.suffix.lower() in _OTHER_SUFFIXES:
                archive.extract(member, folder)
            elif not member.is_dir() and ":" not in member.filename:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).touch()


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A temporary folder with the archive's files, of which those that din cannot read are empty.

    Messages name the archive, not the folder, and its files can refer to nothing outside it.
    """
    with tempfile.TemporaryDirectory(prefix="din-") as folder:
        try:
            _extract(path, Path(folder))
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, UnicodeError) as error:
            raise InputError(f"{path}: cannot unpack: {error}") from error
        except OSError as error:
            raise DinError(f"{path}: cannot unpack: {error.strerror or error}") from error
        with shown_as(folder, path), confined_to(Path(folder)):
            yield Path(folder)
