"""What an image looks like, where its name leaves its role in doubt."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

import numpy as np

from din.imaging.images import Image, read_image
from din.system.errors import InputError

_MOST_KEPT_BYTES = 1 << 29
_kept: ContextVar[dict[Path, Image] | None] = ContextVar("kept", default=None)


@contextmanager
def decoding_once() -> Iterator[None]:
    """Inside it, an image that `glance` decodes is kept for `take_decoded`."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def take_decoded(path: Path) -> Image | None:
    return (_kept.get() or {}).pop(path, None)


def thinned(values: np.ndarray) -> np.ndarray:
    """Some 30,000 of an image's texels, [N, channels]. The steps are odd, so that they share no pattern's period."""
    down, across = (side // 360 * 2 + 1 for side in values.shape[:2])
    return np.atleast_3d(values[::down, ::across]).astype(np.float32).reshape(-1, np.atleast_3d(values).shape[2])


@lru_cache(64)
def _glance(path: Path, stamp: object) -> Image:
    try:
        image = read_image(path)
    except InputError:  # if it is taken, reading it will say why
        return Image(np.zeros((1, 1, 1), np.float32), None, False)
    kept = _kept.get()
    if kept is not None and sum(each.color.nbytes for each in (image, *kept.values())) <= _MOST_KEPT_BYTES:
        kept[path] = image
    return Image(thinned(image.color)[None], None if image.alpha is None else thinned(image.alpha).T, image.is_float)


def glance(path: Path) -> Image:
    """A sample of its pixels, as one row."""
    status = path.stat() if path.exists() else None
    return _glance(path, status and (status.st_mtime_ns, status.st_size))


def is_grey(color: np.ndarray) -> bool:
    """But for a lossy format's noise."""
    return bool(np.ptp(thinned(color), axis=1).mean() < 0.02)


def is_two_valued(values: np.ndarray) -> bool:
    return bool(np.mean(np.abs(thinned(values) - 0.5) > 0.4) > 0.7)


def is_normal_map(color: np.ndarray) -> bool:
    vectors = 2 * thinned(color) - 1
    if vectors.shape[1] != 3:
        return False
    if (is_baked := vectors.max(1) > -0.96).any():  # bakers leave black between the islands
        vectors = vectors[is_baked]
    x, y, z = np.median(vectors, 0)
    return bool(
        max(abs(x), abs(y)) < 0.15 and z > 0.6 and np.median(np.abs(np.linalg.norm(vectors, axis=1) - 1)) < 0.15
    )
