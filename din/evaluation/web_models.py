"""A glTF model with every image as WebP or AVIF, at its own size and the usual quality."""

import hashlib
import io
import json
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from PIL import Image

from din.inputs.models.flaws import Flaw
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_references import Json, images_of
from din.system.errors import DinError, InputError
from din.system.threads import parallel_map

from .costs import encoded_image
from .gltf_textures import to_rgba
from .web_images import IMAGE_CODECS

log = logging.getLogger("din")


def _encoded(document: Document, index: int, name: str) -> bytes | None:
    """Encodes one image. Returns None for one that cannot be decoded, or that is too large for the codec."""
    codec = IMAGE_CODECS[name]
    try:
        image = document.image(index)
    except (Flaw, InputError):
        return None
    if max(image.color.shape) > codec.largest_side:
        return None
    has_alpha = image.alpha is not None and np.min(image.alpha) < 1
    picture = Image.fromarray(to_rgba(image.pick("rgba"))).convert("RGBA" if has_alpha else "RGB")
    picture.save(file := io.BytesIO(), name, quality=codec.quality, **codec.settings)
    return file.getvalue()


def _image_files(document: Document, name: str) -> dict[int, str]:
    """Names a file for the image that each texture shows. Equal images share a file."""
    files = {}
    for texture in document.json.get("textures", ()):
        for index in images_of(texture):
            if data := encoded_image(document, index):
                files[index] = f"{hashlib.sha256(data).hexdigest()}.{name}"
                break
    return files


def _write_images(document: Document, name: str, folder: Path) -> list[Json]:
    """Writes the images into a folder, and returns the copy's list of them. One that no texture shows gets no file."""
    files = _image_files(document, name)
    distinct = {file: index for index, file in files.items()}
    encoded = parallel_map(lambda index: _encoded(document, index, name), list(distinct.values()))
    for (file, index), data in zip(distinct.items(), encoded, strict=True):
        if data is None:
            log.warning("%s: images[%d] cannot become %s, so that baseline has it as it is", document.path, index, name)
        (folder / file).write_bytes(data or document.image_bytes(index))
    return [{"uri": files.get(index, "unused")} for index in range(len(document.json.get("images", ())))]


def _write_copy(document: Document, name: str, folder: Path) -> Path:
    """Writes a glTF file beside its buffers and images."""
    images = _write_images(document, name, folder)
    buffers = [dict(buffer) for buffer in document.json.get("buffers", ())]
    for index, buffer in enumerate(buffers):
        if document.has_data(index):
            buffer["uri"] = f"{index}.bin"
            (folder / buffer["uri"]).write_bytes(document.buffer(index)[: buffer.get("byteLength")])
    path = folder / "model.gltf"
    path.write_text(json.dumps(document.json | {"images": images, "buffers": buffers}))
    return path


def _can_be_drawn(document: Document, texture: Json) -> bool:
    for index in images_of(texture):
        with suppress(Flaw, InputError):
            document.image(index)
            return True
    return False


def _check_copy(source: Document, copy: Document, name: str) -> None:
    """Raises an error if the copy has lost a texture, since a baseline without a map would flatter ours."""
    for index, texture in enumerate(source.json.get("textures", ())):
        if not _can_be_drawn(copy, texture) and _can_be_drawn(source, texture):
            raise DinError(f"{source.path}: textures[{index}] cannot be read back from the {name} baseline")


@contextmanager
def with_web_images(source: Path, name: str = "webp") -> Iterator[Path]:
    """Yields a temporary copy of a glTF model, whose images are in one of `IMAGE_CODECS`."""
    document = Document(source)
    with tempfile.TemporaryDirectory(prefix="din-") as folder:
        path = _write_copy(document, name, Path(folder))
        _check_copy(document, Document(path), name)
        yield path
