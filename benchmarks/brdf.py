"""Each learned BRDF against the analytic one, on lit spheres, through the real shaders.

Every sphere has its own colour and its own ten controls. Only its own pixels count, and the sky is off, since all
models share its light. It writes out/spheres-*.png: the worst eight, above their references.
"""

import numpy as np

from din.evaluation.spheres import random_settings, sphere_frames
from din.imaging.images import write_image
from din.imaging.metrics import psnr

from .common import OUT, row

_COUNT, _SEED, _SIDE = 200, 2024, 256


def main() -> None:
    settings = random_settings(_COUNT, _SEED)
    truth, inside = sphere_frames(settings, "reference", _SIDE)
    row("Shading", "worst", "95% reach", "median")
    for shading in ("din", "din-fast"):
        ours, _ = sphere_frames(settings, shading, _SIDE)
        scores = np.array([psnr(a[inside], b[inside]) for a, b in zip(ours, truth, strict=True)])
        row(shading, *(f"{value:.1f}" for value in np.percentile(scores, [0, 5, 50])))
        worst = scores.argsort()[:8]
        write_image(OUT / f"spheres-{shading}.png", np.vstack([np.hstack(list(x[worst])) for x in (ours, truth)]))


if __name__ == "__main__":
    main()
