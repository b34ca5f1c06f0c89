"""Chooses each role's file and channels, by the files' names, and by their pixels where those leave doubt."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from din.imaging.images import image_size
from din.materials.roles import ROLES
from din.system.errors import InputError

from .folders import IMAGE_SUFFIXES, group_materials, texel_count
from .maps import SPECULAR_COLOR, MapSource
from .naming import MapName, is_other_picture, level_of_detail, words
from .pixels import glance, is_grey, is_normal_map, is_two_valued

log = logging.getLogger("din")

Part = tuple[str, str]  # a kind of one role, and its channel: empty for the colour channels
_INVERSES = {"gloss": "roughness", "clearcoat_roughness": "clearcoat_gloss"}
_PACKED: dict[str, list[Part]] = {
    "orm": [("occlusion", "r"), ("roughness", "g"), ("metallic", "b")],
    "ord": [("occlusion", "r"), ("roughness", "g"), ("height", "b")],
    "rma": [("roughness", "r"), ("metallic", "g"), ("occlusion", "b")],
    "mra": [("metallic", "r"), ("roughness", "g"), ("occlusion", "b")],
    "metallic_roughness": [("roughness", "g"), ("metallic", "b")],
    "metallic_smoothness": [("metallic", "r"), ("gloss", "a")],
    "mask_map": [("metallic", "r"), ("occlusion", "g"), ("gloss", "a")],
    "normal_gloss": [("normal", ""), ("gloss", "a")],
}


def _is_single(kind: str) -> bool:
    return kind in _INVERSES or (kind in ROLES and ROLES[kind].channels == 1)


def _spelled(kind: str, path: Path) -> tuple[str, ...]:
    """After another kind, "metal rough" is two of a list, and not glTF's packing."""
    if kind != "metallic_roughness":
        return (kind,)
    name = path.stem.lower()
    return ("metallic", "roughness") if name.rfind("met") < name.rfind("rough") else ("roughness", "metallic")


def _several_kinds(path: Path, kinds: tuple[str, ...]) -> list[Part]:
    """Of a name that spells several. Its pixels tell whether it holds them all."""
    kinds = (*kinds[:-1], *_spelled(kinds[-1], path))
    (first, *_, last), image = kinds, glance(path)
    if len(kinds) == 2 and _is_single(last) and image.has_cutout and (first in ROLES or first in _INVERSES):
        return [(SPECULAR_COLOR if (first, last) == ("specular", "gloss") else first, ""), (last, "a")]
    if is_grey(image.color):
        return _PACKED.get(last, [(last, "")])
    if len(kinds) <= 3 + (image.alpha is not None) and all(map(_is_single, kinds)) and first != "specular":
        return list(zip(kinds, "rgba", strict=False))
    if _is_single(last) and first in ("base_color", "normal", "emissive"):
        return [(first, "")]
    return _PACKED.get(last, [(last, "")])


def _parts(path: Path, name: MapName) -> list[Part]:
    parts = (
        _several_kinds(path, (*name.before, name.kind)) if name.before else _PACKED.get(name.kind, [(name.kind, "")])
    )
    if parts == [("mask", "")]:  # engines also give that name to packed maps
        return [("opacity", "")] * (is_grey(glance(path).color) and is_two_valued(glance(path).color))
    if name.kind == "metallic_roughness" and is_grey(glance(path).color) and glance(path).has_cutout:
        return [("metallic", "r"), ("roughness", "a")]
    return parts


def alpha_of(source: MapSource) -> MapSource:
    return MapSource("opacity", source.path, "a", optional=True)


def _add_alphas(sources: dict[str, MapSource], colors: list[MapSource], chosen: frozenset[str]) -> None:
    """Where no name has claimed them: a colour's alpha is its opacity, and a metallic map's is Unity's smoothness."""
    taken = {source.path for source in sources.values() if source.channels == "a"}
    if colors and "opacity" not in {*sources, *chosen}:
        masked = [color for color in colors if "alphamasked" in "".join(words(color.path.stem))]
        if (color := (masked or colors)[0]).path not in taken:
            sources["opacity"] = alpha_of(color)
    metallic = sources.get("metallic")
    if (
        metallic
        and not metallic.channels
        and "roughness" not in {*sources, *chosen}
        and glance(metallic.path).has_cutout
    ):
        sources["roughness"] = MapSource("roughness", metallic.path, "a", invert=True, assumed="as in Unity")


