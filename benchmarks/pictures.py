"""The renders in docs/images, all of built-in content."""

import din
from din.imaging.images import read_image
from din.imaging.pictures import to_pillow
from din.imaging.resample import box_resize

from .common import OUT, ROOT


def main() -> None:
    OUT.mkdir(exist_ok=True)
    din.demo(output=OUT / "gallery.png", size=(1920, 1080))  # it holds times, so run this on an idle machine
    pictures = {"gallery": read_image(OUT / "gallery.png").pick("rgb")}
    pictures |= {
        name: box_resize(din.render(name, size=(1280, 720)), (640, 360)) for name in ("ggx", "sdf", "radiance")
    }
    for name, pixels in pictures.items():
        to_pillow(pixels).save(ROOT / f"docs/images/{name}.jpg", quality=88)


if __name__ == "__main__":
    main()
