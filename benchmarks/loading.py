"""How long Chromium takes from WaterBottle's bytes to blocks, beside three.js's KTX2Loader on it as UASTC.

`python -m benchmarks.loading [CODED.glb]`. Without a file, it compresses the model at 12x.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import alktx2
import numpy as np
from PIL import Image
from playwright.sync_api import Browser

import din
from din.imaging.grid import mip_sizes

from .browsers import build_project, bundle_page, chromium, open_page, serving
from .common import OUT, data, header, row

MODEL = "WaterBottle"
ROUNDS = 5
DESKTOP = "astc|etc"  # the extensions that each kind of device lacks
PHONE = "s3tc|rgtc|bptc"


def coded_glb() -> Path:
    if not (path := OUT / f"{MODEL}-loading.glb").exists():
        din.compress(data() / "models" / MODEL / f"{MODEL}.gltf", path, ratio=12)
    return path


def uastc(image_path: Path) -> Path:
    """Encodes an image and its mips with Zstandard, at the encoder's lowest effort, and keeps it in out/."""
    if not (path := OUT / f"{image_path.stem}.ktx2").exists():
        image = Image.open(image_path).convert("RGB").convert("RGBA")
        levels = [
            (image.resize((width, height), Image.Resampling.BOX).tobytes(), width, height)
            for width, height in mip_sizes(image.size)
        ]
        settings: dict[str, Any] = {"codec": "uastc", "quality": 100, "effort": 0, "zstd_supercompression_level": 9}
        path.write_bytes(alktx2.encode_raw_mips_to_ktx2(levels, False, srgb=False, linear=True, **settings))
    return path


def measure(browser: Browser, address: str, files: list[Path], hidden: str, workers: bool) -> list[float]:
    """Returns the milliseconds of a fresh page's first load, of its second, and of the longest pause in either."""
    page = open_page(browser, f"{address}/loading.html", hidden, workers=workers)
    names = [file.name for file in files]
    first, first_pause = page.evaluate("measure", names)
    second, second_pause = page.evaluate("measure", names)
    page.close()
    return [first, second, max(first_pause, second_pause)]


def main() -> None:
    OUT.mkdir(exist_ok=True)
    ours = [Path(sys.argv[1]) if sys.argv[1:] else coded_glb()]
    theirs = [uastc(image) for image in sorted((data() / "models" / MODEL).glob("*.png"))]
    cases = {
        "din to BC4 and BC5": (ours, DESKTOP, True),
        "UASTC to BC7": (theirs, DESKTOP, True),
        "din to EAC": (ours, PHONE, True),
        "UASTC to ASTC": (theirs, PHONE, True),
        "din to BC4 and BC5, without workers": (ours, DESKTOP, False),
    }
    with tempfile.TemporaryDirectory() as name, chromium() as browser, serving(folder := Path(name)) as address:
        build_project(folder)
        bundle_page(folder, "loading", Path(__file__).with_name("loading_page.js").read_text())
        for file in ours + theirs:
            shutil.copy(file, folder)
        rounds = [[measure(browser, address, *case) for case in cases.values()] for _ in range(ROUNDS)]
    header("From bytes to blocks", "First load, ms", "Second load, ms", "Longest pause, ms")
    for label, medians in zip(cases, np.median(rounds, axis=0), strict=True):
        row(label, *map(round, medians))


if __name__ == "__main__":
    main()
