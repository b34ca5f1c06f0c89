"""Encodes one set of a model, or finds it in the cache. Every command that compresses a model comes this way."""

import hashlib
import json
import logging
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from din.evaluation.scores import texture_scores
from din.format import container
from din.format.asset import Asset
from din.imaging.metrics import mse_to_psnr
from din.materials.allowance import Allowance, Survey
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.materials.version import ENCODER_VERSION
from din.models.model import Model, TextureSet
from din.planning.bundles import plan_bundle
from din.planning.sources import SetSource
from din.system.errors import DinError
from din.system.progress import Progress, part
from din.training.checkpoint import Run
from din.training.sizes import BudgetError

from . import set_cache
from .messages import collecting_messages

log = logging.getLogger("din")
Preview = Callable[[Callable[[], Asset]], None]
_POOR_PSNR = 26.0  # at the texels, of a set that is sized by a ratio


@dataclass(frozen=True)
class EncodedSet:
    data: bytes  # its `.din` file
    gpu_bytes: int
    header_bytes: int  # that a budget counts beyond those
    fetches: int
    value_count: int  # of the source: its texels times its varying channels
    filtered_psnr: float
    psnr: float
    looks_right: bool  # by its own allowance
    is_poor: bool  # whether it visibly falls short
    error: float = 0.0  # of a pixel, where it had an allowance

    def sampler(self) -> Sampler:
        return Sampler.from_asset(container.from_bytes(self.data, "an encoded set"))


def mean_scores(sets: Iterable[EncodedSet]) -> tuple[float, float]:
    """Returns the filtered PSNR and the texel PSNR, over every value of the sets."""
    rows = np.array([(each.value_count, each.filtered_psnr, each.psnr) for each in sets])
    filtered, texel = rows[:, 0] @ 10 ** (-rows[:, 1:] / 10) / max(1, rows[:, 0].sum())
    return mse_to_psnr(filtered), mse_to_psnr(texel)


def split_progress(progress: Progress, work: Mapping[int, int]) -> dict[int, Progress]:
    """Gives each set a part of the progress, in proportion to its work."""
    edges = np.cumsum([0, *work.values()]) / max(1, sum(work.values()))
    return {number: part(progress, *edges[turn : turn + 2].tolist()) for turn, number in enumerate(work)}


def train_sampler(material: Material, options: CompressOptions, run: Run, *, lenient: bool = False) -> Sampler:
    from din.training.material import compress_material  # numba is slow to import

    return compress_material(material, options, run, lenient=lenient)


def _key(source: SetSource, options: CompressOptions, task: object) -> str:
    """Hashes everything that a result depends on. The spec has the digest of the texels."""
    material, seen = source.material, source.seen
    arrays = [material.used, None if source.yardstick is None else source.yardstick[::3, ::3]]
    arrays += [seen.density, seen.sensitivity] if seen else []
    settings = json.loads(json.dumps(options.to_keywords(), sort_keys=True), parse_int=float)
    facts = (
        ENCODER_VERSION,
        container.VERSION,
        list(EncodedSet.__annotations__),
        material.spec,
        material.alpha_cutoff,
        settings,
        options.for_glb,
        task,
    )
    digest = hashlib.sha256(repr((facts, seen and seen.mean_lod)).encode(errors="replace"))
    for array in arrays:
        digest.update(b"-" if array is None else repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()[:32]


def _cached(key: str, make: Callable[[], tuple[dict[str, Any], bytes]]) -> tuple[dict[str, Any], bytes]:
    """Returns some facts and some bytes. The warnings that came with them are given again."""
    with set_cache.working_on(key):
        checksum, _, entry = (set_cache.recall(key) or b"").partition(b"\n")
        if checksum == b"%08x" % zlib.crc32(entry):
            text, _, data = entry.partition(b"\n")
            facts, messages = json.loads(text)
            for level, message in messages:
                log.log(level, "%s", message)
            return facts, data
        with collecting_messages(hold_back=False) as messages:
            facts, data = make()
        entry = json.dumps([facts, messages]).encode() + b"\n" + data
        set_cache.remember(key, b"%08x\n" % zlib.crc32(entry) + entry)
        return facts, data


def survey_set(source: SetSource, budgets: list[int], options: CompressOptions) -> Survey:
    """Estimates a set's error at each budget that a layout fits. Nothing is trained."""

    def make() -> tuple[dict[str, Any], bytes]:
        from din.training.material.matching import survey

        assert source.yardstick is not None and source.seen is not None
        with suppress(BudgetError):
            return asdict(survey(source.material, source.yardstick, source.seen, budgets, options)), b""
        return asdict(Survey(0, [])), b""

    facts, _ = _cached(_key(source, options, budgets), make)
    facts["curve"] = [tuple(point) for point in facts["curve"]]
    return Survey(**facts)


def _encode(
    source: SetSource, options: CompressOptions, allowance: Allowance | None, leniency: float, run: Run
) -> EncodedSet:
    material = source.material
    match = None
    if allowance is None:
        sampler = train_sampler(material, options, run, lenient=True)
    else:
        from din.training.material import matching

        assert source.yardstick is not None and source.seen is not None
        match = matching.match(material, source.yardstick, source.seen, allowance, options, run)
        sampler = match.sampler
    filtered, texel = texture_scores([TextureSet(material, sampler)])
    asset = sampler.to_asset()
    gpu_bytes = sum(array.gpu_bytes for array in asset.arrays.values())
    result = EncodedSet(
        data=container.to_bytes(asset),
        gpu_bytes=gpu_bytes,
        header_bytes=container.counted_bytes(asset) - gpu_bytes,
        fetches=sampler.fetches,
        value_count=material.texels.size,
        filtered_psnr=filtered,
        psnr=texel,
        looks_right=True,
        is_poor=texel < _POOR_PSNR,
    )
    if match is None:
        return result
    is_poor = not replace(match, allowed_error=leniency * match.allowed_error).looks_right
    return replace(result, looks_right=bool(match.looks_right), is_poor=is_poor, error=float(match.error))


def encode_set(
    source: SetSource,
    options: CompressOptions,
    progress: Progress,
    *,
    allowance: Allowance | None = None,
    leniency: float = 1.0,
    preview: Preview | None = None,
) -> EncodedSet:
    """Encodes a set within its `allowance`, or without one, at the ratio or the PSNR of `options`.

    It is poor if its error passes what is allowed by more than the factor `leniency`.
    A job that is stopped goes on from where it was. Raises BudgetError if no layout fits the allowance.
    """
    key = _key(source, options, (allowance, leniency))
    run = replace(Run.resumable(progress, key) if set_cache.size_limit() else Run(progress), preview=preview)

    def make() -> tuple[dict[str, Any], bytes]:
        try:
            facts = asdict(_encode(source, options, allowance, leniency, run))
        except DinError:
            run.finish()
            raise
        run.finish()
        return facts, facts.pop("data")

    facts, data = _cached(key, make)
    result = EncodedSet(data, **facts)
    progress(1.0, result.filtered_psnr)
    return result


def encode_bundle(
    model: Model, chosen: Iterable[int], options: CompressOptions, progress: Progress
) -> dict[int, EncodedSet]:
    """Encodes the `chosen` sets of a model that is drawn or stored whole."""
    jobs = plan_bundle(model, options)
    work = {index: 1 + jobs[index][0].texels.size for index in chosen}
    stages = split_progress(progress, work)
    return {index: encode_set(SetSource(jobs[index][0]), jobs[index][1], stages[index]) for index in work}
