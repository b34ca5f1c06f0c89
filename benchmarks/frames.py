"""Shaded 1080p frames against the 16-sample reference, with a material on the built-in shapes."""

import din
from din.imaging.metrics import psnr

from .common import compressed, material_folder, row


def main() -> None:
    row("material", "one sample of the source", "6x", "12x")
    for name in ("Rock020", "Brick_Wall_017"):
        folder = material_folder(name)
        truth = din.render(material=folder, texture="source", shading="reference", spp=16)
        frames = [din.render(material=folder, texture="source", shading="reference")]
        frames += [din.render(material=compressed(name, ratio)["file"]) for ratio in (6, 12)]
        row(name, *(psnr(frame, truth) for frame in frames))


if __name__ == "__main__":
    main()
