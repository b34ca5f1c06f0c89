"""Each learned BRDF against the analytic one, on lit spheres, through the real shaders.

Only the sphere's own pixels count, and the sky is off, since all models share its light.
"""

import sys

import numpy as np

from din.assets.spheres import VALUES, sphere
from din.imaging.images import write_image
from din.imaging.metrics import psnr
from din.materials.roles import CONTROLS
from din.renderer.headless import headless_renderer
from din.renderer.modes import SHADINGS, Mode
from din.renderer.scene import Scene

from .common import OUT, row


def main() -> None:
    learned = [shading for shading in SHADINGS if shading.startswith("din") and shading in (sys.argv[1:] or SHADINGS)]
    scores: dict[str, list[list[float]]] = {shading: [] for shading in learned}
    pictures: dict[str, list[np.ndarray]] = {shading: [] for shading in learned}
    for control in CONTROLS:
        scene = Scene.framing(sphere(control, VALUES[0]))
        scene.environment_intensity, scene.camera.distance = 0.0, 3.5
        with headless_renderer(scene, (256, 256)) as renderer:
            inside = renderer.image(Mode(aov="material_id"), linear=True)[..., 0] > 0
            for shading in learned:
                scores[shading].append([])
                for value in VALUES:
                    renderer.overrides[control] = value
                    ours, truth = (renderer.image(Mode(shading=name)) for name in (shading, "reference"))
                    scores[shading][-1].append(psnr(ours[inside], truth[inside]))
                    pictures[shading].append(ours)
    for shading in learned:
        row(shading, *VALUES)
        for control, values in zip(CONTROLS, scores[shading], strict=True):
            row(control, *(f"{value:.1f}" for value in values))
        print(f"worst: {np.min(scores[shading]):.1f} dB\n")
        grid = np.reshape(pictures[shading], (len(CONTROLS), len(VALUES), 256, 256, 3))
        write_image(OUT / f"spheres-{shading}.png", np.hstack([np.vstack(column) for column in grid]))


if __name__ == "__main__":
    main()
