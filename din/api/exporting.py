"""`din export`."""

import logging
from contextlib import ExitStack
from pathlib import Path

from din.engines.engine import engine_files, without_blocks
from din.engines.web import web_files
from din.format.filtering import MAX_ANISOTROPY
from din.renderer.modes import check_anisotropy
from din.system import atomic
from din.system.errors import InputError, check_choice
from din.system.paths import PathLike

from .files import load_samplers

log = logging.getLogger("din")
TARGETS = ("glsl", "gles", "hlsl", "web")


def export(
    file: PathLike,
    output: PathLike,
    *,
    target: str = "glsl",
    decode_blocks: bool = False,
    anisotropy: int = MAX_ANISOTROPY,
) -> list[Path]:
    """Writes a material into the folder `output`, for an engine or a browser. Returns the files written.

    A model gets a folder for each of its texture sets. `decode_blocks` writes block-compressed arrays as
    plain 8-bit ones, for a GPU without BC formats; they then take more room than the ratio says.
    `anisotropy`, from 1 to 16, is what `din_sample` and the textures' description ask of the hardware.
    """
    check_choice("target", target, TARGETS)
    check_anisotropy(anisotropy)
    if not (samplers := load_samplers(Path(file))):
        raise InputError(f"{file}: has no textures to export")
    files: dict[Path, bytes] = {}
    for folder, sampler in samplers.items():
        sampler = without_blocks(sampler) if decode_blocks else sampler
        if target == "gles" and any(array.compressed for array in sampler.arrays.values()):
            log.warning(
                "%s: uses BC formats, which most phones lack: compress with --layout mobile, or pass --decode-blocks",
                file,
            )
        made = web_files(sampler, anisotropy) if target == "web" else engine_files(sampler, target, anisotropy)
        files |= {Path(output) / folder / name: data for name, data in made.items()}
    # The files belong together, so none replaces an old one until all are written.
    with ExitStack() as stack:
        for path, data in files.items():
            stack.enter_context(atomic.replacing(path)).write_bytes(data)
    return list(files)
