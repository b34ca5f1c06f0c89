"""One sample a pixel against the 16-sample reference: the source, and ours at 12x with the shading loss and without.

Ours are shaded by the learned BRDF. Both have the layout that was chosen without the loss.
"""

import statistics
from functools import partial
from pathlib import Path

from din.assets.gallery.scene import shapes_only
from din.evaluation.scores import texture_scores
from din.imaging.metrics import psnr
from din.materials.sampler import Sampler
from din.models.model import TextureSet
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.modes import GROUND_TRUTH, OURS, SOURCE
from din.renderer.scene import Scene

from .common import MATERIALS, cached, compressed, material, refitted, row

SHARE = 0.9


def measure(name: str) -> list[float]:
    source, shaded = material(name), refitted(name, 12, shading_loss=SHARE)
    plain, scores, truth = Sampler.load(Path(compressed(name, 12)["file"])), [], None
    for anisotropy in (1, 16):
        for sampler, modes in ((plain, [SOURCE, OURS]), (shaded, [OURS])):
            scene = Scene.gallery(shapes_only().with_texture_set(TextureSet(source, sampler)))
            with headless_renderer(scene, FULL_HD, anisotropy) as renderer:
                truth = renderer.image(GROUND_TRUTH) if truth is None else truth
                scores += [psnr(renderer.image(mode), truth) for mode in modes]
    return [*scores, texture_scores([TextureSet(source, shaded)])[0]]


def main() -> None:
    methods = ("source", "din", f"λ = {SHARE}")
    row("", *(f"{kind}: {method}" for kind in ("trilinear", "anisotropic") for method in methods), "filtered PSNR")
    results = {name: cached(f"{name}-shading", partial(measure, name)) for name in MATERIALS}
    for name, scores in results.items():
        row(name, *(f"{score:.1f}" for score in scores))
    row("Mean", *map(statistics.mean, zip(*results.values(), strict=True)))


if __name__ == "__main__":
    main()
