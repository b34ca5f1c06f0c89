"""Posed views: transforms_train.json and transforms_test.json as in NeRF-synthetic, or one transforms.json."""

import logging
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from din.imaging.images import image_size, read_image
from din.imaging.resample import box_resize
from din.system.errors import InputError

from .links import resolve
from .text import parse_json, read_bytes

log = logging.getLogger("din")
_SINGLE, _HELD_OUT = "transforms.json", 8  # of its frames, every eighth is kept for scoring


@dataclass(frozen=True)
class Views:
    """A camera looks along its −z with +y up. Every header and pose is checked before any pixel is read."""

    files: list[Path]
    poses: np.ndarray  # [N, 4, 4], camera to world
    field_of_view: float  # across the width, in radians
    size: tuple[int, int]  # after any shrinking

    @property
    def focal(self) -> float:
        """In pixels."""
        return self.size[0] / 2 / math.tan(self.field_of_view / 2)

    @cached_property
    def ray_matrices(self) -> np.ndarray:
        """[N, 3, 3]: from (pixel x, pixel y from the top, 1) to a direction in the world."""
        (width, height), focal = self.size, self.focal
        to_camera = np.array([[1, 0, -width / 2], [0, -1, height / 2], [0, 0, -focal]]) / focal
        return (self.poses[:, :3, :3] @ to_camera).astype(np.float32)

    def pixels(self, view: int) -> np.ndarray:
        """[height, width, 4]: sRGB times alpha, and alpha."""
        rgba = read_image(self.files[view]).straight().pick("rgba")
        rgba[..., :3] *= rgba[..., 3:]
        return box_resize(rgba, self.size)

    def on_white(self, view: int) -> np.ndarray:
        rgba = self.pixels(view)
        return rgba[..., :3] + 1 - rgba[..., 3:]


def _pose(frame: Any, label: str) -> np.ndarray:
    try:
        pose = np.array(frame["transform_matrix"], float)
    except (KeyError, TypeError, ValueError, OverflowError):
        pose = np.zeros(0)
    if pose.shape not in ((4, 4), (3, 4)) or not np.isfinite(pose).all():
        raise InputError(f"{label}: its transform_matrix is not 4x4 finite numbers")
    scale = np.cbrt(np.linalg.det(pose[:3, :3]))
    if not scale > 0 or not np.allclose(pose[:3, :3] @ pose[:3, :3].T / scale**2, np.eye(3), atol=0.01):
        raise InputError(f"{label}: its transform_matrix is not a rotation and a translation")
    if not np.allclose(pose[3:], (0, 0, 0, 1), atol=1e-4):
        raise InputError(f"{label}: the last row of its transform_matrix is not 0 0 0 1; it may be transposed")
    return np.vstack([pose[:3] / (scale, scale, scale, 1), (0, 0, 0, 1)])


def _image_file(frame: dict[str, Any], document: Path, label: str) -> Path:
    if not isinstance(name := frame.get("file_path"), str):
        raise InputError(f"{label}: it has no file_path")
    for suffix in ("", ".png", ".jpg"):
        if (file := resolve(name + suffix, document)).is_file():
            return file
    raise InputError(f"{label}: its image {document.parent / name} is missing")


def _number(camera: dict[str, Any], key: str) -> float | None:
    value = camera.get(key)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e9 else None


def _field_of_view(camera: dict[str, Any], size: tuple[int, int], path: Path) -> float:
    """From an angle, or from a focal length in the pixels of a frame that is `w` wide."""
    width, height = _number(camera, "w") or size[0], _number(camera, "h") or size[1]
    focal, angle = _number(camera, "fl_x"), _number(camera, "camera_angle_x")
    angle = 2 * math.atan(width / 2 / focal) if focal else angle
    if angle is None or not 0 < angle < math.pi:
        raise InputError(
            f"{path}: camera_angle_x must be an angle in radians, unless fl_x gives the focal length in pixels"
        )
    if camera.get("camera_model", "OPENCV") not in ("OPENCV", "PINHOLE", "SIMPLE_PINHOLE") or camera.get("is_fisheye"):
        raise InputError(f"{path}: din needs a pinhole camera, and this is a fisheye or a panorama")
    offsets = ((_number(camera, key) or side / 2) / side - 0.5 for key, side in (("cx", width), ("cy", height)))
    if max(map(abs, offsets)) > 0.02 or (focal and abs((_number(camera, "fl_y") or focal) / focal - 1) > 0.02):
        raise InputError(
            f"{path}: din needs square pixels and a principal point (cx, cy) at the centre: crop the images around it"
        )
    return angle


def _document_path(folder: Path, split: str) -> Path:
    if (folder / "transforms_train.json").exists() or (folder / f"transforms_{split}.json").exists():
        return folder / f"transforms_{split}.json"
    if not (folder / _SINGLE).exists():
        raise InputError(
            f"{folder}: has neither transforms_train.json nor {_SINGLE}. For COLMAP's or LLFF's poses, write one with "
            "instant-ngp's colmap2nerf.py or nerfstudio's ns-process-data"
        )
    return folder / _SINGLE


def load_views(folder: Path, split: str, width: int) -> Views:
    """Images wider than `width` are shrunk to it."""
    path = _document_path(folder, split)
    document = parse_json(read_bytes(path), path)
    frames = document.get("frames")
    if not isinstance(frames, list) or not frames:
        raise InputError(f"{path}: has no frames")
    labels = [f"{path}: frame {index}" for index in range(len(frames))]
    poses = np.array([_pose(frame, label) for frame, label in zip(frames, labels, strict=True)])
    files = [_image_file(frame, path, label) for frame, label in zip(frames, labels, strict=True)]
    size = image_size(files[0])
    for file in files:
        if (other := image_size(file)) != size:
            raise InputError(f"{file}: is {other[0]}x{other[1]}, but the first frame is {size[0]}x{size[1]}")
    angles = [_field_of_view(document | frame, size, path) for frame in frames]
    if max(angles) > 1.02 * min(angles):
        raise InputError(f"{path}: its frames have different focal lengths, and din needs one camera for all")
    if split == "train" and any(_number(document | frames[0], key) for key in ("k1", "k2", "p1", "p2")):
        log.warning("%s: its lens distortion is passed over: undistort the images for a sharp result", path)
    chosen = np.arange(len(files))
    if path.name == _SINGLE and len(files) >= _HELD_OUT:
        chosen = np.flatnonzero((chosen % _HELD_OUT == _HELD_OUT - 1) == (split != "train"))
    shrunk = min(width, size[0])
    return Views(
        [files[n] for n in chosen],
        poses[chosen],
        float(np.median(angles)),
        (shrunk, max(1, round(size[1] * shrunk / size[0]))),
    )


def held_out_split(folder: Path) -> str | None:
    if not (folder / "transforms_train.json").exists() and (path := folder / _SINGLE).exists():
        frames = parse_json(read_bytes(path), path).get("frames")
        return "test" if isinstance(frames, list) and len(frames) >= _HELD_OUT else None
    return next((split for split in ("test", "val") if (folder / f"transforms_{split}.json").exists()), None)
