"""Finds the files that a command must not replace: those that it reads, and the known sources of those."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from din.inputs import provenance
from din.inputs.models.formats import is_gltf
from din.system.errors import InputError
from din.system.paths import PathLike

from .opening import load_samplers


def _linked_files(model: Path) -> list[Path]:
    """Lists a glTF model's buffers and images, even those that nothing draws."""
    from din.inputs.models.gltf_data import Document
    from din.inputs.models.loading import reading

    with suppress(InputError), reading(model):  # the command itself reports a damaged model
        return Document(model).linked_files()
    return []


def _known_sources(file: Path) -> list[Path]:
    """Lists the files that a compressed file was made from, as far as this machine remembers."""
    if sources := provenance.sources_of_output(file):
        return sources
    # An older release wrote it, or the viewer did. Its textures may still be known.
    from din.inputs.models.gltf_extension import is_compressed_gltf

    with suppress(InputError):
        if not is_gltf(file) or is_compressed_gltf(file):
            for sampler in load_samplers(file).values():
                sources += provenance.sources_of_textures(sampler.spec)
    return sources


def protected_files(*inputs: PathLike | None, read: Iterable[Path] = ()) -> Iterator[Path]:
    """Yields a command's inputs, the files behind each, and those that were `read` in loading them."""
    yield from read
    for path in (Path(each) for each in inputs if each is not None):
        yield path
        if is_gltf(path):
            yield from _linked_files(path)
        if path.is_file() and (is_gltf(path) or _has_din_header(path)):
            yield from _known_sources(path)


def _has_din_header(path: Path) -> bool:
    """Whether it starts as a `.din` file does, whatever its name: with a length of eight bytes, and then JSON."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(9)[8:] == b"{"
    return False
