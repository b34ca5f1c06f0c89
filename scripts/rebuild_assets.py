"""Retrains what ships in assets/: `python scripts/rebuild_assets.py [NAME ...]`, with names from `BUILDERS`."""

import sys

import din
from din.assets import FOLDER
from din.assets.gallery.materials import RECIPES, material
from din.format import container
from din.materials.options import CompressOptions
from din.training.material import compress_material


def gallery() -> None:
    for name in RECIPES:
        sampler = compress_material(material(name), CompressOptions(ratio=12))
        container.save(sampler.to_asset(), FOLDER / "gallery" / f"{name}.din")


def paper_gallery() -> None:
    for name in RECIPES:
        sampler = compress_material(material(name), CompressOptions(ratio=12, method="paper"))
        container.save(sampler.to_asset(), FOLDER / "gallery" / f"{name}-paper.din")


BUILDERS = {
    "gallery": gallery,
    "paper": paper_gallery,
    "brdf": lambda: din.train_brdf(FOLDER / "brdf.din"),
    "ggx": lambda: din.train_ggx(FOLDER / "ggx.din"),
    "sdf": lambda: din.train_sdf(None, FOLDER / "examples/sdf.din", megabytes=0.25),
    "radiance": lambda: din.train_radiance(None, FOLDER / "examples/radiance.din", ratio=30, resolution=96, steps=500),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or BUILDERS:
        BUILDERS[name]()
        print(f"rebuilt {name}")
