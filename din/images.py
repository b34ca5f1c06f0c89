"""Image files, through OpenImageIO. Pixels are float32 [height, width, channel], top row first."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import OpenImageIO as oiio

from . import atomic
from .errors import InputError


@dataclass(frozen=True)
class Image:
    color: np.ndarray  # [height, width, 1 or 3]
    alpha: np.ndarray | None  # [height, width], straight
    is_float: bool  # whether the file stores floats, which by custom are linear light


def read_image(path: Path) -> Image:
    """The file's own values at their full depth: no colour conversion, and alpha left straight."""
    config = oiio.ImageSpec()
    config.attribute("oiio:UnassociatedAlpha", 1)
    file = oiio.ImageInput.open(str(path), config)
    if file is None:
        raise InputError(f"{path}: cannot read the image: {oiio.geterror().strip()}")
    try:
        spec = file.spec()
        is_float = spec.format.basetype in (oiio.HALF, oiio.FLOAT, oiio.DOUBLE)
        pixels = file.read_image(oiio.FLOAT)
        if pixels is None or file.has_error:
            raise InputError(f"{path}: cannot read the image: {file.geterror().strip()}")
    finally:
        file.close()
    pixels = np.atleast_3d(pixels)
    colors = 1 if pixels.shape[2] < 3 else 3
    return Image(pixels[..., :colors], pixels[..., colors] if pixels.shape[2] > colors else None, is_float)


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
