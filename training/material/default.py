"""The default sampler: choose a layout, then train it."""

import logging
from dataclasses import asdict, replace

import numpy as np

from din.format.asset import Asset
from din.imaging.metrics import mse_to_psnr
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.system.errors import needs_extra
from din.training.checkpoint import Run

from .candidates import Space
from .fit import Fit
from .layout import Layout, PrimaryPlan, fit_layout
from .samples import MipSamples
from .search import choose_layout

log = logging.getLogger("din")

_STEPS = {"fast": 52, "default": 130, "best": 1000}
_SEARCH_SHARE = 0.35
_RELINEARISE = (0.15, 0.3, 0.45, 0.6)


def train_default(material: Material, budget: int, options: CompressOptions, run: Run) -> Sampler:
    spec, shading = material.spec, None
    weights = np.array([options.weights.get(role, 1.0) for role, _ in spec.channels], np.float32)
    weights /= weights.mean()
    if options.shading_loss:
        with needs_extra("train"):
            from .shading import ShadingLoss

        shading = ShadingLoss(material, options)
        weights = shading.blend(weights)
    # An HDR channel counts relative to its range, or it would take every byte from the others.
    weights = weights / np.maximum(np.ptp(material.bounds, axis=0), 1) ** 2
    # Weights act by stretching the channels, so that every part of training heeds them alike.
    scales = np.sqrt(weights)

    space = Space(spec, budget, options.mips, options.cascade_dimensions or 3, blocks=options.layout != "mobile")
    search, run = run.stage("search", 0, _SEARCH_SHARE), run.stage("fit", _SEARCH_SHARE, 1)
    chosen = search.result(
        lambda: Asset("layout", {}, meta=asdict(choose_layout(material, scales, space, options, search.progress)))
    ).meta
    layout = Layout(
        tuple(PrimaryPlan(**primary) for primary in chosen["primaries"]),
        chosen["cascades"],
        tuple(chosen["cascade_size"]),
    )
    log.debug("chose %s", layout)
    network = fit_layout(layout, spec, budget, options.layout)
    assert network is not None  # the search tries no layout that does not fit
    fit = Fit(network, layout.formats, MipSamples(material.texels, spec, options, scales), spec, options)
    for channel in range(len(scales)) if shading else ():
        fit.samples.shift(channel)  # the checkpoint must hold these from the start
    steps = options.steps or _STEPS[options.preset]
    relinearise = [int(steps * done) for done in _RELINEARISE]

    def export() -> Sampler:
        sampler = fit.export()
        return replace(sampler, output=sampler.output / scales[:, None], bounds=material.bounds)

    for step in run.steps(steps, fit.state()):
        if shading and step in relinearise:
            shading.retarget(fit.samples, fit.small_backend, relinearise.index(step))
        errors = fit.step(step, steps)
        run.progress((step + 1) / steps, mse_to_psnr(np.mean(errors[0] / weights)))
        if run.preview:
            run.preview(lambda: export().to_asset())
    return export()
