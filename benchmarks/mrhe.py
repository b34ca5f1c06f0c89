"""The benchmark set at 12x against MRHE, with equal bytes and equal time. Run it on an idle machine."""

from functools import partial
from typing import Any

from din.imaging.metrics import psnr
from din.inputs.materials.loading import load_material
from din.training.mrhe import mrhe_texels

from .common import MATERIALS, SKIP, cached, compressed, material_folder, row


def mrhe(name: str, ours: dict[str, Any]) -> float:
    texels = load_material(material_folder(name), skip=SKIP).texels
    return psnr(mrhe_texels(texels, ours["file_bytes"], ours["seconds"])[0], texels)


def main() -> None:
    row("Material", "seconds", "din", "MRHE")
    for name in MATERIALS:
        ours = compressed(name, 12, preset="fast")
        row(name, round(ours["seconds"]), ours["psnr"], cached(f"{name}-mrhe", partial(mrhe, name, ours)))


if __name__ == "__main__":
    main()
