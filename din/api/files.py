"""`din info`, `din decompress` and `din.sample`. They need neither torch nor GL."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from din.fields.volumes import Volume
from din.format import container
from din.format.asset import Asset
from din.imaging.color import srgb_to_linear
from din.imaging.grid import mip_sizes
from din.inputs.models.formats import is_gltf
from din.materials.roles import ROLES
from din.materials.sampler import Sampler
from din.models.bundle import model_from_asset, model_to_asset
from din.models.model import Model
from din.system.errors import InputError, needs_extra
from din.system.names import safe_name
from din.system.paths import PathLike

from .results import ArrayInfo, Info


def load_compressed_model(path: Path) -> Model | None:
    """None for a `.din` file of another kind."""
    if is_gltf(path):
        from din.inputs.models.loading import load_model

        return load_model(path, quiet=True)
    asset = container.load(path)
    with container.validating(path):
        return model_from_asset(asset) if asset.kind == "model" else None


def open_file(path: Path) -> Asset:
    """A `.din` file, or a GLB of ours as a model, without the textures that it has left as they were."""
    model = load_compressed_model(path) if is_gltf(path) else None
    return model_to_asset(model.only_compressed()) if model else container.load(path)


def info(file: PathLike) -> Info:
    """What a `.din` file or a GLB holds and what it costs. Keys that its kind lacks are None or empty."""
    path = Path(file)
    asset = open_file(path)
    file_bytes = path.stat().st_size
    arrays: list[ArrayInfo] = [
        {"name": name, "format": a.format, "size": list(a.size), "levels": a.levels, "gpu_bytes": a.gpu_bytes}
        for name, a in asset.arrays.items()
    ]
    result: Info = {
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
            "channels": len(spec.channels), "layout": sampler.recipe, "fetches": sampler.fetches,
            "source_bytes": spec.source_bytes, "ratio": spec.source_bytes / max(file_bytes, asset.gpu_bytes),
        }  # fmt: skip
    elif asset.kind == "model":
        with container.validating(path):
            model = model_from_asset(asset)
        samplers = [textures.compressed for textures in model.texture_sets if textures.compressed]
        source_bytes = sum(sampler.spec.source_bytes for sampler in samplers)
        texture_bytes = sum(container.counted_bytes(sampler.to_asset()) for sampler in samplers)
        result |= {
            "name": model.name, "roles": [role for role in ROLES if any(role in s.spec.roles for s in samplers)],
            "triangles": sum(len(model.meshes[part.mesh].triangles) for part in model.parts),
            "materials": [surface.name for surface in model.surfaces], "source_bytes": source_bytes,
            "texture_bytes": texture_bytes, "ratio": source_bytes / texture_bytes if samplers else None,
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
                result |= {"source_bytes": source_bytes, "ratio": source_bytes / max(file_bytes, asset.gpu_bytes)}
    return result


def load_samplers(path: Path) -> dict[str, Sampler]:
    """A material under the name "", or each texture set of a model under a name that is safe for a folder."""
    asset = open_file(path)
    if asset.kind not in ("material", "model"):
        raise InputError(f"{path}: holds a {asset.kind}, which has no maps")
    with container.validating(path):
        if asset.kind == "material":
            return {"": Sampler.from_asset(asset)}
        sets = model_from_asset(asset).texture_sets
    return {f"{safe_name(s.spec.name)}_{index}": s.compressed for index, s in enumerate(sets) if s.compressed}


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


def _write_maps(sampler: Sampler, folder: Path, lod: int, bits: int) -> list[Path]:
    from din.imaging.images import check_image_output, write_image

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

    Normals are OpenGL-style. `bits` is the PNGs' depth, 8 or 16. A model gets a folder for each
    of its texture sets. An SDF becomes a mesh in the source's coordinates: `output` is an OBJ, PLY,
    STL or GLB file. Returns the files written.
    """
    path, written = Path(file), []
    if bits not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {bits}")
    if (asset := open_file(path)).kind == "sdf":
        with container.validating(path):
            volume = Volume.from_asset(asset)
        with needs_extra("mesh"):
            from din.fields.surface_mesh import write_surface
        return [write_surface(volume, Path(output))]
    samplers = load_samplers(path)
    levels = max((len(mip_sizes(sampler.spec.size)) for sampler in samplers.values()), default=1)
    if not 0 <= lod < levels:
        raise InputError(f"{path}: has LODs 0 to {levels - 1}, not {lod}")
    for folder, sampler in samplers.items():
        written += _write_maps(sampler, Path(output) / folder, min(lod, len(mip_sizes(sampler.spec.size)) - 1), bits)
    return written
