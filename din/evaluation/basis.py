"""Basis Universal, as a glTF pipeline uses it: a KTX2 file for each of glTF's textures, with our own mips in it."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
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

from .probes import SCORED_LODS, Probes

# The encoder's settings, and the side and the bytes of a block on a GPU. ETC1S becomes ETC1, with EAC for an alpha.
_CODECS: dict[str, tuple[dict[str, Any], int, int]] = {
    "etc1s": ({"codec": "etc1s", "quality": 100, "effort": 3}, 4, 8),
    "uastc": ({"codec": "uastc", "quality": 100, "effort": 2, "zstd_supercompression_level": 18}, 4, 16),
    "xuastc": ({"codec": "xuastc_ldr", "quality": 90, "effort": 2}, 6, 16),
}
_TEXTURES = (("base_color", "opacity"), ("normal",), ("occlusion", "roughness", "metallic"), ("emissive",))


@dataclass(frozen=True)
class _Encoded:
    download_bytes: int
    gpu_bytes: int
    error: float  # the filtered one, squared and summed over its texels and channels


def _textures(material: Material) -> Iterator[list[int]]:
    """The channels of each. The roles that glTF's core lacks go three to a texture."""
    roles = [role for role, _ in material.spec.channels]
    others = [role for role in roles if not any(role in texture for texture in _TEXTURES)]
    for texture in (*_TEXTURES, *(others[start : start + 3] for start in range(0, len(others), 3))):
        if channels := [index for index, role in enumerate(roles) if role in texture]:
            yield channels


def _gpu_bytes(material: Material, channels: list[int], codec: str, dropped: int) -> int:
    _, side, nbytes = _CODECS[codec]
    blocks = sum(math.prod(-(-n // side) for n in size) for size in mip_sizes(material.spec.size)[dropped:])
    return blocks * (16 if len(channels) == 4 else nbytes)


def _round_trip(mips: list[np.ndarray], codec: str) -> tuple[int, list[np.ndarray]]:
    """The file's bytes, and the levels that are scored. One channel goes in as grey, and errors count as stored."""
    count = mips[0].shape[2]
    layout = {1: [0, 0, 0], 2: [0, 1, 1]}.get(count, list(range(count)))
    levels = []
    for mip in mips:
        rgba = np.full((*mip.shape[:2], 4), 255, np.uint8)
        rgba[..., : len(layout)] = np.rint(mip[..., layout].clip(0, 1) * 255)
        levels.append((rgba.tobytes(), mip.shape[1], len(mip)))
    data = alktx2.encode_raw_mips_to_ktx2(levels, count == 4, srgb=False, linear=True, **_CODECS[codec][0])
    decoded = []
    for level, mip in enumerate(mips[: SCORED_LODS + 1]):
        image = Image.open(io.BytesIO(alktx2.decode_ktx2_to_bytes(data, level=level)[0])).convert("RGBA")
        decoded.append(np.asarray(image)[: len(mip), : mip.shape[1], :count] / np.float32(255))
    return len(data), decoded


class _Set:
    """It gets the same empty areas as our encoder."""

    def __init__(self, source: Material) -> None:
        self.source, self.textures, self.encoded = source, list(_textures(source)), cache(self._encode)
        self._probes = Probes.filtered(source.spec, box_mips(source.spec, source.texels), used=source.used)
        self._mips = box_mips(source.spec, without_unused(source).texels)

    def _encode(self, texture: int, codec: str, dropped: int) -> _Encoded:
        """Without the first `dropped` levels."""
        channels, probes = self.textures[texture], self._probes
        nbytes, levels = _round_trip([mip[..., channels] for mip in self._mips[dropped:]], codec)
        values = trilinear(levels, probes.uv, probes.lod - dropped, self.source.spec.wrap)
        error = squared_error(values, probes.truth[:, channels]) / len(values) * math.prod(self.source.spec.size)
        return _Encoded(nbytes, _gpu_bytes(self.source, channels, codec, dropped), error)

    def within(self, budget: int) -> list[_Encoded] | None:
        """Each texture's best codec and halving, within those bytes on a GPU."""
        front: list[list[_Encoded]] = [[]]
        for texture, channels in enumerate(self.textures):
            choices = [
                self.encoded(texture, codec, dropped)
                for codec in _CODECS
                for dropped in range(min(4, len(self._mips)))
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


def basis_scores(sets: Sequence[tuple[Material, int]], progress: Progress) -> dict[str, dict[str, Any] | None]:
    """Each codec at full size; and as "basis", the best mix of codecs and sizes within each set's budget on a GPU."""
    results: dict[str, list[_Encoded]] = {name: [] for name in ("basis", *(f"basis-{codec}" for codec in _CODECS))}
    fits = True
    for index, (source, budget) in enumerate(sets):
        textures = _Set(source)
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
