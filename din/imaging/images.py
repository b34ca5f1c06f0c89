"""Image files, through OpenImageIO. Pixels are float32 [height, width, channel], top row first.

A large image of integers is read as half floats.
"""

import io
import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import OpenImageIO as oiio
from PIL import Image as Picture

from din.system import atomic
from din.system.errors import InputError, needs_basis
from din.system.limits import LARGE_TEXELS, MAX_SIDE, check_memory, working_bytes
from din.system.temporary import shown_as

from .metadata import exif_orientation, jpeg_shape, media_type, without_metadata

_KTX2 = b"\xabKTX 20"
_PREPARED = ("image/jpeg", "image/png", "image/ktx2", "image/avif")  # the formats that go through `_readable`
_MOST_VALUE = 1e12  # beyond, squares overflow in training
# For each EXIF orientation: whether to transpose, and then the steps down and across.
_ORIENTATIONS = {
    2: (0, 1, -1),
    3: (0, -1, -1),
    4: (0, -1, 1),
    5: (1, 1, 1),
    6: (1, 1, -1),
    7: (1, -1, -1),
    8: (1, -1, 1),
}
_JPEG_START, _JPEG_END = b"\xff\xd8\xff", b"\xff\xd9"
_PNG_END = b"IEND\xae\x42\x60\x82"


@dataclass(frozen=True)
class Image:
    color: np.ndarray  # [height, width, 1 to 3]
    alpha: np.ndarray | None  # [height, width]
    is_float: bool  # whether the file stores floats, which by custom are linear light
    premultiplied: bool = False  # whether the file says that its colours are multiplied by alpha

    @property
    def has_cutout(self) -> bool:
        """Whether it has an alpha that varies."""
        return self.alpha is not None and bool(self.alpha.min() < self.alpha.max())

    def straight(self) -> "Image":
        """With alpha as opacity. Many files claim to be premultiplied and are not: their colours pass their alpha."""
        if self.alpha is None or not self.premultiplied:
            return self
        alpha = self.alpha[..., None]
        beyond = (self.color > alpha + 0.02) & ((alpha == 0) | (self.color.max() <= 1))
        if beyond.any(-1).mean() > 0.02:
            return self
        return Image(self.color / np.where(alpha > 1e-3, alpha, 1), self.alpha, self.is_float)

    def pick(self, channels: str) -> np.ndarray:
        """Some of "rgba". Grey serves as any colour channel, and a missing alpha is 1."""
        alpha = np.ones_like(self.color[..., 0]) if self.alpha is None and "a" in channels else self.alpha
        last = self.color.shape[2] - 1
        return np.stack([alpha if c == "a" else self.color[..., min("rgb".index(c), last)] for c in channels], -1)  # type: ignore[misc]


def _cause(message: str) -> str:
    lines = message.strip().splitlines() or ["it is corrupt"]
    return "it is not in a known image format" if "could not find a format" in message else lines[0]


def _check_size(width: int, height: int, channels: int, label: str) -> None:
    if max(width, height) > MAX_SIDE:
        raise InputError(f"{label}: is {width}x{height}; the limit is {MAX_SIDE} a side")
    check_memory(working_bytes(width * height, min(4, channels)), f"{label}: its {width}x{height} image")


def _transcoded(data: bytes, label: str) -> bytes:
    """Basis Universal as a PNG."""
    with needs_basis():
        import alktx2
    width, height = struct.unpack_from("<2I", data.ljust(28), 20)
    _check_size(width, height, 3, label)
    try:
        padded = Picture.open(io.BytesIO(alktx2.decode_ktx2_to_bytes(data)[0]))
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"{label}: cannot read the image: it is damaged, or a KTX2 file without Basis Universal"
        ) from error
    padded.crop((0, 0, width, height)).save(png := io.BytesIO(), "PNG", compress_level=0)
    return png.getvalue()


def _avif_as_png(data: bytes, label: str) -> bytes:
    """OpenImageIO's wheels lack AVIF, so Pillow decodes it."""
    try:
        picture = Picture.open(io.BytesIO(data), formats=["AVIF"])
        _check_size(*picture.size, 3, label)
        picture.save(png := io.BytesIO(), "PNG", compress_level=0, icc_profile=None)
    except InputError:
        raise
    except Exception as error:  # Pillow raises whatever it meets
        raise InputError(f"{label}: cannot read the image: it is a damaged AVIF file") from error
    return png.getvalue()


def _readable(data: bytes, label: str) -> bytes:
    """Returns the image in a form that OpenImageIO reads without fail."""
    if data.startswith(_KTX2):
        return _transcoded(data, label)
    return _avif_as_png(data, label) if data[4:8] == b"ftyp" else without_metadata(data)


@contextmanager
def _as_file(data: bytes, label: str) -> Iterator[Path]:
    suffix = ".jpg" if data.startswith(b"\xff\xd8") else ".webp" if data.startswith(b"RIFF") else ".png"
    with tempfile.TemporaryDirectory(prefix="din-") as folder:
        (path := Path(folder) / f"image{suffix}").write_bytes(data)
        with shown_as(path, label):
            yield path


