"""`din info`, `din decompress` and `din.sample`. They need neither torch nor GL."""

import logging
import math
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from din.fields.volumes import Volume
from din.format import container
from din.format.asset import Asset
from din.imaging.color import srgb_to_linear
from din.imaging.grid import mip_sizes
from din.inputs.models.formats import is_gltf
from din.materials.roles import MATERIAL_ROLES, ROLES
from din.materials.sampler import Sampler
from din.system import atomic
from din.system.errors import InputError, needs_extra
from din.system.outputs import check_outputs
from din.system.paths import PathLike

from .opening import load_samplers, open_file, open_with_model
from .protecting import protected_files
from .results import ArrayInfo, Info

log = logging.getLogger("din")
_FIRST_LOADER = "0.1.0"  # releases of din-three
_FIRST_CODED_LOADER = "0.2.0"


def counted_file_bytes(path: Path, asset: Asset) -> int:
    """Returns the larger of what a GPU holds and the file's size, with each coded array counted as it decodes."""
    if asset.is_coded and not is_gltf(path):
        return container.counted_bytes(asset)
    saved = sum(array.data.nbytes - len(array.coded) for array in asset.arrays.values() if array.coded is not None)
    return max(path.stat().st_size + saved, asset.gpu_bytes)


def loader_version(is_coded: bool, roles: Iterable[str]) -> str:
    """Returns the oldest release of the three.js loader that reads some sets."""
    return _FIRST_CODED_LOADER if is_coded or set(roles) - MATERIAL_ROLES.keys() else _FIRST_LOADER


def info(file: PathLike) -> Info:
    """What a `.din` file or a GLB holds and what it costs. Keys that its kind lacks are None or empty."""
    path = Path(file)
    model, of_gltf = None, dict[str, Any]()
    if is_gltf(path):
        from .gltf_info import gltf_info  # its readers are slow to import

        asset, of_gltf = gltf_info(path)
    else:
        asset, model = open_with_model(path)
    file_bytes = path.stat().st_size
    arrays: list[ArrayInfo] = [
        {
            "name": name, "format": a.format, "size": list(a.size), "levels": a.levels, "gpu_bytes": a.gpu_bytes,
            "download_bytes": a.data.nbytes if a.coded is None else len(a.coded), "coded": a.coded is not None,
        }
        for name, a in asset.arrays.items()
    ]  # fmt: skip
    result: Info = {
        "file": str(path), "kind": asset.kind, "size": None, "roles": [], "arrays": arrays,
        "file_bytes": file_bytes, "download_bytes": file_bytes, "gpu_bytes": asset.gpu_bytes, "ratio": None,
        "coded": asset.is_coded, "loader_version": None,
    }  # fmt: skip
    if asset.kind == "material":
        with container.validating(path):
            sampler = Sampler.from_asset(asset)
        spec = sampler.spec
        result |= {
            "name": spec.name, "size": list(spec.size), "wrap": list(spec.wrap), "roles": list(spec.roles),
            "constants": {role: list(values) for role, values in spec.roles.items() if None not in values},
            "channels": len(spec.channels), "layout": sampler.recipe, "fetches": sampler.fetches,
            "source_bytes": spec.source_bytes, "ratio": spec.source_bytes / counted_file_bytes(path, asset),
        }  # fmt: skip
    elif model is not None:
        samplers = [textures.compressed for textures in model.texture_sets if textures.compressed]
        source_bytes = sum(sampler.spec.source_bytes for sampler in samplers)
        texture_bytes = sum(container.counted_bytes(sampler.to_asset()) for sampler in samplers)
        result |= {
            "name": model.name, "roles": [role for role in ROLES if any(role in s.spec.roles for s in samplers)],
            "triangles": sum(len(model.meshes[part.mesh].triangles) for part in model.parts),
            "materials": [surface.name for surface in model.surfaces], "source_bytes": source_bytes,
            "texture_bytes": texture_bytes, "ratio": source_bytes / texture_bytes if samplers else None,
            "texture_download_bytes": sum(len(container.to_bytes(sampler.to_asset())) for sampler in samplers),
        }  # fmt: skip
    elif asset.kind in ("sdf", "radiance"):
        with container.validating(path):
            volume = Volume.from_asset(asset)
            result |= {
                "name": volume.name,
                "size": list(max((a.size for a in asset.arrays.values()), key=math.prod)),
                "box": volume.box.tolist(),
            }
            if source_bytes := int(volume.facts.get("source_bytes", 0)):
                result |= {"source_bytes": source_bytes, "ratio": source_bytes / counted_file_bytes(path, asset)}
    result = cast(Info, result | of_gltf)
    if asset.kind == "material" or (is_gltf(path) and result["roles"]):
        result["loader_version"] = loader_version(asset.is_coded, result["roles"])
    return result


