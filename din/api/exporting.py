"""`din export`."""

import logging
import os
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from din.assets.shading import check_arrays, shipped_arrays
from din.engines.brdf import SHADINGS, Brdf, exported_brdf
from din.engines.dialects import DIALECTS
from din.engines.engine import exported, without_blocks
from din.engines.exported import Exported, engine_files
from din.engines.function import exported_function
from din.engines.godot import godot_files
from din.engines.stages import DEPTHS
from din.engines.web import material_page, model_page
from din.format.array import Array
from din.format.container import validating
from din.format.filtering import MAX_ANISOTROPY
from din.inputs.models.formats import is_gltf
from din.materials.sampler import Sampler
from din.renderer.modes import check_anisotropy
from din.system import atomic
from din.system.errors import InputError, check_choice
from din.system.names import safe_name
from din.system.outputs import check_outputs
from din.system.paths import PathLike

from .opening import load_compressed_model, load_samplers, open_file
from .protecting import protected_files

if TYPE_CHECKING:
    from torch import nn

log = logging.getLogger("din")
# Each target's containers, of which the first is its default. Godot's resource and the page hold their own textures.
_CONTAINERS = {
    "glsl": ("ktx2", "dds"),
    "gles": ("ktx2", "dds"),
    "hlsl": ("ktx2", "dds"),
    "wgsl": ("ktx2", "dds"),
    "unity": ("asset", "ktx2", "dds"),
    "godot": ("ktx2",),
    "web": ("ktx2",),
}
TARGETS = tuple(_CONTAINERS)
_PHONE_TARGETS = ("gles", "unity", "godot")
_GODOT_ANISOTROPY = 4  # a new project's


def _loadable(sampler: Sampler, file: PathLike, target: str, container: str) -> Sampler:
    """With the blocks decoded that the target's API would refuse."""
    direct3d = target == "hlsl" or container == "dds"

    def refused(array: Array) -> bool:
        ragged = any(side % 4 for side in array.size) and (direct3d or target in ("wgsl", "unity", "godot"))
        return array.compressed and (ragged or (direct3d and not array.format.startswith("bc")))

    if any(map(refused, sampler.arrays.values())):
        log.warning(
            "%s: some arrays are ETC2 or not whole blocks, which this target cannot load, so they are written "
            "uncompressed: compress again with the default layout",
            file,
        )
    return without_blocks(sampler, refused)


def _warn_of_bc(samplers: Iterable[Sampler], file: PathLike) -> None:
    if any(array.format.startswith("bc") for sampler in samplers for array in sampler.arrays.values()):
        log.warning(
            "%s: uses BC formats, which most phones lack: compress with --layout mobile, or pass --decode-blocks", file
        )


def _chosen_container(container: str | None, target: str) -> str:
    if container is None:
        return _CONTAINERS[target][0]
    check_choice("container", container, _CONTAINERS[target])
    if target == "unity" and container != "asset":
        log.warning(
            "Unity's importer reads no KTX2 and no 3D DDS, and flips other DDS files, so these textures need a loader "
            "of your own: leave out --container to get Unity's own assets"
        )
    return container


def _chosen_brdf(file: PathLike | None, shading: str | None) -> Brdf:
    """Loads the user's BRDF or GGX file, or without one, the shipped arrays of that shading."""
    if file is None:
        kind = "ggx" if shading in SHADINGS["ggx"] else "brdf"
        return Brdf(shading or SHADINGS[kind][0], shipped_arrays(kind))
    asset = open_file(Path(file))
    if asset.kind not in SHADINGS:
        raise InputError(f"{file}: holds a {asset.kind}, not a BRDF")
    with validating(Path(file)):
        check_arrays(asset.kind, asset.arrays)
    held = SHADINGS[asset.kind]
    if shading not in (None, *held):
        raise InputError(f"{file}: holds the shading {' and '.join(held)}, not {shading}")
    return Brdf(shading or held[0], asset.arrays)


def _exported_module(module: "nn.Module", depth: str | Sequence[str] | None, target: str, prefix: str) -> Exported:
    # Whatever is a module has imported torch already.
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(module, torch.nn.Module):
        raise InputError(f"can export a file's path or a torch module, not a {type(module).__name__}")
    from din.training.chain import bake_chain

    chain = bake_chain(module)
    if depth is None:
        return exported_function(chain, None, target, prefix)
    depths = [depth] * len(chain) if isinstance(depth, str) or not isinstance(depth, Sequence) else depth
    if len(depths) != len(chain):
        raise InputError(f"the module has {len(chain)} arrays, but depth has {len(depths)} entries")
    for each in depths:
        check_choice("depth", each, DEPTHS)
    return exported_function(chain, depths, target, prefix)


def _files(result: Exported, container: str) -> dict[str, bytes]:
    return godot_files(result) if result.target == "godot" else engine_files(result, container)


def _undrawn(file: Path) -> list[str]:
    """Lists what a model's file has and its page does not draw, and warns of that and of any part that is left out."""
    if not is_gltf(file):
        return ["anything that a .din file does not keep, such as transmission and animation"]
    from din.inputs.models.gltf import GltfReader
    from din.inputs.models.loading import reading

    with reading(file):
        reader = GltfReader(file)
        reader.model()
    undrawn = sorted(reader.undrawn)
    if undrawn:
        reader.flaws.note(f"not drawn: {', '.join(undrawn)}")
    reader.flaws.report()
    return undrawn


