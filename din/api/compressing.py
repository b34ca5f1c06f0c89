"""`din compress`."""

import time
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import atomic, container, provenance
from ..errors import InputError, needs_extra
from ..inputs.materials import PathLike, as_paths, load_material
from ..material import Material
from ..metrics import psnr
from ..options import CompressOptions
from ..progress import Progress, silent
from ..sampler import Sampler
from .files import info


def train_sampler(material: Material, options: CompressOptions, progress: Progress) -> Sampler:
    with needs_extra("train"):
        from ..training.material import compress_material

        return compress_material(material, options, progress)


def check_output(output: PathLike) -> Path:
    path = Path(output)
    # Catches `-o rock_color.png`, which would overwrite a source.
    if path.suffix.lower() != ".din":
        raise InputError(f"{path}: the output's name must end in .din")
    atomic.check_writable(path)
    return path


def compress(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    normal_convention: str | None = None,
    wrap: str | None = None,
    maps: Mapping[str, PathLike] | None = None,
    skip: Collection[str] = (),
    progress: Progress = silent,
    **options: Any,
) -> dict[str, Any]:
    """Compresses a material into a `.din` file. Returns its `info`, with "psnr" and "seconds" added.

    The named keywords are those of `load_material`, and `options` are the fields of `CompressOptions`.
    `progress` is called with the fraction done and the PSNR so far, or None.
    """
    started, settings = time.perf_counter(), CompressOptions(**options)
    paths, path = as_paths(inputs), check_output(output)
    reading: dict[str, Any] = {"normal_convention": normal_convention, "wrap": wrap, "maps": maps, "skip": skip}
    material = load_material(paths, **reading)
    container.save(train_sampler(material, settings, progress).to_asset(), path)
    provenance.remember(material.spec, paths, reading)
    quality = psnr(Sampler.load(path).decode(), material.texels)
    return info(path) | {"psnr": quality, "seconds": time.perf_counter() - started}
