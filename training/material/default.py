"""The default sampler: choose a layout, then train it."""

import numpy as np

from ...material import Material
from ...metrics import mse_to_psnr
from ...options import CompressOptions
from ...progress import Progress
from ...resample import mip_chain
from ...sampler import Sampler
from ..sizes import BudgetError
from .candidates import starting_layouts
from .fit import Fit
from .layout import fit_layout
from .samples import MipSamples

_STEPS = {"fast": 40, "default": 120, "best": 800}


def train_default(material: Material, budget: int, options: CompressOptions, progress: Progress) -> Sampler:
    spec = material.spec
    for layout in starting_layouts(spec, budget):
        if network := fit_layout(layout, spec, budget):
            break
    else:
        raise BudgetError(f"no layout fits {budget} bytes")
    samples = MipSamples(mip_chain(material.texels), spec.wrap, np.random.default_rng(options.seed))
    fit = Fit(network, layout.formats, samples, spec, options)
    steps = options.steps or _STEPS[options.preset]
    for step in range(steps):
        errors = fit.step(step / steps)
        progress((step + 1) / steps, mse_to_psnr(errors[0].mean()))
    return fit.export()
