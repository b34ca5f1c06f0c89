"""What the shading loss gains in frames and costs in texels, at 12x with the fast preset."""

from pathlib import Path

from din.evaluation.materials import draw_material
from din.imaging.metrics import psnr
from din.inputs.materials.loading import load_material
from din.materials.sampler import Sampler
from din.models.model import TextureSet
from din.renderer.modes import GROUND_TRUTH, OURS

from .common import SKIP, compressed, material_folder, row

SHARES = (0.0, 0.2, 0.5, 0.8)


def main() -> None:
    row("Shaded PSNR (texel PSNR)", *(f"λ = {share}" for share in SHARES))
    for name in ("Rock020", "Brick_Wall_017"):
        truth = draw_material(TextureSet(load_material(material_folder(name), skip=SKIP)), GROUND_TRUTH)
        results = [
            compressed(name, 12, preset="fast", **({"shading_loss": share} if share else {})) for share in SHARES
        ]
        frames = [draw_material(TextureSet(None, Sampler.load(Path(result["file"]))), OURS) for result in results]
        row(name, *(f"{psnr(f, truth):.2f} ({r['psnr']:.2f})" for f, r in zip(frames, results, strict=True)))


if __name__ == "__main__":
    main()
