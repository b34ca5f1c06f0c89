"""Retrains the built-in scene's materials: `python -m din.assets.rebuild`."""

from .. import container
from ..builtin.materials import RECIPES, material
from ..options import CompressOptions
from ..training.material import compress_material
from . import FOLDER


def main() -> None:
    for name in RECIPES:
        path = FOLDER / "gallery" / f"{name}.din"
        container.save(compress_material(material(name), CompressOptions(ratio=8)).to_asset(), path)
        print(path)


if __name__ == "__main__":
    main()
