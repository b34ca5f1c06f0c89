"""Which channels of which file become which role, and reading them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from din.imaging.color import linear_to_srgb, srgb_to_linear
from din.imaging.images import Image, read_image
from din.inputs.specular import to_metallic
from din.materials.roles import ROLES
from din.system.errors import InputError
from din.system.limits import LARGE_TEXELS, core_count
from din.system.threads import parallel_map

from .folders import texel_count
from .naming import NormalConvention, named_convention
from .normals import detect_convention, tangent_normals
from .pixels import is_grey, take_decoded, thinned

log = logging.getLogger("din")

SPECULAR_COLOR = "specular_color"  # in place of a role: it ends up in `base_color` and `metallic`
_GLTF_CHANNELS = {"occlusion": 0, "roughness": 1, "metallic": 2}
_NO_DATA = (-9999, -32767, -32768, -99999)  # terrain's marks, beside NaN and huge numbers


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
    assumed: str = ""  # on what grounds, if no name said that the file holds the role

    def __str__(self) -> str:
        return self.path.name + (f" ({self.channels.upper()})" if self.channels else "") + (", inverted" * self.invert)


def _one_channel(color: np.ndarray, source: MapSource) -> np.ndarray:
    """Grey maps are often saved as RGB, tinted, or packed with others under the name of one."""
    filled = [c for c in range(color.shape[2]) if color[..., c].any()]
    if len(filled) < 2 or all(np.array_equal(color[..., 0], color[..., c]) for c in filled):
        return color[..., (filled or [0])[:1]]
    sample = thinned(color)
    spreads = sample.std(0)
    varying = np.flatnonzero(spreads > 0.1 * spreads.max())
    if is_grey(color) or (len(varying) == color.shape[2] and np.corrcoef(sample.T).min() > 0.9):
        return color.mean(-1, keepdims=True)
    if len(varying) == 1:
        channel, reason = varying[0], "the one that varies"
    elif source.role in _GLTF_CHANNELS and color.shape[2] == 3:
        channel, reason = _GLTF_CHANNELS[source.role], "as in glTF"
    else:
        log.warning(
            "%s: is not grey, so %s is the mean of its channels; --map %s=FILE:r picks one",
            source.path,
            source.role,
            source.role,
        )
        return color.mean(-1, keepdims=True)
    log.warning(
        "%s: is not grey, so %s is taken from its %s channel, %s; --map %s=FILE:r picks another",
        source.path, source.role, ("red", "green", "blue")[channel], reason, source.role,
    )  # fmt: skip
    return color[..., [channel]]


def _select(image: Image, source: MapSource, channels: int) -> np.ndarray | None:
    if "a" in source.channels and image.alpha is None:
        if source.optional:
            return None
        raise InputError(f"{source.path}: {source.role} is to come from its alpha, but it has none")
    if source.channels:
        return image.pick(source.channels)
    if (
        source.role == "opacity"
        and image.alpha is not None
        and (np.ptp(image.color) == 0 or (image.has_cutout and not is_grey(image.color)))
    ):
        return image.alpha[..., None]
    return _one_channel(image.color, source) if channels == 1 else image.color


def _normal(
    values: np.ndarray, alpha: np.ndarray | None, source: MapSource, flag: NormalConvention | None
) -> tuple[np.ndarray, str]:
    if values.shape[2] == 1 and alpha is None:
        raise InputError(
            f"{source.path}: a normal map needs x and y, but this image is grey: pass it as --map height=FILE"
        )
    values, amiss = tangent_normals(values, alpha)
    if amiss:
        log.warning("%s: %s; --map normal=FILE:CHANNELS picks x, y and z", source.path, amiss)
    convention, reason = flag, "as asked"
    if convention is None:
        convention, reason = source.convention or named_convention(source.path.stem), "by its name or manifest"
    if convention is None:
        convention, reason = detect_convention(values), "by its data"
    if convention is None:
        convention, reason = "opengl", "assumed: set --normal-convention if that is wrong"
    if convention == "directx":
        values = values + 0  # a copy, in which no zero is negative
        values[..., 1] = 1 - values[..., 1]
    return values, f", {'DirectX' if convention == 'directx' else 'OpenGL'} ({reason})"


def _without_no_data(image: Image, path: Path) -> Image:
    """A terrain's holes become as low as its lowest point."""
    heights = image.color
    holes = ~(np.abs(heights) < 1e12) | (np.isin(heights, _NO_DATA) & (heights == np.nanmin(heights, initial=0)))
    if not holes.any():
        return image
    y, x, _ = np.argwhere(holes)[0]
    log.warning(
        "%s: %d pixels hold no data, the first at x=%d, y=%d: they get the lowest height",
        path,
        holes.any(-1).sum(),
        x,
        y,
    )
    return replace(image, color=np.where(holes, 0 if holes.all() else heights[~holes].min(), heights), alpha=None)


