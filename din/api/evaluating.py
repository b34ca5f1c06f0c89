"""`din eval`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import atomic
from ..errors import InputError, needs_extra
from ..evaluation.request import Request
from ..evaluation.table import score_table
from ..modes import check_choice
from ..tables import KINDS
from .files import PathLike, info

BASELINES = {"material": ("astc", "bc", "etc2", "mrhe"), "sdf": ("grid", "mrhe")}


def evaluate(
    file: PathLike,
    source: PathLike | Sequence[PathLike] = (),
    *,
    against: Sequence[str] = (),
    report: PathLike | None = None,
    mrhe_seconds: float = 60.0,
) -> dict[str, Any]:
    """Scores a `.din` file against its source, and with it the baselines in `against`, at equal bytes.

    Returns the file's scores, with those of each baseline under "baselines": None for one that cannot
    fit. `report` is a folder, which receives index.html. MRHE trains for `mrhe_seconds`.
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
    if report is not None:
        atomic.check_writable(Path(report) / "index.html")
    result = {key: summary[key] for key in ("file", "kind", "ratio")}
    result |= {
        "source": str(source or "the analytic model"),
        "bytes": max(summary["file_bytes"], summary["gpu_bytes"]),
        "baselines": {},
    }
    with needs_extra("eval"):
        from ..evaluation.report import write_page
        from .evaluating_fields import evaluate_radiance, evaluate_sdf, evaluate_tables
        from .evaluating_materials import evaluate_material, evaluate_model

        score = {
            "material": evaluate_material,
            "model": evaluate_model,
            "sdf": evaluate_sdf,
            "radiance": evaluate_radiance,
        }.get(summary["kind"], evaluate_tables)
        sections = score(Request(path, source, list(dict.fromkeys(against)), mrhe_seconds, report is not None), result)
    if report is not None:
        result["report"] = str(write_page(Path(report), result, *score_table(result), sections))
    return result
