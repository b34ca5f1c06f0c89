"""The hardware texture formats that we compare with, each as a round trip through a real encoder."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import astc_encoder as astc
import etcpak
import numpy as np
import texture2ddecoder

from din.format.array import FORMATS, Array

_MEDIUM, _FAST = astc.ASTCQualityPreset.MEDIUM, astc.ASTCQualityPreset.FAST
_ASTC_BLOCKS = (
    (4, 4), (5, 4), (5, 5), (6, 5), (6, 6), (8, 5), (8, 6),
    (10, 5), (10, 6), (8, 8), (10, 8), (10, 10), (12, 10), (12, 12),
)  # fmt: skip


@dataclass(frozen=True)
class Codec:
    name: str
    block: tuple[int, int]
    block_bytes: int
    channels: tuple[int, ...]  # the counts that it can hold
    round_trip: Callable[[np.ndarray], np.ndarray]  # uint8 [height, width, channels], whole blocks → float
    quick_trip: Callable[[np.ndarray], np.ndarray] | None = None  # the same at less effort, for estimates

    def nbytes(self, size: tuple[int, ...]) -> int:
        return -(-size[0] // self.block[0]) * -(-size[1] // self.block[1]) * self.block_bytes

    def __call__(self, image: np.ndarray, *, quick: bool = False) -> np.ndarray:
        height, width, channels = image.shape
        padding = ((0, -height % self.block[1]), (0, -width % self.block[0]), (0, 0))
        padded = np.pad(np.rint(image.clip(0, 1) * 255).astype(np.uint8), padding, "edge")
        return (self.quick_trip if quick and self.quick_trip else self.round_trip)(padded)[
            :height, :width, :channels
        ].astype(np.float32)


def _rgba(image: np.ndarray, layout: list[int]) -> bytes:
    rgba = np.full((*image.shape[:2], 4), 255, np.uint8)
    rgba[..., : len(layout)] = image[..., layout]
    return rgba.tobytes()


@lru_cache(8)
def _astc_context(block: tuple[int, int], effort: float, luminance_alpha: bool, thread: int) -> astc.ASTCContext:
    """Making one takes longer than encoding a small mip. Threads cannot share one."""
    config = astc.ASTCConfig(astc.ASTCProfile.LDR, *block, 1, effort)
    if luminance_alpha:
        config.cw_r_weight = config.cw_g_weight = config.cw_b_weight = 1 / 3  # type: ignore[assignment]
    return astc.ASTCContext(config)


def _astc(block: tuple[int, int], effort: float, image: np.ndarray) -> np.ndarray:
    """One and two channels go in as luminance and luminance-alpha, for which ASTC has cheaper endpoints."""
    height, width, channels = image.shape
    layout = {1: [0, 0, 0], 2: [0, 0, 0, 1]}.get(channels, list(range(channels)))
    context = _astc_context(block, effort, channels == 2, threading.get_ident())
    swizzle = astc.ASTCSwizzle.from_str("RGBA")
    blocks = context.compress(astc.ASTCImage(astc.ASTCType.U8, width, height, 1, _rgba(image, layout)), swizzle)
    decoded = astc.ASTCImage(astc.ASTCType.U8, width, height, 1)
    context.decompress(blocks, decoded, swizzle)
    return (
        np.frombuffer(decoded.data or b"", np.uint8).reshape(height, width, 4)[
            ..., [layout.index(c) for c in range(channels)]
        ]
        / 255
    )


def _encode(name: str, image: np.ndarray, *settings: object) -> bytes:
    height, width, channels = image.shape
    return getattr(etcpak, f"compress_{name}")(_rgba(image, list(range(channels))), width, height, *settings)


def _bc(name: str, image: np.ndarray) -> np.ndarray:
    data = np.frombuffer(_encode(name, image), np.uint8)
    return Array(name, image.shape[1::-1], data, 1, ("clamp", "clamp"), "texel").cells()


def _through_decoder(name: str, decoder: str, image: np.ndarray) -> np.ndarray:
    settings = []
    if name == "bc7":
        settings.append(etcpak.BC7CompressBlockParams())
        settings[0].init_linear_weights()
    height, width, _ = image.shape
    bgra = getattr(texture2ddecoder, f"decode_{decoder}")(_encode(name, image, *settings), width, height)
    return np.frombuffer(bgra, np.uint8).reshape(height, width, 4)[..., [2, 1, 0, 3]] / 255


FAMILIES = {
    "astc": [
        Codec(f"ASTC {x}x{y}", (x, y), 16, (1, 2, 3, 4), partial(_astc, (x, y), _MEDIUM), partial(_astc, (x, y), _FAST))
        for x, y in _ASTC_BLOCKS
    ],
    "bc": [
        *(
            Codec(name.upper(), (4, 4), FORMATS[name].block_bytes, counts, partial(_bc, name))
            for name, counts in (("bc1", (2, 3)), ("bc4", (1,)), ("bc5", (2,)))
        ),
        Codec("BC7", (4, 4), 16, (2, 3, 4), partial(_through_decoder, "bc7", "bc7")),
    ],
    "etc2": [
        Codec("ETC2 RGB", (4, 4), 8, (2, 3), partial(_through_decoder, "etc2_rgb", "etc2")),
        Codec("ETC2 RGBA", (4, 4), 16, (4,), partial(_through_decoder, "etc2_rgba", "etc2a8")),
        Codec("EAC R", (4, 4), 8, (1,), partial(_through_decoder, "eac_r", "eacr")),
        Codec("EAC RG", (4, 4), 16, (2,), partial(_through_decoder, "eac_rg", "eacrg")),
    ],
}


def bc7_array(array: Array) -> Array:
    """An uncompressed mip-mapped texture as BC7."""
    levels = [np.rint(array.cells(level).clip(0, 1) * 255).astype(np.uint8) for level in range(array.levels)]
    padded = [np.pad(cells, ((0, -len(cells) % 4), (0, -cells.shape[1] % 4), (0, 0)), "edge") for cells in levels]
    return array.with_data("bc7", np.frombuffer(b"".join(_encode("bc7", cells) for cells in padded), np.uint8))
