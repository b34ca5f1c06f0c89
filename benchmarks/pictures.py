"""The renders in docs/images, all of built-in content."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import din
from din.assets.gallery.materials import material
from din.evaluation.crops import magnified
from din.evaluation.packing import Packer
from din.imaging.images import read_image
from din.imaging.pictures import to_pillow
from din.imaging.resample import box_resize
from din.materials.sampler import source_sampler

from .common import OUT, ROOT
from .paper.inputs import trained
from .paper.sampler import filtered_psnr

_STRIP_MATERIAL = "brick"
_STRIP_RATIO = 12
_STRIP_CENTRE = np.array([0.375, 0.1])  # where mortar joints meet
_CAPTION_HEIGHT = 28


def strip() -> Image.Image:
    """Draws one magnified place of a material under each method: the base colour above, and the normal below."""
    source = material(_STRIP_MATERIAL)
    astc = Packer(source, "astc", mips=True).pack(source.spec.source_bytes // _STRIP_RATIO)
    assert astc is not None
    compressed = {
        "The paper's sampler": trained(source, _STRIP_RATIO, "paper"),
        "Our codec": trained(source, _STRIP_RATIO, "codec"),
        "ASTC": astc.sampler,
    }
    samplers = {"Source": source_sampler(source)}
    samplers |= {f"{name}, {filtered_psnr(source, sampler):.1f} dB": sampler for name, sampler in compressed.items()}

    columns = []
    for caption, sampler in samplers.items():
        maps = source.spec.split(magnified(sampler, _STRIP_CENTRE))
        middle = slice(len(maps["normal"]) // 4, 3 * len(maps["normal"]) // 4)
        band = np.zeros((_CAPTION_HEIGHT, *maps["normal"].shape[1:]))
        column = to_pillow(np.vstack([band, maps["base_color"][middle], maps["normal"][middle]]))
        ImageDraw.Draw(column).text((8, 5), caption, "white", ImageFont.load_default(15))
        columns.append(np.pad(np.asarray(column), ((0, 0), (1, 1), (0, 0))))
    return Image.fromarray(np.hstack(columns))


def main() -> None:
    OUT.mkdir(exist_ok=True)
    din.demo(output=OUT / "gallery.png", size=(1920, 1080))  # it holds times, so run this on an idle machine
    pictures = {"gallery": read_image(OUT / "gallery.png").pick("rgb")}
    pictures |= {
        name: box_resize(din.render(name, size=(1280, 720)), (640, 360)) for name in ("ggx", "sdf", "radiance")
    }
    strip().save(ROOT / "docs/images/strip.png", optimize=True)
    for name, pixels in pictures.items():
        to_pillow(pixels).save(ROOT / f"docs/images/{name}.jpg", quality=88)


if __name__ == "__main__":
    main()
