"""Basis Universal, as a glTF pipeline uses it: a KTX2 file for each of glTF's textures, with our own mips in it."""

import io
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import alktx2
import numpy as np
from PIL import Image

from din.format.filtering import trilinear
from din.imaging.grid import mip_sizes
from din.imaging.metrics import mse_to_psnr, squared_error
from din.materials.material import Material
from din.materials.mips import box_mips
from din.materials.usage import without_unused
from din.system.progress import Progress

from .gltf_textures import texture_channels, to_rgba
from .probes import SCORED_LODS, Probes

# The encoder's settings, and the side and the bytes of a block on a GPU. ETC1S becomes ETC1, with EAC for an alpha.
_CODECS: dict[str, tuple[dict[str, Any], int, int]] = {
    "etc1s": ({"codec": "etc1s", "quality": 100, "effort": 3}, 4, 8),
    "uastc": ({"codec": "uastc", "quality": 100, "effort": 2, "zstd_supercompression_level": 18}, 4, 16),
    "xuastc": ({"codec": "xuastc_ldr", "quality": 90, "effort": 2}, 6, 16),
}
# Is given a name for a piece of work and a function that does it, and returns that function's JSON result.
Cache = Callable[[str, Callable[[], Any]], Any]


@dataclass(frozen=True)
class _Encoded:
    download_bytes: int
    gpu_bytes: int
    error: float  # the filtered one, squared and summed over its texels and channels


def _gpu_bytes(material: Material, channels: list[int], codec: str, dropped: int) -> int:
    _, side, nbytes = _CODECS[codec]
    blocks = sum(math.prod(-(-n // side) for n in size) for size in mip_sizes(material.spec.size)[dropped:])
    return blocks * (16 if len(channels) == 4 else nbytes)


def _round_trip(mips: list[np.ndarray], codec: str) -> tuple[int, list[np.ndarray]]:
    """The file's bytes, and the levels that are scored. One channel goes in as grey, and errors count as stored."""
    count = mips[0].shape[2]
    levels = [(to_rgba(mip).tobytes(), mip.shape[1], len(mip)) for mip in mips]
    data = alktx2.encode_raw_mips_to_ktx2(levels, count == 4, srgb=False, linear=True, **_CODECS[codec][0])
    decoded = []
    for level, mip in enumerate(mips[: SCORED_LODS + 1]):
        image = Image.open(io.BytesIO(alktx2.decode_ktx2_to_bytes(data, level=level)[0])).convert("RGBA")
        decoded.append(np.asarray(image)[: len(mip), : mip.shape[1], :count] / np.float32(255))
    return len(data), decoded


def _uncached(name: str, make: Callable[[], Any]) -> Any:
    return make()


class _Set:
    """One material's textures, which get the same empty areas as our encoder."""

    def __init__(self, source: Material, cached: Cache) -> None:
        self.source = source
        self.textures = list(texture_channels(source.spec))
        self.encoded = cache(self._encoded)
        self._cached = cached

    @cached_property
    def _probes(self) -> Probes:
        return Probes.filtered(self.source.spec, box_mips(self.source.spec, self.source.texels), used=self.source.used)

    @cached_property
    def _mips(self) -> list[np.ndarray]:
        return box_mips(self.source.spec, without_unused(self.source).texels)

    def _encode(self, texture: int, codec: str, dropped: int) -> tuple[int, float]:
        """Returns the file's bytes and its error."""
        channels, probes = self.textures[texture], self._probes
        nbytes, levels = _round_trip([mip[..., channels] for mip in self._mips[dropped:]], codec)
        values = trilinear(levels, probes.uv, probes.lod - dropped, self.source.spec.wrap)
        error = squared_error(values, probes.truth[:, channels]) / len(values) * math.prod(self.source.spec.size)
        return nbytes, float(error)

    def _encoded(self, texture: int, codec: str, dropped: int) -> _Encoded:
        """Encodes a texture without its first `dropped` levels."""
        mask = 0 if self.source.used is None else zlib.crc32(self.source.used.tobytes())
        name = f"basis-{self.source.spec.digest[:16]}-{mask}-{texture}-{codec}-{dropped}"
        nbytes, error = self._cached(name, partial(self._encode, texture, codec, dropped))
        return _Encoded(nbytes, _gpu_bytes(self.source, self.textures[texture], codec, dropped), error)

    def within(self, budget: int) -> list[_Encoded] | None:
        """Each texture's best codec and halving, within those bytes on a GPU."""
        front: list[list[_Encoded]] = [[]]
        for texture, channels in enumerate(self.textures):
            choices = [
                self.encoded(texture, codec, dropped)
                for codec in _CODECS
                for dropped in range(min(4, len(mip_sizes(self.source.spec.size))))
                if _gpu_bytes(self.source, channels, codec, dropped) <= budget
            ]
            plans = ([*plan, choice] for plan in front for choice in choices)
            fitting = sorted(
                (sum(e.error for e in p), i, p) for i, p in enumerate(plans) if sum(e.gpu_bytes for e in p) <= budget
            )
            front, least = [], math.inf
            for *_, plan in fitting:
                if (nbytes := sum(e.gpu_bytes for e in plan)) < least:
                    front, least = [*front, plan], nbytes
        return front[0] if front else None


def basis_scores(
    sets: Sequence[tuple[Material, int]], progress: Progress, cached: Cache = _uncached
) -> dict[str, dict[str, Any] | None]:
    """Each codec at full size; and as "basis", the best mix of codecs and sizes within each set's budget on a GPU."""
    results: dict[str, list[_Encoded]] = {name: [] for name in ("basis", *(f"basis-{codec}" for codec in _CODECS))}
    fits = True
    for index, (source, budget) in enumerate(sets):
        textures = _Set(source, cached)
        for codec in _CODECS:
            results[f"basis-{codec}"] += [textures.encoded(n, codec, 0) for n in range(len(textures.textures))]
        fits &= (best := textures.within(budget)) is not None
        results["basis"] += best or []
        progress((index + 1) / len(sets), None)

    def scores(name: str, parts: list[_Encoded]) -> dict[str, Any]:
        download, gpu = sum(part.download_bytes for part in parts), sum(part.gpu_bytes for part in parts)
        error = sum(part.error for part in parts) / max(1, sum(source.texels.size for source, _ in sets))
        codec = name.removeprefix("basis").lstrip("-").upper()
        return {
            "bytes": max(download, gpu), "download_bytes": download, "gpu_bytes": gpu,
            "filtered_psnr": mse_to_psnr(error),
            "packing": f"{codec} at full size" if codec else "each texture's best codec and halving within our bytes",
        }  # fmt: skip

    return {name: scores(name, parts) if fits or name != "basis" else None for name, parts in results.items()}
