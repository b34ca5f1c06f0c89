"""Fits the constants of training/material/error_model.py to trials, and prints them with the misses that are left.

It fits on the built-in materials, a photograph and Tiles032, so that the benchmark set stays unseen.
"""

from dataclasses import dataclass, fields, replace
from random import Random
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from din.assets.gallery import materials as built_in
from din.inputs.materials.loading import load_material
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.system.threads import parallel_map
from din.training.material.candidates import Plans, Space
from din.training.material.error_model import FITTED, Constants, predicted_errors
from din.training.material.mosaic import MosaicMaker
from din.training.material.objective import Objective
from din.training.material.spectrum import Spectrum
from din.training.material.trials import TrialGround

from .common import SKIP, data

RATIOS = (6, 12, 30)
LAYOUTS = 24  # for each material and ratio
STEPS = 4


@dataclass(frozen=True)
class Group:
    """Layouts of one material and budget, with what trials measure for them."""

    spectrum: Spectrum
    layouts: list[Plans]
    psnrs: np.ndarray


def groups_of(material: Material) -> list[Group]:
    options = CompressOptions()
    mosaic = MosaicMaker(Objective.of(material, options)).make(4)
    spectrum = Spectrum(mosaic)
    ground = TrialGround(mosaic)
    groups = []
    for ratio in RATIOS:
        space = Space.of(material.spec, material.spec.source_bytes // ratio, options)
        pool = list(space.usual())
        for _ in range(2):
            pool = [pool[number] for number in np.argsort(predicted_errors(spectrum, pool))]
            pool = list(dict.fromkeys(pool + [near for plans in pool[:4] for near in space.neighbours(plans)]))
        better_half = np.argsort(predicted_errors(spectrum, pool))[: len(pool) // 2]
        layouts = [pool[number] for number in Random(0).sample(list(better_half), LAYOUTS)]
        groups.append(Group(spectrum, layouts, np.array([ground.run(plans, STEPS).psnr for plans in layouts])))
    return groups


def miss(groups: list[Group], constants: Constants) -> float:
    """Returns the RMS miss in dB, less each group's mean miss, which a single trial removes."""
    misses = (
        group.psnrs + 10 * np.log10(predicted_errors(group.spectrum, group.layouts, constants)) for group in groups
    )
    return float(np.sqrt(np.mean([values.var() for values in misses])))


def fitted(groups: list[Group]) -> Constants:
    """Tries each constant a little larger and smaller, in ever finer steps."""
    best = FITTED
    for step in (0.8, 0.8, 0.5, 0.3, 0.2):
        for name in (field.name for field in fields(Constants) if field.init):
            factor = np.exp(step * (0.1 if name in ("shared_level", "unaligned", "unaligned_coarse") else 1))
            value = getattr(best, name)
            changes: list[dict[str, Any]] = [{name: round(float(value * f), 4)} for f in (factor, 1 / factor)]
            tried = [best, *(replace(best, **change) for change in changes)]
            best = tried[np.argmin(parallel_map(lambda constants: miss(groups, constants), tried))]
    return best


def main() -> None:
    materials = [built_in.material(name) for name in built_in.RECIPES]
    materials.append(load_material(data() / "materials/Tiles032_2K-JPG", skip=SKIP))
    materials.append(load_material(sorted((data() / "photos/kodak").glob("*.png"))[0]))
    with threadpool_limits(1, "blas"):
        groups = [group for part in parallel_map(groups_of, materials) for group in part]
        constants = fitted(groups)
    spread = np.sqrt(np.mean([group.psnrs.var() for group in groups]))
    print(constants)
    print(f"The layouts differ by {spread:.2f} dB.")
    print(f"The miss is {miss(groups, constants):.2f} dB; with the present constants, {miss(groups, FITTED):.2f}.")


if __name__ == "__main__":
    main()