def _stored(
    image: Image, source: MapSource, free_alpha: bool, convention: NormalConvention | None
) -> tuple[np.ndarray, str] | None:
    """The role's stored values, and a note for the listing. `free_alpha` is whether no other role has the alpha."""
    role, note = ROLES["base_color" if source.role == SPECULAR_COLOR else source.role], ""
    if (values := _select(image, source, role.channels)) is None:
        return None
    if source.srgb and role.encoding != "srgb":
        values = srgb_to_linear(values)
    if role.encoding == "srgb":
        # Float files hold linear light; all others hold sRGB, whatever profile they embed.
        is_srgb = not image.is_float if source.srgb is None else source.srgb
        values = np.maximum(values, 0) if image.is_float else values
        values = values if is_srgb else linear_to_srgb(values)
        values = np.broadcast_to(values, (*values.shape[:2], 3)) if values.shape[2] == 1 else values
    elif role.encoding == "normal":
        alpha = image.alpha if free_alpha and not source.channels and image.has_cutout else None
        values, note = _normal(values, alpha, source, convention)
    if values.shape[2] != role.channels:
        raise InputError(f"{source.path}: {source.role} needs {role.channels} channels, not {values.shape[2]}")
    # Lossy float files ring a little past the range of roles that have one.
    if role.encoding != "srgb" and source.role != "height" and image.is_float:
        values = values.clip(0, 1)
    if source.optional and values.min() == 1:
        return None
    return 1 - values if source.invert else values, note


def _is_terrain(sources: list[MapSource]) -> bool:
    return all(source.role == "height" for source in sources)


def _decoded(files: dict[Path, list[MapSource]], of_model: bool) -> Iterator[Image]:
    """Decodes the files in order, as many at once as there are cores. Large ones go one by one, to save memory."""

    def decode(known: dict[Path, Image | None], path: Path) -> Image:
        return known[path] or read_image(path, upright=not of_model, any_value=_is_terrain(files[path]))

    paths = list(files)
    at_once = min(core_count(), len(paths))
    if at_once > 1:
        at_once = min(at_once, LARGE_TEXELS // max(1, *map(texel_count, paths)))
    at_once = max(1, at_once)
    for first in range(0, len(paths), at_once):
        batch = paths[first : first + at_once]
        yield from parallel_map(partial(decode, {path: take_decoded(path) for path in batch}), batch)


def _prepared(image: Image, path: Path, sources: list[MapSource], of_model: bool) -> Image:
    """Fills a terrain's holes, and undoes premultiplied alpha."""
    image = _without_no_data(image, path) if _is_terrain(sources) and image.is_float else image
    roles = {source.role for source in sources if not source.channels}
    in_alpha = {source.role for source in sources if "a" in source.channels}
    if image.has_cutout and not (of_model or in_alpha or roles & {"opacity", "normal"}):
        log.info("  the alpha of %s is not used; --map ROLE=FILE:a gives it a role", path.name)
    return image.straight() if roles & {"base_color", "emissive"} and in_alpha <= {"opacity"} else image


def _in_metallic_workflow(maps: dict[str, np.ndarray]) -> None:
    specular = maps.pop(SPECULAR_COLOR, None)
    if specular is not None and "base_color" in maps and "metallic" not in maps:
        color, metallic = to_metallic(srgb_to_linear(maps["base_color"]), srgb_to_linear(specular))
        if metallic.any():
            maps |= {"base_color": linear_to_srgb(color), "metallic": metallic}


def read_maps(
    sources: Sequence[MapSource], convention: NormalConvention | None, *, of_model: bool = False
) -> dict[str, np.ndarray]:
    """Stored values for each role. Logs what was taken as what.

    The images of a model are not turned upright, and its reader accounts for their alphas.
    """
    maps, taken = {}, {}
    by_path = groupby(sorted(sources, key=lambda source: source.path), lambda source: source.path)
    files = {path: list(group) for path, group in by_path}
    for (path, of_file), decoded in zip(files.items(), _decoded(files, of_model), strict=True):
        image = _prepared(decoded, path, of_file, of_model)
        flipped = replace(image, color=image.color[::-1], alpha=None if image.alpha is None else image.alpha[::-1])
        free_alpha = not any("a" in source.channels for source in of_file)
        for source in of_file:
            if result := _stored(flipped if source.flip else image, source, free_alpha, convention):
                maps[source.role], note = result
                note += f" (assumed {source.assumed}: --map {source.role}=FILE changes it)" * bool(source.assumed)
                taken[source.role] = f"{source}{note}, {result[0].shape[1]}x{len(result[0])}"
    for name in sorted(taken, key=[*ROLES, SPECULAR_COLOR].index):
        log.info("  %-15s %s", name, taken[name])
    _in_metallic_workflow(maps)
    return maps
