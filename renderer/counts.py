"""Counts what a fragment shader does, from its optimised SPIR-V. Unlike times, counts carry over to any GPU.

An operation is one scalar add, multiply, comparison or function; a GPU may fuse some. Bytes are those of
every texel that a fetch filters, before any cache.
"""

import math
import re
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from din.format.array import FORMATS, Array
from din.system.errors import DinError

from .gbuffer import PLANES
from .modes import Mode
from .pipeline import Renderer

_KEYS = ("operations", "fetches", "bytes")
TOOLS = ("glslangValidator", "spirv-opt", "spirv-dis")
_ARITHMETIC = re.compile(r"Op(F(Add|Sub|Mul|Div|Mod|Ord\w+|Unord\w+)|VectorTimesScalar|Select)$")
# Operations for each component of a function's first argument. Any other function counts 1.
_FUNCTIONS = {"FClamp": 2, "FMix": 3, "Length": 2, "Normalize": 3, "Cross": 3, "Reflect": 4, "Pow": 3, "FAbs": 0}


def available() -> bool:
    return all(map(shutil.which, TOOLS))


@cache
def _disassembly(source: str) -> str:
    with tempfile.TemporaryDirectory(prefix="din-") as folder:
        (Path(folder) / "a.frag").write_text(source, "utf-8")
        for command in (
            "glslangValidator -G --auto-map-locations --auto-map-bindings -o a.spv a.frag",
            "spirv-opt -O a.spv -o b.spv",
            "spirv-dis b.spv",
        ):
            result = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True, check=False)
            if result.returncode:
                raise DinError(f"{command.split()[0]} failed: {result.stdout}{result.stderr}")
    return result.stdout


def fetch_bytes(array: Array) -> float:
    texels = 2 ** min(3, len(array.size)) * (2 if array.levels > 1 else 1)
    return texels * FORMATS[array.format].nbytes((4, 4), padded=True) / 16


def count(source: str, bytes_by_texture: Mapping[str, float]) -> list[Counter[str]]:
    """The "operations", "fetches" and "bytes" outside every loop, then in one turn of each nested loop."""
    widths: dict[str, int] = {}  # of types and of values
    loaded: dict[str, str] = {}
    counts: list[Counter[str]] = [Counter()]
    merges: list[str] = []
    for line in _disassembly(source).splitlines():
        words = line.split()
        result, (opcode, *operands) = (words[0], words[2:]) if "=" in words[:2] else ("", words or [""])
        if opcode in ("OpTypeFloat", "OpTypeVector", "OpTypeMatrix"):
            widths[result] = 1 if opcode == "OpTypeFloat" else widths.get(operands[0], 1) * int(operands[1])
        elif operands:
            widths[result] = widths.get(operands[0], 1)
        if opcode == "OpLoopMerge":
            merges.append(operands[0])
            counts += [Counter() for _ in range(len(merges) + 1 - len(counts))]
        elif opcode == "OpLabel" and result in merges:
            merges.remove(result)
        tally = counts[len(merges)]
        if opcode in ("OpLoad", "OpImage"):
            loaded[result] = loaded.get(operands[1], operands[1].lstrip("%"))
        elif opcode.startswith(("OpImageSample", "OpImageFetch")):
            tally.update(fetches=1, bytes=math.ceil(bytes_by_texture[loaded[operands[1]]]))
        elif opcode == "OpExtInst":
            tally["operations"] += _FUNCTIONS.get(operands[2], 1) * max(widths.get(operands[3], 1), widths[result])
        elif opcode == "OpDot":
            tally["operations"] += 2 * widths[operands[1]] - 1
        elif opcode in ("OpVectorTimesMatrix", "OpMatrixTimesVector"):
            tally["operations"] += 2 * max(widths[operands[1]], widths[operands[2]]) - widths[result]
        elif _ARITHMETIC.match(opcode):
            tally["operations"] += max(widths[result], widths.get(operands[1], 1))
    return counts


def _per_pixel(renderer: Renderer, mode: Mode, surface: int) -> dict[str, int]:
    program = renderer.shading_program(mode, surface)
    sizes = {f"g_{name}": 4.0 * int(dtype[-1]) for name, dtype in PLANES.items()} | {"u_environment": 64.0}
    outside, *samples = count(
        program.source, sizes | {name: fetch_bytes(array) for name, array in program.arrays.items()}
    )
    return {key: outside[key] + mode.spp * sum(sample[key] for sample in samples) for key in _KEYS}


def pixel_costs(renderer: Renderer, mode: Mode) -> dict[str, dict[str, float]]:
    """The shading pass's counts "per_pixel" and "per_light", averaged over the pixels that it shades."""
    numbers = renderer.image(replace(mode, spp=1, aov="material_id"), linear=True)[..., 0].astype(int)
    coverage = np.bincount(numbers.ravel(), minlength=len(renderer.model.surfaces) + 1)[1:]
    costs: dict[str, dict[str, float]] = {key: dict.fromkeys(_KEYS, 0.0) for key in ("per_pixel", "per_light")}
    for surface in np.flatnonzero(coverage).tolist():
        # The lights are unrolled, so one light is the difference that it makes.
        one, two = (_per_pixel(renderer, replace(mode, lights=lights), surface) for lights in (1, 2))
        total, share = _per_pixel(renderer, mode, surface), coverage[surface] / coverage.sum()
        for key in _KEYS:
            costs["per_light"][key] += share * (two[key] - one[key]) / mode.spp
            costs["per_pixel"][key] += share * total[key]
    return {name: {key: round(float(value), 1) for key, value in values.items()} for name, values in costs.items()}
