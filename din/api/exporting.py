"""`din export`."""

import logging
import re
from contextlib import ExitStack
from pathlib import Path

from din.engines.engine import CONTAINERS, engine_files, exported, without_blocks
from din.engines.godot import godot_files
from din.engines.web import material_page, model_page
from din.format.array import Array
from din.format.filtering import MAX_ANISOTROPY
from din.materials.sampler import Sampler
from din.renderer.modes import check_anisotropy
from din.system import atomic
from din.system.errors import InputError, check_choice
from din.system.paths import PathLike

from .files import load_compressed_model, load_samplers

log = logging.getLogger("din")
TARGETS = ("glsl", "gles", "hlsl", "wgsl", "godot", "web")
_GODOT_ANISOTROPY = 4  # a new project's


def _loadable(sampler: Sampler, file: PathLike, target: str, container: str) -> Sampler:
    """With the blocks decoded that the target's API would refuse."""
    direct3d = target == "hlsl" or container == "dds"

    def refused(array: Array) -> bool:
        ragged = any(side % 4 for side in array.size) and (direct3d or target in ("wgsl", "godot"))
        return array.compressed and (ragged or (direct3d and not array.format.startswith("bc")))

    if any(map(refused, sampler.arrays.values())):
        log.warning(
            "%s: some arrays are ETC2 or not whole blocks, which this target cannot load, so they are written "
            "uncompressed: compress again with the default layout",
            file,
        )
    if target == "gles" and any(array.format.startswith("bc") for array in sampler.arrays.values()):
        log.warning(
            "%s: uses BC formats, which most phones lack: compress with --layout mobile, or pass --decode-blocks", file
        )
    return without_blocks(sampler, refused)


def export(
    file: PathLike,
    output: PathLike,
    *,
    target: str = "glsl",
    container: str = "ktx2",
    prefix: str = "din",
    decode_blocks: bool = False,
    anisotropy: int | None = None,
) -> list[Path]:
    """Writes a material into the folder `output`, for an engine or a browser. Returns the files written.

    A model gets a folder for each of its texture sets, and with the target "web" a page that shows it whole.

    target         "glsl", "gles", "hlsl", "wgsl", "godot" or "web"
    container      of the textures: "ktx2" or "dds"
    prefix         what the shader's global names start with; two materials in one shader need different ones
    decode_blocks  writes block-compressed arrays as plain 8-bit ones, which take more room than the ratio says
    anisotropy     from 1 to 16: what the shader and the description ask of the hardware. Left out, 16, or 4 for Godot
    """
    check_choice("target", target, TARGETS)
    check_choice("container", container, ("ktx2",) if target in ("godot", "web") else tuple(CONTAINERS))
    check_anisotropy(anisotropy)
    if not re.fullmatch(r"(?!(gl|webgl)(_|$))[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*_?", prefix, re.IGNORECASE):
        raise InputError(
            f"a prefix is letters, digits and single underscores, starts with a letter, and is not gl: {prefix!r}"
        )
    anisotropy = anisotropy or (_GODOT_ANISOTROPY if target == "godot" else MAX_ANISOTROPY)
    files: dict[Path, bytes] = {}
    if target == "web" and (model := load_compressed_model(Path(file))):
        files[Path(output) / "index.html"] = model_page(model, anisotropy)
    for folder, sampler in load_samplers(Path(file)).items():
        if target == "web":
            made = {"index.html": material_page(sampler, anisotropy)}
        else:
            sampler = _loadable(without_blocks(sampler) if decode_blocks else sampler, file, target, container)
            result = exported(sampler, target, anisotropy, prefix.rstrip("_"))
            made = godot_files(result) if target == "godot" else engine_files(result, container)
        files |= {Path(output) / folder / name: data for name, data in made.items()}
    if not files:
        raise InputError(f"{file}: has no compressed textures to export")
    # The files belong together, so none replaces an old one until all are written.
    with ExitStack() as stack:
        for path, data in files.items():
            stack.enter_context(atomic.replacing(path)).write_bytes(data)
    return list(files)
