"""How near decoded maps and frames are to the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..material import MaterialSpec
from ..metrics import psnr


def normal_error_degrees(a: np.ndarray, b: np.ndarray) -> float:
    """The mean angle between two maps of stored normals."""
    a, b = 2 * a - 1, 2 * b - 1
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(-1))).mean())


def map_scores(spec: MaterialSpec, decoded: Sequence[np.ndarray], truth: Sequence[np.ndarray]) -> dict[str, Any]:
    """Both are mip chains of the varying channels; `decoded` may be the shorter."""
    roles = np.array([role for role, _ in spec.channels])
    scores: dict[str, Any] = {
        "psnr": psnr(decoded[0], truth[0]),
        "maps": {
            str(role): psnr(decoded[0][..., roles == role], truth[0][..., roles == role])
            for role in dict.fromkeys(roles)
        },
        "lods": [psnr(ours, theirs) for ours, theirs in zip(decoded, truth, strict=False)],
    }
    if "normal" in scores["maps"]:
        scores["normal_degrees"] = normal_error_degrees(
            spec.split(decoded[0])["normal"], spec.split(truth[0])["normal"]
        )
    return scores


def flip_map(frame: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The FLIP error of each pixel of an sRGB frame (Andersson et al. 2020): 0 is identical, and 1 the worst."""
    import flip_evaluator

    images = (np.ascontiguousarray(image, np.float32) for image in (reference, frame))
    return np.asarray(flip_evaluator.evaluate(*images, "LDR", applyMagma=False)[0]).reshape(frame.shape[:2])
