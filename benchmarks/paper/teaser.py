"""The paper's teaser, and its sampler with and without the footprint: shaded frames against the 16-sample reference.

The built-in materials are drawn together, as the built-in scene. Those of a folder each cover its shapes in turn, and
their figures are averaged.
"""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import moderngl
import numpy as np

from benchmarks.common import OUT, row
from din.assets.gallery.scene import shapes_only
from din.evaluation.packing import Packer
from din.format import container
from din.format.array import Array
from din.format.asset import Asset
from din.imaging.metrics import flip_map, psnr
from din.materials.material import Material
from din.materials.sampler import Sampler
from din.models.model import TextureSet
from din.renderer.context import device_name, headless_context
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.modes import GROUND_TRUTH, SOURCE, Mode
from din.renderer.pipeline import Renderer
from din.renderer.resources import Resources
from din.renderer.scene import Scene
from din.renderer.textures import Texture
from din.renderer.timing import time_frames

from .inputs import sources, trained

Size = tuple[int, int]
# The texture mode "din" draws a set's compressed form, whichever method made it.
_UNDER_THE_PAPERS_BRDF = Mode("din", "din")
_UNDER_THE_REFERENCE_BRDF = Mode("din", "reference")

_PAPER_6 = "The paper's sampler, 6×"
_PAPER_12 = "The paper's sampler, 12×"
_NO_FOOTPRINT = "The paper's arrays without the footprint, 12×"
_ASTC_POINT = "ASTC, 12×, point-sampled"
_ASTC_FILTERED = "ASTC, 12×, trilinear"
_CODEC = "Our codec, 12×"
_PLAIN = "The source, trilinear"
_REFERENCE = "The source, 16 samples"
# PSNR, FLIP score and time at 4K on an RTX 3090, from the paper's first figure.
_PUBLISHED = {
    _PAPER_6: "31.7 dB, 91.3, 1.34 ms",
    _PAPER_12: "28.3 dB, 89.2, 1.26 ms",
    _ASTC_POINT: "23.2 dB, 84.6, 1.14 ms",
    _REFERENCE: "8.23 ms",
}


@dataclass(frozen=True)
class Contender:
    """One row of a table."""

    mode: Mode
    samplers: Sequence[Sampler | None]  # one for each material; None draws its source
    nbytes: Sequence[int] | None = None  # for each material, where its sampler holds decoded texels
    point_sampled: bool = False


class Scores(NamedTuple):
    psnr: float
    flip: float  # as the paper quotes it: 100 · (1 − the mean error), so more is better
    nbytes: float
    frame_ms: float


class PointSampled(Resources):
    """Reads the nearest texel of a material's textures. The BRDF's tables and the sky stay filtered."""

    def __init__(self, context: moderngl.Context, samplers: Sequence[Sampler | None]) -> None:
        super().__init__(context)
        self.primaries = {id(s.arrays[fetch.array]) for s in samplers if s for fetch in s.primary_fetches}

    def texture(self, array: Array, mode: str = "din", anisotropy: int = 1) -> Texture:
        texture = super().texture(array, mode, anisotropy)
        if id(array) in self.primaries:
            texture.filter = (moderngl.NEAREST, moderngl.NEAREST)
        return texture


def _groups(materials: Path | None) -> list[range]:
    """Gives the indices of the materials that each scene draws."""
    count = len(sources(materials))
    return [range(count)] if materials is None else [range(index, index + 1) for index in range(count)]


def _scene(materials: Path | None, group: range, samplers: Sequence[Sampler | None]) -> Scene:
    sets = [TextureSet(sources(materials)[index], samplers[index]) for index in group]
    if materials is None:
        return Scene.gallery(replace(shapes_only(), texture_sets=sets))
    return Scene.gallery(shapes_only().with_texture_set(sets[0]))


@cache
def _reference_frame(materials: Path | None, group: range, size: Size) -> np.ndarray:
    scene = _scene(materials, group, [None] * len(sources(materials)))
    with headless_renderer(scene, size) as renderer:
        return renderer.image(GROUND_TRUTH)


def frame_psnr(materials: Path | None, samplers: Sequence[Sampler], *, size: Size = FULL_HD) -> float:
    """Scores one sample a pixel under the paper's BRDF against the reference, in dB.

    `samplers` has one for each of `sources(materials)`.
    """
    if len(samplers) != len(sources(materials)):
        raise ValueError(f"{len(samplers)} samplers were given for {len(sources(materials))} materials")
    scores = []
    for group in _groups(materials):
        reference = _reference_frame(materials, group, size)
        with headless_renderer(_scene(materials, group, samplers), size, anisotropy=1) as renderer:
            scores.append(psnr(renderer.image(_UNDER_THE_PAPERS_BRDF), reference))
    return statistics.mean(scores)


