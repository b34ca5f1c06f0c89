"""The encoder's time, memory and steadiness: `python -m benchmarks.encoder [PART ...]`.

The parts are this file's public functions. Run it on an idle machine, with the kernels already compiled.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import din
from din.evaluation.codecs import FAMILIES
from din.imaging.images import read_image, write_image
from din.imaging.metrics import mse_to_psnr
from din.imaging.resample import box_resize
from din.materials.mips import box_mips
from din.materials.options import CompressOptions
from din.training.material.encoding import encode
from din.training.material.estimating import Estimator, estimate
from din.training.material.objective import Objective

from .common import MATERIALS, OUT, SKIP, compressed, data, header, material, material_folder, row


class Command(NamedTuple):
    seconds: float
    gigabytes: float  # at its peak
    output: str


def _command(*arguments: object, threads: int | None = None) -> Command:
    """Runs `din`."""
    environment = os.environ | ({"DIN_THREADS": str(threads)} if threads else {})
    call = [sys.executable, "-m", "din", *map(str, arguments)]
    start = time.perf_counter()
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, arguments
    return Command(time.perf_counter() - start, usage.ru_maxrss / 2**20, output)


def _compress(name: str, preset: str, threads: int | None = None) -> Command:
    output = OUT / (f"{name}-12.din" if preset == "default" else "timed.din")
    flags = ("--skip", *SKIP, "--preset", preset, "--json")
    return _command("compress", material_folder(name), "-o", output, *flags, threads=threads)


def _astcenc_seconds(name: str) -> float:
    """Times a round trip of every map and mip through Arm's encoder, at its medium setting and 6×6, on one core."""
    source = material(name)
    maps = [source.spec.split(mip) for mip in box_mips(source.spec, source.texels)]
    (codec,) = (codec for codec in FAMILIES["astc"] if codec.block == (6, 6))
    varying = dict.fromkeys(role for role, _ in source.spec.channels)
    start = time.perf_counter()
    for level in maps:
        for role in varying:
            codec(level[role])
    return time.perf_counter() - start


def presets() -> None:
    header("At 12×", "astcenc, s", "default, s", "default, dB", "fast, s", "fast, dB")
    rows = []
    for name in MATERIALS:
        cells = [_astcenc_seconds(name)]
        for preset in ("default", "fast"):
            run = _compress(name, preset)
            cells += [run.seconds, json.loads(run.output)["filtered_psnr"]]
        row(name, *cells)
        rows.append(cells)
    row("Mean", *map(statistics.mean, zip(*rows, strict=True)))


def stages() -> None:
    """Times each stage of Rock020 on one core and on two. By Amdahl's law, those give the serial share."""
    source = material("Rock020")
    options = CompressOptions()
    seconds = []
    for threads in ("1", "2"):
        os.environ["DIN_THREADS"] = threads
        with threadpool_limits(1, "blas"):
            start = time.perf_counter()
            objective = Objective.of(source, options)
            layout = Estimator(objective, options).best(source.spec.source_bytes // 12).layout
            seconds.append({"estimate": time.perf_counter() - start} | encode(objective, layout, options).seconds)
    del os.environ["DIN_THREADS"]
    rounds = [[_compress("Rock020", "default", threads).seconds for threads in (1, 2)] for _ in range(3)]
    for times, whole in zip(seconds, zip(*rounds, strict=True), strict=True):
        times["the whole command"] = statistics.median(whole)
    header("Stage", "One core, s", "Two cores, s", "Serial share")
    for stage, alone in seconds[0].items():
        row(stage, alone, seconds[1][stage], f"{2 * seconds[1][stage] / alone - 1:.0%}")


def estimates() -> None:
    """Prints the quick estimate less what the default preset then reaches."""
    ratios = (4, 6, 12, 24, 48)
    header("Estimate − result, dB", *(f"{ratio}×" for ratio in ratios), "Seconds for all five")
    for name in MATERIALS:
        source = material(name)
        options = CompressOptions()
        with threadpool_limits(1, "blas"):
            start = time.perf_counter()
            points = estimate(Objective.of(source, options), [source.spec.source_bytes // r for r in ratios], options)
            seconds = time.perf_counter() - start
        reached = (compressed(name, ratio)["filtered_psnr"] for ratio in ratios)
        row(name, *(mse_to_psnr(point.error) - psnr for point, psnr in zip(points, reached, strict=True)), seconds)


def seeds() -> None:
    header("Filtered PSNR at 12×, dB", "Lowest of three seeds", "Highest")
    for name in MATERIALS:
        results = [compressed(name, 12), compressed(name, 12, seed=1), compressed(name, 12, seed=2)]
        scores = [result["filtered_psnr"] for result in results]
        row(name, min(scores), max(scores))


def growth() -> None:
    """Times the fast preset on sets that come from the 2K one: halved, or tiled."""
    header("Size", "Seconds", "Peak GB", "Filtered PSNR, dB")
    sizes = {"1K": partial(box_resize, size=(1024, 1024)), "4K": partial(np.tile, reps=(2, 2, 1))}
    for label, resize in sizes.items():
        folder = OUT / f"tiles-{label}"
        for file in sorted((data() / "materials/Tiles032_2K-JPG").iterdir()):
            if not (path := folder / f"{file.stem}.png").exists():
                write_image(path, resize(read_image(file).color))
        run = _command("compress", folder, "-o", OUT / "timed.din", "--preset", "fast", "--json")
        row(label, run.seconds, run.gigabytes, json.loads(run.output)["filtered_psnr"])


def workers() -> None:
    """Times four materials on a Dask cluster of one worker and of two, a core each."""
    from distributed import LocalCluster

    inputs = [material_folder(name) for name in ("Rock020", "Brick_Wall_017", "Grass001", "MetalPlates008")]
    os.environ["DIN_THREADS"] = "1"
    header("Workers", "Seconds")
    for count in (1, 2):
        shutil.rmtree(OUT / "library", ignore_errors=True)
        with LocalCluster(n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
            start = time.perf_counter()
            summary = din.compress_library(
                inputs, OUT / "library", scheduler=cluster.scheduler_address, preset="fast", skip=SKIP
            )
            assert summary["compressed"] == len(inputs)
            row(count, time.perf_counter() - start)
    del os.environ["DIN_THREADS"]


def start() -> None:
    """Times `din --help`, and the viewer until it first shows its back buffer, which needs a display."""
    row("din --help", statistics.median(_command("--help").seconds for _ in range(5)))
    code = "import os, din.cli, din.renderer.viewer as v; show = v.Viewer._present\n"
    code += "v.Viewer._present = lambda *a: (show(*a), os._exit(0)); din.cli.main(['demo'])"
    times = []
    for _ in range(3):
        begun = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], check=True, cwd=OUT)
        times.append(time.perf_counter() - begun)
    row("din demo, to its first frame", statistics.median(times))


if __name__ == "__main__":
    OUT.mkdir(exist_ok=True)
    parts = {part.__name__: part for part in (presets, stages, estimates, seeds, growth, workers, start)}
    for part_name in sys.argv[1:] or parts:
        parts[part_name]()