@contextmanager
def _opened(path: Path, label: str) -> Iterator[tuple[oiio.ImageInput, int]]:
    """An image whose header is within the limits, and its EXIF orientation."""
    if not path.is_file() or path.stat().st_size == 0:
        raise InputError(f"{label}: {'the file is empty' if path.is_file() else 'no such file'}")
    oiio.attribute("imageinput:strict", 1)  # else a truncated JPEG is quietly filled with grey
    config = oiio.ImageSpec()
    config.attribute("oiio:UnassociatedAlpha", 1)
    with ExitStack() as stack:
        try:
            with path.open("rb") as stream:
                data = stream.read() if media_type(stream.peek(64)[:64]) in _PREPARED else b""
        except OSError as error:
            raise InputError(f"{label}: cannot read: {error.strerror}") from error
        bare = _readable(data, label)
        is_plain = bare == data and str(path).isprintable()
        file = oiio.ImageInput.open(
            str(path if is_plain else stack.enter_context(_as_file(bare or path.read_bytes(), label))), config
        )
        if file is None:
            raise InputError(f"{label}: cannot read the image: {_cause(oiio.geterror())}")
        stack.callback(lambda: (file.close(), file.geterror()))
        spec = file.spec()
        if spec.depth > 1 or spec.deep:
            raise InputError(f"{label}: is a volume or a deep image, and a texture is flat")
        _check_size(spec.width, spec.height, spec.nchannels, label)
        has_exif = data.startswith(b"\xff\xd8") or b"eXIf" in data[:4096]
        yield file, exif_orientation(data) if has_exif else spec.get_int_attribute("Orientation", 1)


def _whole_jpeg(path: Path) -> bytes:
    """Returns the file's bytes if it starts and ends as a JPEG does, and else none."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                data = stream.read() if stream.peek(3).startswith(_JPEG_START) else b""
            return data if data.endswith(_JPEG_END) else b""
    return b""


def image_size(path: Path) -> tuple[int, int]:
    """Reads the width and height that `read_image` would give."""
    data = _whole_jpeg(path)
    if shape := jpeg_shape(data):  # OpenImageIO decodes most of a progressive JPEG just to open it
        width, height, channels = shape
        _check_size(width, height, channels, str(path))
        orientation = exif_orientation(data)
    else:
        with _opened(path, str(path)) as (file, orientation):
            width, height = file.spec().width, file.spec().height
    return (height, width) if 5 <= orientation <= 8 else (width, height)


def _refuse_pixels(bad: np.ndarray, what: str, label: str) -> None:
    if bad.any():
        y, x = np.argwhere(bad)[0]
        raise InputError(f"{label}: {bad.sum()} pixels are {what}, the first at x={x}, y={y}")


def read_image(path: Path, label: str | None = None, *, upright: bool = True, any_value: bool = False) -> Image:
    """The file's own values at their full depth, with no colour conversion.

    If `upright`, it is turned as viewers show it; a model's uvs are for the pixels as they are stored. Without
    `any_value`, floats that are not finite, or are huge, are an error.
    """
    label = label or str(path)
    with _opened(path, label) as (file, orientation):
        spec, kind = file.spec(), file.format_name()
        is_float = spec.format.basetype in (oiio.HALF, oiio.FLOAT, oiio.DOUBLE)
        halves = spec.width * spec.height > LARGE_TEXELS and not is_float
        pixels = file.read_image(0, 0, 0, min(4, spec.nchannels), oiio.HALF if halves else oiio.FLOAT)
        if pixels is None or file.has_error:
            raise InputError(f"{label}: cannot read the image: {_cause(file.geterror())}")
    pixels = np.atleast_3d(pixels)
    if upright and orientation in _ORIENTATIONS:
        transposed, down, across = _ORIENTATIONS[orientation]
        pixels = np.ascontiguousarray((pixels.swapaxes(0, 1) if transposed else pixels)[::down, ::across])
    if is_float and not any_value:
        _refuse_pixels(~np.isfinite(pixels).all(-1), "NaN or infinite", label)
        _refuse_pixels((np.abs(pixels) > _MOST_VALUE).any(-1), f"beyond ±{_MOST_VALUE:g}", label)
    count = pixels.shape[2]
    colors = 3 if count > 2 else 2 if spec.channelnames[:2] == ("R", "G") and (is_float or kind == "dds") else 1
    # A fourth channel that is not alpha, such as depth, is passed over.
    has_alpha = count > colors and (not is_float or spec.alpha_channel == colors or count == 2)
    associated = kind == "tiff" and spec.alpha_channel >= 0 and not spec.get_int_attribute("oiio:UnassociatedAlpha")
    return Image(
        pixels[..., :colors], pixels[..., colors] if has_alpha else None, is_float, kind == "openexr" or associated
    )


def decode_image(data: bytes, label: str) -> Image:
    """Of a model, so it is not turned."""
    with _as_file(data, label) as path:
        return read_image(path, label, upright=False)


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
