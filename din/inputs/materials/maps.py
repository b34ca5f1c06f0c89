"""Which channels of which file become which role, and reading them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from din.imaging.color import linear_to_srgb, srgb_to_linear
from din.imaging.images import Image, read_image
from din.materials.roles import ROLES
from din.system.errors import InputError

from .naming import NormalConvention, named_convention
from .normals import detect_convention

log = logging.getLogger("din")


@dataclass(frozen=True)
class MapSource:
    role: str
    path: Path
    channels: str = ""  # of "rgba"; empty for the colour channels
    invert: bool = False
    convention: NormalConvention | None = None
    srgb: bool | None = None  # whether the file's values are sRGB-encoded; by default, as the role and file type imply
    optional: bool = False  # whether to pass over it if the image lacks the channel
    flip: bool = False  # whether the file is upside down

    def __str__(self) -> str:
        return self.path.name + (f" ({self.channels.upper()})" if self.channels else "") + (", inverted" * self.invert)


def _select(image: Image, source: MapSource) -> np.ndarray | None:
    wanted = ROLES[source.role].channels
    if "a" in source.channels and image.alpha is None:
        if source.optional:
            return None
        raise InputError(f"{source.path}: {source.role} is to come from its alpha, but it has none")
    if source.channels:
        return image.pick(source.channels)
    if source.role == "opacity" and image.alpha is not None and np.ptp(image.color) == 0:
        return image.alpha[..., None]
    if wanted == 1:
        # Grey maps are often saved as RGB, and single channels as red alone.
        varying = [c for c in range(image.color.shape[2]) if image.color[..., c].any()]
        same = len(varying) < 2 or all(np.array_equal(image.color[..., 0], image.color[..., c]) for c in varying)
        return image.color[..., (varying or [0])[:1]] if same else image.color.mean(-1, keepdims=True)
    return image.color


def _normal(values: np.ndarray, source: MapSource, flag: NormalConvention | None) -> tuple[np.ndarray, str]:
    if values.shape[2] == 1:
        raise InputError(
            f"{source.path}: a normal map needs x and y, but this image is grey: pass it as --map height=FILE"
        )
    if values[..., :2].min() < -0.25:
        values = values / 2 + 0.5  # signed floats
    if values.shape[2] == 2 or not values[..., 2].any():
        z = np.sqrt(np.maximum(1 - np.square(2 * values[..., :2] - 1).sum(-1), 0))
        values = np.dstack([values[..., :2], z / 2 + 0.5])
    convention, reason = flag, "as asked"
    if convention is None:
        convention, reason = source.convention or named_convention(source.path.stem), "by its name or manifest"
    if convention is None:
        convention, reason = detect_convention(values), "by its data"
    if convention is None:
        convention, reason = "opengl", "assumed: set --normal-convention if that is wrong"
    if convention == "directx":
        values = values * np.array([1, -1, 1], values.dtype) + np.array([0, 1, 0], values.dtype)
    return values, f", {'DirectX' if convention == 'directx' else 'OpenGL'} ({reason})"


def read_maps(sources: Sequence[MapSource], convention: NormalConvention | None) -> dict[str, np.ndarray]:
    """Stored values for each role. Logs what was taken as what."""
    maps, taken = {}, {}
    for path, of_file in groupby(sorted(sources, key=lambda source: source.path), lambda source: source.path):
        image = read_image(path)
        for source in of_file:
            if (values := _select(image, source)) is None:
                continue
            role, note, values = ROLES[source.role], "", values[::-1] if source.flip else values
            if source.srgb and role.encoding != "srgb":
                values = srgb_to_linear(values)
            if role.encoding == "srgb":
                # Float files hold linear light; all others hold sRGB, whatever profile they embed.
                is_srgb = not image.is_float if source.srgb is None else source.srgb
                values = np.maximum(values, 0) if image.is_float else values
                values = values if is_srgb else linear_to_srgb(values)
                values = np.broadcast_to(values, (*values.shape[:2], 3)) if values.shape[2] == 1 else values
            elif role.encoding == "normal":
                values, note = _normal(values, source, convention)
            if values.shape[2] != role.channels:
                raise InputError(f"{path}: {source.role} needs {role.channels} channels, not {values.shape[2]}")
            # Lossy float files ring a little past the range of roles that have one.
            if role.encoding != "srgb" and source.role != "height" and image.is_float:
                values = values.clip(0, 1)
            if source.optional and values.min() == 1:
                continue
            maps[source.role] = 1 - values if source.invert else values
            taken[source.role] = f"{source}{note}, {values.shape[1]}x{values.shape[0]}"
    for name in sorted(taken, key=list(ROLES).index):
        log.info("  %-15s %s", name, taken[name])
    return maps
