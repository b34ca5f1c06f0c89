"""A glTF model with every image as WebP or AVIF, at its own size and the usual quality."""

import hashlib
import io
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image

from din.inputs.models.flaws import Flaw
from din.inputs.models.gltf_data import Document
from din.system.errors import InputError
from din.system.threads import parallel_map

from .costs import image_uploads
from .gltf_textures import to_rgba
from .web_images import IMAGE_CODECS


def _encoded(document: Document, index: int, name: str) -> bytes:
    """Encodes one image. One that is too large for the codec, or that cannot be decoded, stays as it is."""
    codec = IMAGE_CODECS[name]
    try:
        image = document.image(index)
    except (Flaw, InputError):
        return document.image_bytes(index)
    if max(image.color.shape) > codec.largest_side:
        return document.image_bytes(index)
    has_alpha = image.alpha is not None and np.min(image.alpha) < 1
    picture = Image.fromarray(to_rgba(image.pick("rgba"))).convert("RGBA" if has_alpha else "RGB")
    picture.save(file := io.BytesIO(), name, quality=codec.quality, **codec.settings)
    return file.getvalue()


def _write_copy(document: Document, name: str, folder: Path) -> Path:
    """Writes a glTF file beside its buffers and images. Equal images share a file, and unused ones get none."""
    drawn = [index for index, nbytes in image_uploads(document).items() if nbytes]
    files = {index: f"{hashlib.sha256(document.image_bytes(index)).hexdigest()}.{name}" for index in drawn}
    distinct = {file: index for index, file in files.items()}
    encoded = parallel_map(lambda index: _encoded(document, index, name), list(distinct.values()))
    for file, data in zip(distinct, encoded, strict=True):
        (folder / file).write_bytes(data)
    images = [{"uri": files.get(index, "unused")} for index in range(len(document.json.get("images", ())))]

    buffers = [dict(buffer) for buffer in document.json.get("buffers", ())]
    for index, buffer in enumerate(buffers):
        if document.has_data(index):
            buffer["uri"] = f"{index}.bin"
            (folder / buffer["uri"]).write_bytes(document.buffer(index)[: buffer.get("byteLength")])
    path = folder / "model.gltf"
    path.write_text(json.dumps(document.json | {"images": images, "buffers": buffers}))
    return path


@contextmanager
def with_web_images(source: Path, name: str = "webp") -> Iterator[Path]:
    """Yields a temporary copy of a glTF model, whose images are in one of `IMAGE_CODECS`."""
    with tempfile.TemporaryDirectory(prefix="din-") as folder:
        yield _write_copy(Document(source), name, Path(folder))
