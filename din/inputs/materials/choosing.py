"""Chooses each role's file and channels, and says where the choice was close."""

import logging
from collections.abc import Sequence
from pathlib import Path

from din.system.errors import InputError

from .folders import group_materials
from .maps import MapSource
from .naming import MapName, Reading, read_names, words
from .pixels import glance, is_grey
from .scoring import CLEAR_LEAD, Assignment, assignments

log = logging.getLogger("din")


def alpha_of(source: MapSource) -> MapSource:
    return MapSource("opacity", source.path, "a", optional=True)


def _add_alphas(sources: dict[str, MapSource], offered: list[MapSource], chosen: frozenset[str]) -> None:
    """Where no name has claimed them: a colour's alpha is its opacity, and a metallic map's is Unity's smoothness."""
    taken = {source.path for source in offered if source.channels == "a"}
    colors = [source for source in offered if source.role == "base_color"]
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


def _close_rivals(role: str, best: Assignment, others: Sequence[Assignment]) -> list[str]:
    """What the role has in the assignments that score nearly as well as the best."""
    offers = best.offers.get(role, [])
    rivals = [str(offer.source) for offer in offers if offers[0].score - offer.score < CLEAR_LEAD]
    rivals = rivals or ["no file"]
    rivals += [str(other.sources.get(role, "no file")) for other in others if best.score - other.score < CLEAR_LEAD]
    return list(dict.fromkeys(rivals))


def _accept(best: Assignment, others: Sequence[Assignment], chosen: frozenset[str]) -> list[MapSource]:
    for role in dict.fromkeys(role for assignment in (best, *others) for role in assignment.offers):
        took, *rivals = _close_rivals(role, best, others)
        if rivals:
            log.warning("%s: took %s over %s; to choose, pass --map %s=FILE", role, took, " and ".join(rivals), role)
    sources = best.sources
    _add_alphas(sources, [offer.source for offers in best.offers.values() for offer in offers], chosen)
    return list(sources.values())


def choose_maps(files: Sequence[Path], chosen: frozenset[str]) -> list[MapSource]:
    """The maps among files that are known to be of one material, but for the roles already `chosen`."""
    best, *others = assignments(files, read_names([path.stem for path in files]), chosen)
    return _accept(best, others, chosen)


def _is_picture(path: Path, name: MapName | None) -> bool:
    """Whether a lone file is a plain picture. In Brushed_Metal.png, the last word only seems to be a role."""
    return name is None or (words(path.stem)[-1:] in (["metal"], ["rough"]) and not is_grey(glance(path).color))


def _is_plain_from_pixels(assignment: Assignment) -> bool:
    """Whether files without known names are one material, and not just some pictures."""
    stems = [{offer.source.path.stem for offer in offers} for offers in assignment.offers.values()]
    return bool(stems) and all(len(of_role) == 1 for of_role in stems)


def find_maps(files: Sequence[Path], label: Path, chosen: frozenset[str] = frozenset()) -> list[MapSource]:
    """The maps among a folder's files. It is an error if they are of several materials, or of none."""
    groups = group_materials(files)
    if len(groups) > 1:
        raise InputError(
            f"{label}: holds several materials ({', '.join(sorted(groups))}): "
            "list the files of one, or give -o a folder for all"
        )
    readings: list[Reading] = read_names([path.stem for path in files])
    if len(files) == 1 and not chosen and _is_picture(files[0], readings[0][0]):
        readings = [[MapName("base_color", "")]]
    best, *others = assignments(files, readings, chosen)
    if not any(readings[0]) and not _is_plain_from_pixels(best):
        if chosen:
            return []
        found = f"none of its {len(files)} images is named for a role" if files else "it holds no images"
        raise InputError(f"{label}: no material here: {found}. Name maps like rock_normal.png, or pass --map ROLE=FILE")
    return _accept(best, others, chosen)