def _pages(file: Path, anisotropy: int, brdf: Brdf) -> dict[str, bytes]:
    """Makes a web page of each texture set, and of the whole if it is a model."""
    model = load_compressed_model(file)
    if model and not model.parts:
        raise InputError(f"{file}: has no triangles to draw")
    pages = {"index.html": model_page(model, anisotropy, brdf, _undrawn(file))} if model else {}
    for folder, sampler in load_samplers(file).items():
        pages[os.path.join(folder, "index.html")] = material_page(sampler, anisotropy, brdf)
    return pages


def _write_together(folder: PathLike, files: dict[str, bytes], sources: Iterable[Path], force: bool) -> list[Path]:
    """Writes the files, of which none replaces an old one until all are written."""
    paths = [Path(folder) / name for name in files]
    check_outputs(paths, sources, force=force)
    with ExitStack() as stack:
        for path, data in zip(paths, files.values(), strict=True):
            stack.enter_context(atomic.replacing(path)).write_bytes(data)
    return paths


def _refuse(what: object, **options: object) -> None:
    """Raises an error if any of these options, which mean nothing for `what`, is given."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{what} takes no {name}")


def export(
    file: "PathLike | nn.Module",
    output: PathLike,
    *,
    target: str = "glsl",
    container: str | None = None,
    prefix: str = "din",
    decode_blocks: bool = False,
    anisotropy: int | None = None,
    shading: str | None = None,
    brdf: PathLike | None = None,
    depth: str | Sequence[str] | None = None,
    force: bool = False,
) -> list[Path]:
    """Writes textures and a shader into the folder `output`, for an engine or a browser. Returns the files written.

    `file` is a material, a model, a BRDF or a GGX file. A model gets a folder for each of its texture sets, and with
    the target "web" a page that shows it whole. In place of a file, a `DifferentiableArray` or a `torch.nn.Sequential`
    of them becomes a shader with the function `din_evaluate(x)`.

    target         "glsl", "gles", "hlsl", "wgsl", "unity", "godot", or for a material or a model, "web"
    container      of the textures: "ktx2", which is the default, or "dds". For Unity the default is its own "asset"
    prefix         what the shader's global names start with; two exports in one shader need different ones
    decode_blocks  writes block-compressed arrays as plain 8-bit ones, which take more room than the ratio says
    anisotropy     from 1 to 16: what the shader and the description ask of the hardware. Left out, 16, or 4 for Godot
    shading        the learned BRDF: "din-fast", which is the default, the paper's "din", or "ggx"
    brdf           a BRDF or GGX file to write beside a material, in place of the shipped one
    depth          of a module's cells, for all its arrays or as a list for each: "8", "16f", or "32f", which
                   the shader interpolates exactly, with a fetch for each corner. Left out, "16f" unless that might
                   cost the module 1 dB
    force          lets it replace its inputs, and the files that they were made from
    """
    check_choice("target", target, TARGETS)
    container = _chosen_container(container, target)
    check_anisotropy(anisotropy)
    if shading is not None:
        check_choice("shading", shading, (*SHADINGS["brdf"], *SHADINGS["ggx"]))
    if not re.fullmatch(r"(?!(gl|webgl)(_|$))[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*_?", prefix, re.IGNORECASE):
        raise InputError(
            f"a prefix is letters, digits and single underscores, starts with a letter, and is not gl: {prefix!r}"
        )
    prefix = prefix.rstrip("_")

    if not isinstance(file, str | os.PathLike):
        _refuse("a module", shading=shading, brdf=brdf)
        check_choice("a module's target", target, tuple(DIALECTS))
        return _write_together(output, _files(_exported_module(file, depth, target, prefix), container), (), force)

    path = Path(file)
    sources = protected_files(path, brdf)
    _refuse(f"{path}: a file", depth=depth)
    kind = "model" if is_gltf(path) else open_file(path).kind
    if kind in SHADINGS:
        _refuse(f"{path}: a BRDF", brdf=brdf)
        check_choice(f"{path}: a BRDF's target", target, tuple(DIALECTS))
        result = exported_brdf(_chosen_brdf(path, shading), safe_name(path.stem), target, prefix)
        return _write_together(output, _files(result, container), sources, force)

    anisotropy = anisotropy or (_GODOT_ANISOTROPY if target == "godot" else MAX_ANISOTROPY)
    chosen = _chosen_brdf(brdf, shading) if brdf or shading else None
    if target == "web":
        return _write_together(output, _pages(path, anisotropy, chosen or Brdf.shipped()), sources, force)
    samplers = {
        folder: _loadable(without_blocks(sampler) if decode_blocks else sampler, file, target, container)
        for folder, sampler in load_samplers(path).items()
    }
    if target in _PHONE_TARGETS:
        _warn_of_bc(samplers.values(), file)
    files: dict[str, bytes] = {}
    for folder, sampler in samplers.items():
        made = _files(exported(sampler, target, anisotropy, prefix, chosen), container)
        files |= {os.path.join(folder, name): data for name, data in made.items()}
    if not files:
        raise InputError(f"{file}: has no compressed textures to export")
    return _write_together(output, files, sources, force)