def choose_maps(named: dict[Path, MapName], chosen: frozenset[str] = frozenset()) -> list[MapSource]:
    """The best file for each role but those already `chosen`. Files that compete for one are reported."""
    rivals, materials = defaultdict(list), [name.material for name in named.values()]
    for path, name in named.items():
        for kind, channel in _parts(path, name):
            role = _INVERSES.get(kind, kind)
            rivals[role].append(MapSource(role, path, channel, kind in _INVERSES, name.convention))

    def rank(source: MapSource) -> tuple[object, ...]:
        path, name = source.path, named[source.path]
        return (
            -materials.count(name.material), name.kind != source.role, name.weak, level_of_detail(path.stem),
            -texel_count(path), name.convention == "directx", IMAGE_SUFFIXES.index(path.suffix.lower()),
            "16" not in words(path.stem), -path.stat().st_size,
        )  # fmt: skip

    sources = {}
    for role in [role for role in (*ROLES, SPECULAR_COLOR) if role in rivals and role not in chosen]:
        if len(rivals[role]) > 1:
            rivals[role].sort(key=rank)
            took, *others = (source.path.name for source in rivals[role])
            log.warning("%s: took %s over %s; to choose, pass --map %s=FILE", role, took, " and ".join(others), role)
        sources[role] = rivals[role][0]
    _add_alphas(sources, rivals["base_color"] if "base_color" in sources else [], chosen)
    return list(sources.values())


def _goes_with(path: Path, maps: list[MapSource]) -> bool:
    """A preview has a size of its own, and mostly a clear background."""
    with suppress(InputError):
        (width, height), sizes = image_size(path), {image_size(source.path) for source in maps}
        alike = any(width * h == height * w for w, h in sizes) and not glance(path).has_cutout
        return not maps or (width, height) in sizes or alike
    return False


def _by_pixels(
    files: Sequence[Path], sources: list[MapSource], named: dict[Path, MapName], chosen: frozenset[str]
) -> list[MapSource]:
    """Finds a normal map and a base colour, where no name gave one, among the files that no name explains."""
    strays = [path for path in files if path not in named and not is_other_picture(path.stem)]
    bare = {name.material for name in named.values()}
    tests: dict[str, Callable[[Path], bool]] = {
        "normal": lambda path: is_normal_map(glance(path).color),
        "base_color": lambda path: (
            not is_normal_map(glance(path).color)
            and (len(files) == 1 or " ".join(words(path.stem)) in bare or not is_grey(glance(path).color))
        ),
    }
    for role, test in tests.items():
        if role in chosen or any(source.role == role for source in sources):
            continue
        fitting = [path for path in strays if _goes_with(path, sources) and test(path)]
        fitting = [path for path in fitting if " ".join(words(path.stem)) in bare] or fitting
        if len({path.stem for path in fitting}) == 1:
            sources = [*sources, found := MapSource(role, fitting[0], assumed="by its pixels")]
            if role == "base_color" and "opacity" not in {*chosen, *(source.role for source in sources)}:
                sources.append(alpha_of(found))
    return sources


def find_maps(files: Sequence[Path], label: Path, chosen: frozenset[str] = frozenset()) -> list[MapSource]:
    groups = group_materials(files)
    if len(groups) > 1:
        raise InputError(
            f"{label}: holds several materials ({', '.join(sorted(groups))}): "
            "list the files of one, or give -o a folder for all"
        )
    named = next(iter(groups.values()), {})
    if len(files) == 1 and not chosen:
        name = named.get(files[0])
        # Such as Brushed_Metal.png, whose last word only seems to be a role.
        if name is None or (
            words(files[0].stem)[-1:] in (["metal"], ["rough"]) and not is_grey(glance(files[0]).color)
        ):
            named = {files[0]: MapName("base_color", "")}
    if not named and not chosen:
        found = f"none of its {len(files)} images is named for a role" if files else "it holds no images"
        raise InputError(f"{label}: no material here: {found}. Name maps like rock_normal.png, or pass --map ROLE=FILE")
    return _by_pixels(files, choose_maps(named, chosen), named, chosen)
