"""`din eval`."""

import logging
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

from din.assets.shading import KINDS
from din.evaluation.request import WEB_BASELINES, Request
from din.evaluation.table import score_table
from din.system.errors import InputError, check_choice, needs_extra
from din.system.limits import MAX_SIDE
from din.system.outputs import check_outputs
from din.system.paths import PathLike, as_paths
from din.system.progress import Progress, silent

from .files import counted_file_bytes, info
from .opening import open_file
from .protecting import protected_files
from .results import Evaluation

log = logging.getLogger("din")
BASELINES = {
    "material": ("astc", "bc", "etc2", *WEB_BASELINES, "mrhe"),
    "model": WEB_BASELINES,
    "sdf": ("grid", "mrhe"),
}


def evaluate(
    file: PathLike,
    source: PathLike | Sequence[PathLike] = (),
    *,
    against: Sequence[str] = (),
    report: PathLike | None = None,
    mrhe_seconds: float = 60.0,
    size: tuple[int, int] | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Evaluation:
    """Scores a `.din` file against its source, and with it the baselines in `against`.

    Returns the file's scores, with those of each baseline under "baselines": None for one that cannot
    fit. Baselines get the file's GPU bytes, except WebP and AVIF, which keep the source's size.
    MRHE trains for `mrhe_seconds`. `size` is the width and height of the frames that are drawn.
    A model also gets its look: the PSNR of its own pixels and of its worst patch, in a frame of 1400×1400.
    `report` is a folder, which receives index.html. With `force`, that page may replace an input.
    """
    path = Path(file)
    summary = info(path)
    if not source and summary["kind"] not in KINDS:
        raise InputError(f"{path}: give the source that it was made from")
    for name in against:
        if summary["kind"] not in BASELINES:
            raise InputError(f"{path}: holds a {summary['kind']}, and there are no baselines for that")
        check_choice(f"a baseline for a {summary['kind']}", name, BASELINES[summary["kind"]])
    if not mrhe_seconds > 0:
        raise InputError(f"MRHE needs some time to train, not {mrhe_seconds} seconds")
    if size is not None:
        if summary["kind"] == "radiance":
            raise InputError(f"{path}: a radiance field is scored on its own views, so it takes no size")
        if len(size) != 2 or not all(isinstance(side, int) and 1 <= side <= MAX_SIDE for side in size):
            raise InputError(f"a frame's width and height must be from 1 to {MAX_SIDE}, not {size}")
    if report is not None:
        check_outputs([Path(report) / "index.html"], protected_files(path, *as_paths(source)), force=force)
    result: dict[str, Any] = {
        "file": summary["file"],
        "kind": summary["kind"],
        "ratio": summary["ratio"],
        "source": str(source or "the analytic model"),
        "bytes": counted_file_bytes(path, open_file(path)),
        "download_bytes": summary["download_bytes"],
        "gpu_bytes": summary["gpu_bytes"],
        "baselines": {},
    }
    with needs_extra("eval"):
        from din.evaluation.fields import evaluate_radiance, evaluate_sdf, evaluate_shading
        from din.evaluation.materials import evaluate_material
        from din.evaluation.models import evaluate_model
        from din.evaluation.report import write_page

        if find_spec("flip_evaluator") is None:
            log.warning("no FLIP scores: they need flip-evaluator, which has no wheel for Python 3.14")
        score = {
            "material": evaluate_material,
            "model": evaluate_model,
            "sdf": evaluate_sdf,
            "radiance": evaluate_radiance,
        }.get(summary["kind"], evaluate_shading)
        baselines = list(dict.fromkeys(against))
        request = Request(path, source, baselines, mrhe_seconds, report is not None, progress, size)
        sections = score(request, result)
    if summary["kind"] == "model" and summary["ratio"] is None:
        log.warning("%s: has no compressed textures, so only its shading is scored", path)
        for scores in filter(None, (result, *result["baselines"].values())):
            scores |= dict.fromkeys(scores.keys() & {"filtered_psnr", "psnr", "frame_psnr", "frame_flip"})
    if report is not None:
        result["report"] = str(write_page(Path(report), result, *score_table(result), sections))
    progress(1.0, None)
    return cast(Evaluation, result)
