"""The default sampler: choose a layout, then train it."""

import logging
from dataclasses import replace

import numpy as np

from ...material import Material
from ...metrics import mse_to_psnr
from ...options import CompressOptions
from ...progress import Progress, part
from ...sampler import Sampler
from .candidates import Space
from .fit import Fit
from .layout import fit_layout
from .samples import MipSamples
from .search import choose_layout

log = logging.getLogger("din")

_STEPS = {"fast": 28, "default": 130, "best": 1000}
_SEARCH_SHARE = 0.35
_RELINEARISE = (0.15, 0.3, 0.45, 0.6)


def train_default(material: Material, budget: int, options: CompressOptions, progress: Progress) -> Sampler:
    spec, shading = material.spec, None
    weights = np.array([options.weights.get(role, 1.0) for role, _ in spec.channels], np.float32)
    weights /= weights.mean()
    if options.shading_loss:
        from .shading import ShadingLoss

        shading = ShadingLoss(material, options)
        weights = shading.blend(weights)
    # Weights act by stretching the channels, so that every part of training heeds them alike.
    scales = np.sqrt(weights)
    weighted = material if (scales == 1).all() else replace(material, texels=material.texels * scales)

    space = Space(spec, budget, options.mips, options.cascade_dimensions or 3)
    layout = choose_layout(weighted, space, options, part(progress, 0, _SEARCH_SHARE))
    log.debug("chose %s", layout)
    network = fit_layout(layout, spec, budget)
    assert network is not None  # the search tries no layout that does not fit
    fit = Fit(network, layout.formats, MipSamples(weighted.texels, spec, options), spec, options)
    # At a texel's own centre and size there is nothing to filter, so LOD 0 only takes the weights.
    filtered = np.flatnonzero((fit.batch.group > 0) & (shading is not None))
    plain = fit.batch.target[filtered]
    steps = options.steps or _STEPS[options.preset]
    relinearise = [int(steps * done) for done in _RELINEARISE]
    for step in range(steps):
        if shading and step in relinearise:
            shading.retarget(fit.batch, fit.results(), plain, filtered, scales, 1 / (1 + relinearise.index(step) / 2))
        errors = fit.step(step / steps)
        part(progress, _SEARCH_SHARE, 1)((step + 1) / steps, mse_to_psnr(np.mean(errors[0] / weights)))
    sampler = fit.export()
    return replace(sampler, output=sampler.output / scales[:, None], bounds=material.bounds)
