"""Compresses a material, by our codec or by the paper's method. docs/method.md maps the codec's stages to files."""

import logging
import math
from dataclasses import replace

from threadpoolctl import threadpool_limits

from din.format import container
from din.materials.material import Material
from din.materials.mips import drawn_mips
from din.materials.options import DEFAULT_RATIO, LEAST_BUDGET, CompressOptions
from din.materials.sampler import Sampler, plain_depth, plain_sampler
from din.system.errors import InputError
from din.system.limits import check_memory, working_bytes
from din.training.checkpoint import Run
from din.training.paper.fused import train_paper
from din.training.sizes import BudgetError

from .codec import train_codec
from .reach_psnr import reach_psnr

log = logging.getLogger("din")


def _store_plainly(material: Material) -> Sampler:
    return plain_sampler(material.spec, drawn_mips(material), plain_depth(material.texels))


# NumPy's own threads would fight the kernels', and their count could change a sum's last bit.
@threadpool_limits.wrap(limits=1, user_api="blas")
def compress_material(
    material: Material, options: CompressOptions, run: Run | None = None, *, lenient: bool = False
) -> Sampler:
    """Returns the sampler that `options` ask for.

    If `lenient`, a material that cannot meet its ratio or its target gets the nearest that it can, with a warning.
    The default ratio is always lenient.
    """
    run = run or Run()
    if options.coded:
        options = replace(options, formats="portable")
    spec = material.spec
    train = train_paper if options.method == "paper" else train_codec
    if not spec.channels:
        log.warning("%s: every map is constant, so there is nothing to train", spec.name)
        return _store_plainly(material)
    width, height = spec.size
    needed = working_bytes(width * height, len(spec.channels), halves=options.method == "codec")
    check_memory(needed, f"{spec.name}: training at {width}x{height}")
    if options.target_psnr is not None and spec.source_bytes > 2 * LEAST_BUDGET:
        return reach_psnr(train, material, options, run, lenient=lenient)
    if options.target_psnr is not None:
        log.warning("%s: %dx%d texels are too few to compress, so they are stored as they are", spec.name, *spec.size)
        return _store_plainly(material)
    ratio = options.ratio or DEFAULT_RATIO
    lenient = lenient or options.ratio is None
    floor = LEAST_BUDGET if lenient else 0
    if floor > spec.source_bytes / ratio:
        log.warning("%s: %dx%d texels are too few for a ratio of %g", spec.name, *spec.size, ratio)
        if container.counted_bytes((plain := _store_plainly(material)).to_asset()) < 2 * floor:
            return plain
    try:
        return train(material, max(floor, math.floor(spec.source_bytes / ratio)), options, run)
    except BudgetError as error:
        if lenient:
            log.warning("%s: no layout suits %dx%d texels, so they are stored uncompressed", spec.name, *spec.size)
            return _store_plainly(material)
        raise InputError(
            f"{spec.name}: a ratio of {ratio:g} is impossible for {spec.source_bytes} bytes of texels: {error}. "
            "Choose another ratio, or leave it out."
        ) from error
