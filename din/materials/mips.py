"""The mips of a source material."""

import numpy as np

from din.format.filtering import lookup
from din.imaging.color import linear_to_srgb, srgb_to_linear
from din.imaging.grid import Wrap, mip_sizes
from din.imaging.resample import box_resize, box_weights
from din.system.threads import parallel_map

from .material import Material, MaterialSpec, empty_texels
from .roles import ROLES

_LEAST_WEIGHT = 1e-6  # of a transparent texel, so that a wholly transparent area keeps its own colour
_STRIP_ROWS = 16
_MOST_GAIN = 8.0  # of a cut-out's opacity
_FEWEST_TEXELS = 16  # of a level whose coverage is worth measuring


def _opacity(spec: MaterialSpec) -> int | None:
    return spec.channels.index(("opacity", 0)) if ("opacity", 0) in spec.channels else None


def _halved(spec: MaterialSpec, mip: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    colors = [index for index, (role, _) in enumerate(spec.channels) if ROLES[role].encoding == "srgb"]
    opacity, result = _opacity(spec), empty_texels(size, mip.shape[2], mip.dtype == np.float16)

    def fill(rows: slice) -> None:
        covered, weights = box_weights(len(mip), size[1], rows)

        def mean(image: np.ndarray) -> np.ndarray:
            shrunk = (weights @ image.reshape(len(image), -1)).reshape(len(weights), *image.shape[1:])
            return box_resize(shrunk, (size[0], len(weights)))

        texels = np.ascontiguousarray(mip[covered], np.float32)
        means, linear = mean(texels), srgb_to_linear(texels.take(colors, 2))
        if opacity is None:
            means[..., colors] = linear_to_srgb(mean(linear))
        else:
            weight = texels[..., opacity, None].clip(0) + np.float32(_LEAST_WEIGHT)
            means[..., colors] = linear_to_srgb(mean(linear * weight) / mean(weight))
        result[rows] = means

    parallel_map(
        fill, [slice(top, min(top + _STRIP_ROWS, size[1])) for top in range(0, size[1], _STRIP_ROWS)] * bool(mip.size)
    )
    return result


def box_mips(spec: MaterialSpec, texels: np.ndarray, levels: int | None = None) -> list[np.ndarray]:
    """Box-filtered. The two colours are averaged in linear light and weighted by opacity; the rest as stored."""
    mips = [texels]
    for size in mip_sizes(texels.shape[1::-1], levels)[1:]:
        mips.append(_halved(spec, mips[-1], size))
    return mips


def _keep_coverage(opacities: list[np.ndarray], cutoff: float, wrap: tuple[Wrap, ...]) -> None:
    """Remaps each coarser level in place, so that the alpha test passes as much of it as of the first.

    0 and 1 stay as they are, and a threshold between them, found by bisection, becomes the cutoff.
    """

    def remapped(opacity: np.ndarray, threshold: float) -> np.ndarray:
        return np.interp(opacity, (0, threshold, 1), (0, cutoff, 1))

    def passed(opacity: np.ndarray) -> float:
        """It is the filtered value that is tested."""
        return float(np.mean(lookup(opacity[..., None], uv, wrap, "texel") >= cutoff))

    uv = np.random.default_rng(0).random((30_000, 2))
    coverage, threshold = passed(opacities[0]), cutoff
    for opacity in opacities[1:] if 0 < coverage < 1 and 0 < cutoff < 1 else ():
        low, high = cutoff / _MOST_GAIN, 1 - (1 - cutoff) / _MOST_GAIN
        for _ in range(9 if opacity.size >= _FEWEST_TEXELS else 0):
            threshold = (low + high) / 2
            low, high = (threshold, high) if passed(remapped(opacity, threshold)) > coverage else (low, threshold)
        opacity[:] = remapped(opacity, threshold)


def drawn_mips(material: Material, levels: int | None = None) -> list[np.ndarray]:
    """`box_mips`, except that a cut-out keeps its coverage: thin leaves and wires would else fade with distance."""
    mips, opacity = box_mips(material.spec, material.texels, levels), _opacity(material.spec)
    if opacity is not None and material.alpha_cutoff is not None:
        is_cut_out = np.mean(np.abs(material.texels[:: 1 + len(material.texels) // 4097, :, opacity] - 0.5) > 0.4) > 0.7
        if is_cut_out:
            _keep_coverage([mip[..., opacity] for mip in mips], material.alpha_cutoff, material.spec.wrap)
    return mips
