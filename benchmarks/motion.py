"""Shimmer, seams and block patterns, each beside ordinary trilinear filtering of the source.

Shimmer is the RMS change, from one frame of a slow orbit to the next, of the error against the 16-sample
reference. Seams is the RMS error of the outermost texels over that of all, and "step" is the RMS difference
between the source's opposite edges over that between its other neighbouring rows and columns. Blocks is the RMS step
in the error across the edges of the largest primary's 4x4 blocks over that inside them. For the last three, 1 is none.
"""

from pathlib import Path

import numpy as np

from din.assets.gallery.scene import shapes_only
from din.inputs.materials.loading import load_material
from din.materials.sampler import Sampler
from din.models.model import TextureSet
from din.renderer.headless import headless_renderer
from din.renderer.modes import GROUND_TRUTH, Mode
from din.renderer.scene import Scene

from .common import MATERIALS, SKIP, compressed, material_folder, row


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def main() -> None:
    row("Material", "shimmer of din", "of trilinear", "seams", "step", "blocks")
    for name in MATERIALS:
        source, sampler = (
            load_material(material_folder(name), skip=SKIP),
            Sampler.load(Path(compressed(name, 12)["file"])),
        )
        scene, errors = Scene.gallery(shapes_only().with_texture_set(TextureSet(source, sampler))), []
        with headless_renderer(scene, (1280, 720)) as renderer:
            for _ in range(3):
                scene.camera.orbit(0.0007, 0.0003)
                truth = renderer.image(GROUND_TRUTH)
                errors.append([renderer.image(Mode(texture, "reference")) - truth for texture in ("din", "source")])
        shimmer = [255 * rms(changes) for changes in np.diff(errors, axis=0).swapaxes(0, 1)]
        error = sampler.decode() - source.texels
        border = np.concatenate([error[0], error[-1], error[:, 0], error[:, -1]])
        jumps = [np.moveaxis(source.texels - np.roll(source.texels, 1, axis), axis, 0) for axis in (0, 1)]
        step = rms(np.concatenate([jump[0] for jump in jumps])) / rms(np.array([rms(jump[1:]) for jump in jumps]))
        # Where each texel's right edge falls among the blocks of the largest primary.
        width = max(array.size[0] for array in sampler.arrays.values() if len(array.size) == 2)
        block = ((np.arange(error.shape[1]) + 0.5) * width / error.shape[1] // 4).astype(int)
        steps, crosses = np.diff(error, axis=1), np.diff(block) > 0
        row(name, *shimmer, rms(border) / rms(error), step, rms(steps[:, crosses]) / rms(steps[:, ~crosses]))


if __name__ == "__main__":
    main()