def _astc(material: Material, ratio: int, *, mips: bool) -> tuple[Sampler, int]:
    """Gives ASTC's best at a ratio, decoded, and the bytes of its blocks. The result is kept in out/."""
    spec = material.spec
    path = OUT / "paper" / f"{spec.name}-{spec.digest[:6]}-astc-{ratio}-mips={mips}.din"
    if not path.exists():
        packed = Packer(material, "astc", mips=mips).pack(spec.source_bytes // ratio)
        if packed is None:
            raise ValueError(f"{spec.name}: ASTC cannot reach a ratio of {ratio}")
        asset = packed.sampler.to_asset()
        container.save(
            Asset(asset.kind, asset.arrays, asset.tensors, asset.meta | {"block_bytes": packed.nbytes}), path
        )
    asset = container.load(path)
    return Sampler.from_asset(asset), asset.meta["block_bytes"]


def _contenders(materials: Path | None, options: dict[str, Any]) -> dict[str, Contender]:
    originals = sources(materials)

    def learned(ratio: int, method: str, **more: Any) -> Contender:
        return Contender(_UNDER_THE_PAPERS_BRDF, [trained(m, ratio, method, **options, **more) for m in originals])

    def astc(*, filtered: bool) -> Contender:
        # Point sampling reads no mips, so all of its bytes go to the finest level.
        samplers, nbytes = zip(*(_astc(material, 12, mips=filtered) for material in originals), strict=True)
        return Contender(_UNDER_THE_REFERENCE_BRDF, samplers, nbytes, point_sampled=not filtered)

    return {
        _PAPER_6: learned(6, "paper"),
        _PAPER_12: learned(12, "paper"),
        _NO_FOOTPRINT: learned(12, "paper", mips=False),
        _ASTC_POINT: astc(filtered=False),
        _ASTC_FILTERED: astc(filtered=True),
        _CODEC: learned(12, "codec"),
        _PLAIN: Contender(SOURCE, [None] * len(originals)),
        _REFERENCE: Contender(GROUND_TRUTH, [None] * len(originals)),
    }


def _measure(
    materials: Path | None, group: range, contenders: Sequence[Contender], size: Size, rounds: int
) -> list[Scores]:
    """Scores every contender on one scene, and times them in interleaved rounds."""
    reference = _reference_frame(materials, group, size)
    context = headless_context()
    with context:
        context.gc()
        frames = []
        for contender in contenders:
            resources = PointSampled(context, contender.samplers) if contender.point_sampled else None
            scene = _scene(materials, group, contender.samplers)
            frames.append((Renderer(context, scene, size, resources, anisotropy=1), contender.mode))
        times = time_frames(frames, rounds)
        scores = []
        for contender, (renderer, mode), timed in zip(contenders, frames, times, strict=True):
            frame = renderer.image(mode)
            error = flip_map(frame, reference)
            flip = float("nan") if error is None else 100 * (1 - float(error.mean()))
            if contender.nbytes is None:
                nbytes = renderer.texture_bytes(mode.texture)
            else:
                nbytes = sum(contender.nbytes[index] for index in group)
            scores.append(Scores(psnr(frame, reference), flip, nbytes, timed["frame_ms"]))
    return scores


def _print_table(names: Sequence[str], contenders: dict[str, Contender], scores: dict[str, Scores]) -> None:
    header = ("Textures", "BRDF", "PSNR, dB", "FLIP score", "GPU bytes", "Frame, ms", "Speed-up", "In the paper")
    row(*header)
    row(*["---"] * len(header))
    for name in names:
        own = scores[name]
        quality = ("", "") if name == _REFERENCE else (f"{own.psnr:.1f}", f"{own.flip:.1f}")
        speed_up = scores[_REFERENCE].frame_ms / own.frame_ms
        costs = (f"{own.nbytes:,.0f}", f"{own.frame_ms:.1f}", f"{speed_up:.1f}×")
        row(name, f"`{contenders[name].mode.shading}`", *quality, *costs, _PUBLISHED.get(name, ""))


def report(materials: Path | None, *, size: Size = FULL_HD, rounds: int = 5, **options: Any) -> None:
    """Prints both tables as Markdown. `options` are those of `CompressOptions`, for every sampler that is trained."""
    contenders = _contenders(materials, options)
    by_scene = [_measure(materials, group, list(contenders.values()), size, rounds) for group in _groups(materials)]
    scores = {name: Scores(*means) for name, means in zip(contenders, np.mean(by_scene, axis=0), strict=True)}

    print("\n### The teaser\n")
    _print_table([name for name in contenders if name != _NO_FOOTPRINT], contenders, scores)
    context = headless_context()
    with context:
        device = device_name(context)
    print(
        f"\nFrames of {size[0]}×{size[1]} on {device}. Times are medians of {rounds} interleaved runs."
        " The FLIP score is 100 × (1 − the mean error)."
        " ASTC is drawn and timed from its decoded texels, in half floats."
        " The paper's figures are of its own scene, at 4K on an RTX 3090."
    )
    print("\n### With and without the footprint\n")
    _print_table([_PAPER_12, _NO_FOOTPRINT], contenders, scores)
