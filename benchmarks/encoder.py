"""The encoder's time and memory: `python -m benchmarks.encoder [steps] [presets] [fast] [growth] [workers] [start]
[scoring]`.

Run it on an idle machine.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from functools import partial
from random import Random

import numpy as np

import din
from din.imaging.images import read_image, write_image
from din.imaging.metrics import mse_to_psnr
from din.imaging.resample import box_resize
from din.materials.options import CompressOptions
from din.training.material.candidates import Space
from din.training.material.default import make_goal
from din.training.material.fit import Fit
from din.training.material.linear_fit import LinearFit

from .common import MATERIALS, OUT, SKIP, compressed, data, material, material_folder, row


def command(*arguments: object) -> tuple[float, float, str]:
    """The seconds, peak gigabytes and output of a `din` command."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "din", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        assert process.stdout is not None
        output, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
        assert status == 0, arguments
    return time.perf_counter() - start, usage.ru_maxrss / 2**20, output


def steps() -> None:
    """A step of the whole sampler, cascade included, on each back end. The linear fit before it has only one."""
    source, count = material("Rock020"), 4
    layout = next(Space(source.spec, source.spec.source_bytes // 12, 5).layouts(Random(0)))
    row("Back end", "seconds a step", f"filtered PSNR after {count}")
    for backend in ("fused", "torch"):
        options = CompressOptions(backend=backend)
        goal = make_goal(source, options)
        linear = LinearFit(layout.primaries, goal.linear_target())
        linear.solve(last=True)
        fit = Fit(linear, layout, goal, options)
        fit.step(0, count + 1, 100)
        start = time.perf_counter()
        errors = [fit.step(1 + step, count + 1, 100) for step in range(count)]
        row(backend, f"{(time.perf_counter() - start) / count:.3f}", mse_to_psnr(errors[-1]))


def presets() -> None:
    row("Rock020 at 12x", "seconds", "GB", "filtered PSNR")
    for label, flags in {
        "default": (),
        "fast": ("--preset", "fast"),
        "mobile, fast": ("--layout", "mobile", "--preset", "fast"),
    }.items():
        seconds, memory, output = command(
            "compress", material_folder("Rock020"), "-o", OUT / "timed.din", "--skip", "height", "--json", *flags
        )
        row(label, round(seconds), memory, json.loads(output)["filtered_psnr"])


def fast() -> None:
    row("Material", "seconds with fast", "dB that it loses")
    for name in MATERIALS:
        quick = compressed(name, 12, preset="fast")
        row(name, f"{quick['seconds']:.1f}", compressed(name, 12)["filtered_psnr"] - quick["filtered_psnr"])


def growth() -> None:
    """The sets come from the 2K one: halved, or tiled."""
    row("Size", "seconds", "GB", "filtered PSNR")
    for label, resize in (
        ("1K", partial(box_resize, size=(1024, 1024))),
        *((f"{2 * n}K", partial(np.tile, reps=(n, n, 1))) for n in (2, 4)),
    ):
        for file in sorted((data() / "materials/Tiles032_2K-JPG").iterdir()):
            if not (path := OUT / f"tiles-{label}" / f"{file.stem}.png").exists():
                write_image(path, resize(read_image(file).color))
        seconds, memory, output = command(
            "compress", path.parent, "-o", OUT / "timed.din", "--preset", "fast", "--json"
        )
        row(label, round(seconds), memory, json.loads(output)["filtered_psnr"])


def scoring() -> None:
    file, folder = compressed("Rock020", 12)["file"], material_folder("Rock020")
    row(
        "din eval --against astc --report",
        round(command("eval", file, folder, "--against", "astc", "--report", OUT)[0]),
    )


def workers() -> None:
    """Four materials on a Dask cluster of one worker and of two, a core each."""
    from distributed import LocalCluster

    inputs = [material_folder(name) for name in ("Rock020", "Brick_Wall_017", "Grass001", "MetalPlates008")]
    os.environ["DIN_THREADS"] = "1"
    row("Workers", "seconds")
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
    """The first frame needs a display: it is the time until the viewer first shows its back buffer."""
    row("din --help", statistics.median(command("--help")[0] for _ in range(5)))
    code = "import os, din.cli, din.renderer.viewer as v; show = v.Viewer._present\n"
    code += "v.Viewer._present = lambda *a: (show(*a), os._exit(0)); din.cli.main(['demo'])"
    times = []
    for _ in range(3):
        begun = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], check=True, cwd=OUT)
        times.append(time.perf_counter() - begun)
    row("din demo, to its first frame", statistics.median(times))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, presets, fast, growth, workers, start, scoring)}
    for name in sys.argv[1:] or parts:
        parts[name]()
