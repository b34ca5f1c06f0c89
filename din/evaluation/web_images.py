"""WebP and AVIF, as a glTF pipeline uses them: an image for each of glTF's textures.

A browser decodes each to RGBA8 and makes the mips itself, so they are small to download and large on a GPU.
"""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, features

from din.imaging.grid import mip_sizes
from din.imaging.metrics import mse_to_psnr, squared_error
from din.materials.material import Material
from din.materials.mips import box_mips
from din.materials.usage import without_unused
from din.system.errors import DinError
from din.system.progress import Progress, silent

from .gltf_textures import texture_channels, to_rgba
from .probes import SCORED_LODS, Probes

_GPU_BYTES_PER_TEXEL = 4


@dataclass(frozen=True)
class ImageCodec:
    label: str
    quality: int  # the usual one
    largest_side: int
    settings: dict[str, Any]  # for Pillow


IMAGE_CODECS = {
    # `exact` keeps the colour under a transparent texel, which filtering reads.
    "webp": ImageCodec("WebP", 80, 16383, {"exact": True}),
    # With less than 4:4:4, the channels of a normal map or a packed map would bleed into each other.
    "avif": ImageCodec("AVIF 4:4:4", 55, 16384, {"subsampling": "4:4:4", "speed": 8}),
}


def _round_trip(texels: np.ndarray, name: str, quality: int) -> tuple[int, np.ndarray]:
    """Returns the size of one texture's file, and the texels that it decodes to."""
    count = texels.shape[2]
    image = Image.fromarray(to_rgba(texels)).convert("RGBA" if count == 4 else "RGB")
    file = io.BytesIO()
    image.save(file, name, quality=quality, **IMAGE_CODECS[name].settings)
    nbytes = len(file.getvalue())
    return nbytes, np.asarray(Image.open(file).convert("RGBA"))[..., :count] / np.float32(255)


def _encode(source: Material, name: str, quality: int) -> tuple[int, np.ndarray]:
    """Returns the size of all a material's files, and its decoded texels. It gets the same empty areas as we do."""
    texels = without_unused(source).texels
    decoded = np.empty_like(texels)
    total = 0
    for channels in texture_channels(source.spec):
        nbytes, decoded[..., channels] = _round_trip(texels[..., channels], name, quality)
        total += nbytes
    return total, decoded


def _filtered_error(source: Material, decoded: np.ndarray, levels: int) -> float:
    """Returns the mean squared error at the points where we are scored."""
    ours, truth = (
        Probes.filtered(source.spec, box_mips(source.spec, texels, levels), used=source.used).truth
        for texels in (decoded, source.texels)
    )
    return squared_error(ours, truth) / truth.size


def image_scores(
    sources: Sequence[Material],
    name: str,
    *,
    quality: int | None = None,
    mips: bool = True,
    progress: Progress = silent,
) -> dict[str, Any] | None:
    """Scores one of `IMAGE_CODECS` on the materials together, at their own size. Returns None if one is too large."""
    codec = IMAGE_CODECS[name]
    quality = codec.quality if quality is None else quality
    if not features.check(name):
        raise DinError(f"the baseline {name} needs a build of Pillow that has that format")
    if any(max(source.spec.size) > codec.largest_side for source in sources):
        return None

    download_bytes = gpu_bytes = values = 0
    error = 0.0
    for done, source in enumerate(sources, 1):
        nbytes, decoded = _encode(source, name, quality)
        texels = sum(map(math.prod, mip_sizes(source.spec.size, None if mips else 1)))
        download_bytes += nbytes
        gpu_bytes += len(list(texture_channels(source.spec))) * texels * _GPU_BYTES_PER_TEXEL
        error += _filtered_error(source, decoded, SCORED_LODS + 1 if mips else 1) * source.texels.size
        values += source.texels.size
        progress(done / len(sources), None)
    return {
        "bytes": max(download_bytes, gpu_bytes),
        "download_bytes": download_bytes,
        "gpu_bytes": gpu_bytes,
        "filtered_psnr": mse_to_psnr(error / max(1, values)),
        "packing": f"{codec.label} at quality {quality} and full size, held as RGBA8",
    }
