"""Image files, through OpenImageIO. Pixels are float32 [height, width, channel], top row first.

A large image of integers is read as half floats.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import OpenImageIO as oiio

from din.system import atomic
from din.system.errors import InputError
from din.system.limits import LARGE_TEXELS, MAX_SIDE, check_memory

_PNG_END = b"IEND\xae\x42\x60\x82"


@dataclass(frozen=True)
class Image:
    color: np.ndarray  # [height, width, 1 to 3]
    alpha: np.ndarray | None  # [height, width], straight
    is_float: bool  # whether the file stores floats, which by custom are linear light

    def pick(self, channels: str) -> np.ndarray:
        """Some of "rgba". Grey serves as any colour channel, and a missing alpha is 1."""
        alpha = np.ones_like(self.color[..., 0]) if self.alpha is None and "a" in channels else self.alpha
        last = self.color.shape[2] - 1
        return np.stack([alpha if c == "a" else self.color[..., min("rgb".index(c), last)] for c in channels], -1)  # type: ignore[misc]


def _cause(message: str) -> str:
    lines = message.strip().splitlines() or ["it is corrupt"]
    return "it is not in a known image format" if "could not find a format" in message else lines[0]


@contextmanager
def _opened(path: Path, label: str) -> Iterator[oiio.ImageInput]:
    """An image whose header is within the limits."""
    if not path.is_file() or path.stat().st_size == 0:
        raise InputError(f"{label}: {'the file is empty' if path.is_file() else 'no such file'}")
    oiio.attribute("imageinput:strict", 1)  # else a truncated JPEG is quietly filled with grey
    config = oiio.ImageSpec()
    config.attribute("oiio:UnassociatedAlpha", 1)
    file = oiio.ImageInput.open(str(path), config)
    if file is None:
        raise InputError(f"{label}: cannot read the image: {_cause(oiio.geterror())}")
    try:
        spec = file.spec()
        if max(spec.width, spec.height) > MAX_SIDE or spec.depth > 1 or spec.deep:
            raise InputError(f"{label}: is {spec.width}x{spec.height}; the limit is a flat image of {MAX_SIDE} a side")
        check_memory(
            8 * spec.width * spec.height * min(4, spec.nchannels), f"{label}: its {spec.width}x{spec.height} image"
        )
        yield file
    finally:
        file.close()
        file.geterror()


def image_size(path: Path) -> tuple[int, int]:
    with _opened(path, str(path)) as file:
        return file.spec().width, file.spec().height


def read_image(path: Path, label: str | None = None) -> Image:
    """The file's own values at their full depth: no colour conversion, and alpha left straight."""
    label = label or str(path)
    with _opened(path, label) as file:
        spec = file.spec()
        is_float = spec.format.basetype in (oiio.HALF, oiio.FLOAT, oiio.DOUBLE)
        halves = spec.width * spec.height > LARGE_TEXELS and not is_float
        pixels = file.read_image(0, 0, 0, min(4, spec.nchannels), oiio.HALF if halves else oiio.FLOAT)
        if pixels is None or file.has_error:
            raise InputError(f"{label}: cannot read the image: {_cause(file.geterror())}")
    pixels = np.atleast_3d(pixels)
    if is_float and not (finite := np.isfinite(pixels).all(-1)).all():
        y, x = np.argwhere(~finite)[0]
        raise InputError(f"{label}: {(~finite).sum()} pixels are NaN or infinite, the first at x={x}, y={y}")
    count = pixels.shape[2]
    colors = 3 if count > 2 else 2 if spec.channelnames[:2] == ("R", "G") and is_float else 1
    # A fourth channel that is not alpha, such as depth, is passed over.
    has_alpha = count > colors and (not is_float or spec.alpha_channel == colors)
    return Image(pixels[..., :colors], pixels[..., colors] if has_alpha else None, is_float)


def decode_image(data: bytes, label: str) -> Image:
    suffix = ".jpg" if data.startswith(b"\xff\xd8") else ".webp" if data.startswith(b"RIFF") else ".png"
    with tempfile.TemporaryDirectory(prefix="din-") as folder:
        (path := Path(folder) / f"image{suffix}").write_bytes(data)
        return read_image(path, label)


def check_image_output(path: Path) -> None:
    """Fails now if `write_image` could not write to `path` later."""
    if path.suffix.lower() not in (".png", ".exr"):
        raise InputError(f"{path}: the output must end in .png or .exr")
    atomic.check_writable(path)


def write_image(path: Path, pixels: np.ndarray, *, bits: int = 8) -> None:
    """Writes the values as they are: float32 to an EXR, or rounded to `bits` (8 or 16) to a PNG."""
    check_image_output(path)
    pixels = np.atleast_3d(pixels).astype(np.float32)
    if path.suffix.lower() == ".png":
        pixels = np.rint(np.clip(pixels, 0, 1) * (2**bits - 1)).astype(f"uint{bits}")
    height, width, channels = pixels.shape
    spec = oiio.ImageSpec(width, height, channels, pixels.dtype.name.removesuffix("32"))
    spec.attribute("oiio:UnassociatedAlpha", 1)
    with atomic.replacing(path) as temporary:
        file = oiio.ImageOutput.create(str(temporary))
        assert file is not None
        written = file.open(str(temporary), spec) and file.write_image(np.ascontiguousarray(pixels))
        if not (file.close() and written):
            raise OSError(file.geterror().strip())
        # OpenImageIO's PNG writer does not report a full disk.
        if path.suffix.lower() == ".png" and not temporary.read_bytes().endswith(_PNG_END):
            raise OSError("the file came out incomplete; the disk may be full")
