"""The renders in docs/images, all of built-in content."""

import din
from din.imaging.pictures import split_picture, to_pillow
from din.imaging.resample import box_resize
from din.renderer.modes import GROUND_TRUTH, OURS

from .common import ROOT


def main() -> None:
    size = (1920, 1080)
    ours, truth = din.render(size=size), din.render(size=size, texture="source", shading="reference", spp=16)
    pictures = {"gallery": split_picture(ours, truth, f"{OURS}, at 12x", str(GROUND_TRUTH))}
    pictures |= {
        name: box_resize(din.render(name, size=(1280, 720)), (640, 360)) for name in ("ggx", "sdf", "radiance")
    }
    for name, pixels in pictures.items():
        to_pillow(pixels).save(ROOT / f"docs/images/{name}.jpg", quality=88)


if __name__ == "__main__":
    main()
