"""`din info` and `din decompress`. They need neither torch nor GL."""

import os
from pathlib import Path
from typing import Any

from .. import container
from ..array import mip_sizes
from ..color import srgb_to_linear
from ..errors import InputError
from ..roles import ROLES
from ..sampler import Sampler

PathLike = str | os.PathLike[str]


def info(file: PathLike) -> dict[str, Any]:
    """What a `.din` file holds and what it costs. Keys that its kind lacks are None or empty."""
    path = Path(file)
    asset = container.load(path)
    file_bytes = path.stat().st_size
    arrays = [
        {"name": name, "format": a.format, "size": list(a.size), "levels": a.levels, "gpu_bytes": a.gpu_bytes}
        for name, a in asset.arrays.items()
    ]
    result: dict[str, Any] = {
        "file": str(path), "kind": asset.kind, "size": None, "roles": [], "arrays": arrays,
        "file_bytes": file_bytes, "gpu_bytes": asset.gpu_bytes, "ratio": None,
    }  # fmt: skip
    if asset.kind == "material":
        with container.validating(path):
            sampler = Sampler.from_asset(asset)
        spec = sampler.spec
        result |= {
            "name": spec.name, "size": list(spec.size), "wrap": list(spec.wrap), "roles": list(spec.roles),
            "constants": {role: list(values) for role, values in spec.roles.items() if None not in values},
            "channels": len(spec.channels), "layout": sampler.layout, "fetches": sampler.fetches,
            "source_bytes": spec.source_bytes, "ratio": spec.source_bytes / max(file_bytes, asset.gpu_bytes),
        }  # fmt: skip
    return result


def _write_maps(sampler: Sampler, folder: Path, lod: int, bits: int) -> list[Path]:
    from ..images import check_image_output, write_image

    check_image_output(folder / "base_color.png")
    written = []
    for role, values in sampler.spec.split(sampler.decode(lod)).items():
        bounds = sampler.spec.split(sampler.bounds)[role]
        if bounds.min() < 0 or bounds.max() > 1 + 1e-6:
            written.append(folder / f"{role}.exr")
            write_image(written[-1], srgb_to_linear(values) if ROLES[role].encoding == "srgb" else values)
        else:
            written.append(folder / f"{role}.png")
            write_image(written[-1], values, bits=bits)
    return written


def decompress(file: PathLike, output: PathLike, *, lod: int = 0, bits: int = 8) -> list[Path]:
    """Writes a material's maps at one mip level as `output`/<role>.png, or .exr where values pass [0, 1].

    Normals are OpenGL-style. `bits` is the PNGs' depth, 8 or 16. Returns the files written.
    """
    path = Path(file)
    sampler = Sampler.load(path)
    if not 0 <= lod < (levels := len(mip_sizes(sampler.spec.size))):
        raise InputError(f"{path}: has LODs 0 to {levels - 1}, not {lod}")
    if bits not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {bits}")
    return _write_maps(sampler, Path(output), lod, bits)