def sample(file: PathLike, uv: ArrayLike, lod: ArrayLike = 0.0) -> dict[str, np.ndarray]:
    """A material as a GPU filters it trilinearly, at `uv` [N, 2] and `lod` [N], or one LOD for all.

    Returns float32 [N, channels] for each role, in the encoding that `decompress` writes: colours in sRGB, and
    normals as OpenGL-style values from 0 to 1. v = 0 is the top of the maps. LOD 0 is their own resolution.
    """
    sampler = Sampler.load(Path(file))
    try:
        points, lods = np.asarray(uv, np.float64), np.asarray(lod, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{file}: uv and lod must be arrays of numbers: {error}") from error
    if points.ndim != 2 or points.shape[1] != 2 or lods.shape not in ((), (len(points),)):
        raise InputError(f"{file}: uv must be [N, 2] and lod a number or [N], not {points.shape} and {lods.shape}")
    if not (np.all(np.abs(points) < 1e9) and np.isfinite(lods).all()):
        raise InputError(f"{file}: uv and lod must be finite, and uv within ±1e9")
    return sampler.spec.split(sampler.sample(points, lods.clip(0, 64)))


def _map_files(sampler: Sampler, folder: Path) -> dict[str, Path]:
    """Names each role's file: a PNG, or an EXR if its values pass [0, 1]."""
    files = {}
    for role, bounds in sampler.spec.split(sampler.bounds).items():
        fits_png = bounds.min() >= 0 and bounds.max() <= 1 + 1e-6
        files[role] = folder / f"{role}.{'png' if fits_png else 'exr'}"
    return files


def _write_maps(samplers: dict[str, Sampler], files: dict[str, dict[str, Path]], lod: int, bits: int) -> None:
    """Writes the maps, of which none replaces an old one until all are written."""
    from din.imaging.images import write_image

    with ExitStack() as stack:
        for name, sampler in samplers.items():
            last_level = len(mip_sizes(sampler.spec.size)) - 1
            for role, values in sampler.spec.split(sampler.decode(min(lod, last_level))).items():
                file = files[name][role]
                if file.suffix == ".exr" and ROLES[role].encoding == "srgb":
                    values = srgb_to_linear(values)
                write_image(stack.enter_context(atomic.replacing(file)), values, bits=bits)


def decompress(file: PathLike, output: PathLike, *, lod: int = 0, bits: int = 8, force: bool = False) -> list[Path]:
    """Writes a material's maps at one mip level as `output`/<role>.png, or .exr where values pass [0, 1].

    Normals are OpenGL-style. `bits` is the PNGs' depth, 8 or 16. A model gets a folder for each
    of its texture sets. An SDF becomes a mesh in the source's coordinates: `output` is an OBJ, PLY,
    STL or GLB file. With `force`, it may replace the files that `file` was made from. Returns the files written.
    """
    path = Path(file)
    if bits not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {bits}")
    if (asset := open_file(path)).kind == "sdf":
        with container.validating(path):
            volume = Volume.from_asset(asset)
        with needs_extra("mesh"):
            from din.fields.surface_mesh import write_surface
        mesh = Path(output)
        if not mesh.suffix or mesh.is_dir():
            mesh /= "mesh.obj"
        check_outputs([mesh], protected_files(path), force=force)
        return [write_surface(volume, mesh)]
    samplers = load_samplers(path)
    if not samplers:
        log.warning("%s: has no compressed textures, so nothing is written", path)
    levels = max((len(mip_sizes(sampler.spec.size)) for sampler in samplers.values()), default=1)
    if not 0 <= lod < levels:
        raise InputError(f"{path}: has LODs 0 to {levels - 1}, not {lod}")
    files = {name: _map_files(sampler, Path(output) / name) for name, sampler in samplers.items()}
    written = [file for by_role in files.values() for file in by_role.values()]
    check_outputs(written, protected_files(path), force=force)
    _write_maps(samplers, files, lod, bits)
    return written
