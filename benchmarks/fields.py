"""SDFs and the radiance field: `python -m benchmarks.fields [sdf] [radiance]`."""

import sys
from functools import partial
from typing import Any

import din

from .common import OUT, cached, data, row

MESHES = {
    "scorpion": "scorpion/scorpion.obj",
    "so101_base": "so101_base/Base_SO101.stl",
    "plane": "plane/plane_holes.obj",
}


def sdf() -> None:
    row("Mesh", "MB", "seconds", "IoU", "MAE", "IoU of MRHE", "IoU of a grid")
    for name, megabytes in (("scorpion", 1), ("so101_base", 1), ("plane", 1), ("scorpion", 12), ("so101_base", 12)):
        mesh, label = data() / "meshes" / MESHES[name], f"sdf-{name}-{megabytes}"
        ours = cached(label, partial(din.train_sdf, mesh, OUT / f"{label}.din", megabytes=megabytes))
        others = ["", ""]
        if megabytes == 1 and name != "plane":
            evaluate = partial(din.evaluate, ours["file"], mesh, against=["grid", "mrhe"], mrhe_seconds=20)
            others = [f"{cached(f'{label}-eval', evaluate)['baselines'][key]['iou']:.3f}" for key in ("mrhe", "grid")]
        row(name, megabytes, round(ours["seconds"]), f"{ours['iou']:.3f}", f"{ours['mae']:.3f}", *others)


def radiance() -> None:
    dataset, grid = data() / "nerf/mic", OUT / "mic.npz"
    row("Ratio", "MB", "seconds", "uncompressed", "compressed", "through the shader")
    for ratio in (10, 60):
        reuse: dict[str, Any] = {"grid": grid} if ratio > 10 else {"save_grid": grid}
        ours = cached(
            f"mic-{ratio}", partial(din.train_radiance, dataset, OUT / f"mic-{ratio}.din", ratio=ratio, **reuse)
        )
        drawn = cached(f"mic-{ratio}-eval", partial(din.evaluate, ours["file"], dataset))
        row(
            ours["ratio"],
            ours["file_bytes"] / 1e6,
            round(ours["seconds"]),
            ours["uncompressed_psnr"],
            ours["psnr"],
            drawn["psnr"],
        )


if __name__ == "__main__":
    for task in sys.argv[1:] or ("sdf", "radiance"):
        {"sdf": sdf, "radiance": radiance}[task]()
