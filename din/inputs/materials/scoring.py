"""Scores whole assignments of files to roles, by their names and pixels together.

Under one reading of the names, each file makes offers: "my green channel is the roughness". An assignment accepts at
most one offer for each role. Its score is the sum of theirs, plus a reward for names that fit together.
Pixels are looked at only where the names leave a choice, so a clearly named material costs no decoding here.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from din.imaging.images import image_size
from din.materials.roles import MATERIAL_ROLES
from din.system.errors import InputError

from .folders import IMAGE_SUFFIXES, texel_count
from .maps import SPECULAR_COLOR, MapSource
from .naming import MapName, Reading, agreement, is_other_picture, level_of_detail, words
from .packing import INVERSES, parts_of
from .pixels import glance, is_grey, is_normal_map

CLEAR_LEAD = 1.0  # an assignment that leads by less is in doubt

# What an offer is worth.
_NAMED = 10.0  # its name says the role
_BY_PIXELS = 3.0  # only its pixels do
_BARE_NAME = 1.0  # more, if it is called just what the material is called
# What is taken off.
_VAGUE = 1.0  # a spelling such as "diffuse" or "B"
_INDIRECT = 2.0  # packed with others, or inverted
_OTHER_MATERIAL = 4.0  # named for another material than most files are
_UNUSUAL_PIXELS = 1.0  # such as a grey colour map
_WRONG_PIXELS = 5.0  # such as a grey normal map
# What a reading of the names is worth.
_AGREEMENT = 4.0  # for each further kind that it finds in one material
_LESS_LIKELY = 0.5  # taken off all but the likeliest

_MOST_STRAYS = 16  # more unexplained pictures than these are an album, and are not decoded


@dataclass(frozen=True)
class Offer:
    source: MapSource
    score: float


@dataclass(frozen=True)
class Assignment:
    offers: dict[str, list[Offer]]  # for each role, the accepted one and then its rivals
    score: float

    @property
    def sources(self) -> dict[str, MapSource]:
        return {role: offers[0].source for role, offers in self.offers.items()}


def _misfit(source: MapSource) -> float:
    """How much the file's pixels speak against its role."""
    color = glance(source.path).color
    if source.channels:
        return _WRONG_PIXELS if source.channels in "gb" and is_grey(color) else 0
    if source.role == "normal":
        return _WRONG_PIXELS if is_grey(color) else 0 if is_normal_map(color) else _UNUSUAL_PIXELS
    if is_normal_map(color):
        return _WRONG_PIXELS
    is_color = source.role in ("base_color", "emissive", SPECULAR_COLOR)
    return _UNUSUAL_PIXELS if is_grey(color) == is_color else 0


def _named_offers(named: dict[Path, MapName], disputed: Collection[Path]) -> list[Offer]:
    """The `disputed` files are those that another reading takes for something else."""
    materials = Counter(name.material for name in named.values())
    offers = []
    for path, name in named.items():
        for kind, channel in parts_of(path, name):
            role = INVERSES.get(kind, kind)
            score = _NAMED - _VAGUE * name.weak
            if channel or kind in INVERSES:
                score -= _INDIRECT
            if materials[name.material] < max(materials.values()):
                score -= _OTHER_MATERIAL
            offers.append(Offer(MapSource(role, path, channel, kind in INVERSES, name.convention), score))
    claims = Counter(offer.source.role for offer in offers)

    def checked(offer: Offer) -> Offer:
        source = offer.source
        in_doubt = source.path in disputed or (named[source.path].weak and claims[source.role] > 1)
        return replace(offer, score=offer.score - _misfit(source)) if in_doubt else offer

    return [checked(offer) for offer in offers]


def _goes_with(path: Path, sizes: set[tuple[int, int]]) -> bool:
    """Whether it fits maps of these sizes. A preview has a size of its own, and mostly a clear background."""
    with suppress(InputError):
        width, height = image_size(path)
        if not sizes or (width, height) in sizes:
            return True
        return any(width * h == height * w for w, h in sizes) and not glance(path).has_cutout
    return False


def _pixel_offers(files: Sequence[Path], named: dict[Path, MapName], missing: set[str]) -> list[Offer]:
    """Offers of the `missing` roles, from files that no name explains, or only a vague one such as "bump"."""
    materials = {name.material for name in named.values()}
    bare = {path for path in files if " ".join(words(path.stem)) in materials}
    strays = [path for path in files if path not in named and (path in bare or not is_other_picture(path.stem))]
    if len(strays) > _MOST_STRAYS:
        strays = [path for path in strays if path in bare]
    vague = [path for path, name in named.items() if name.weak and name.kind == "height" and "normal" in missing]
    if not missing or not (strays or vague):
        return []
    sizes = set()
    for path in named:
        with suppress(InputError):
            sizes.add(image_size(path))
    offers = []
    for path in [path for path in strays if _goes_with(path, sizes)] + vague:
        color = glance(path).color
        role = "normal" if is_normal_map(color) else "base_color"
        fits = role == "normal" or (path not in named and (len(files) == 1 or path in bare or not is_grey(color)))
        if fits and role in missing:
            offers.append(
                Offer(MapSource(role, path, assumed="by its pixels"), _BY_PIXELS + _BARE_NAME * (path in bare))
            )
    return offers


def _preference(offer: Offer) -> tuple[object, ...]:
    """Sorts the best first. Among equal scores, that is the most detailed file."""
    path = offer.source.path
    return (
        -offer.score,
        level_of_detail(path.stem),
        -texel_count(path),
        offer.source.convention == "directx",
        IMAGE_SUFFIXES.index(path.suffix.lower()) if path.suffix.lower() in IMAGE_SUFFIXES else len(IMAGE_SUFFIXES),
        "16" not in words(path.stem),
        -path.stat().st_size if path.exists() else 0,
    )


def _best_under(
    files: Sequence[Path], reading: Reading, disputed: Collection[Path], chosen: Collection[str]
) -> Assignment:
    named = {path: name for path, name in zip(files, reading, strict=True) if name}
    offers = _named_offers(named, disputed)
    missing = {"base_color", "normal"} - {offer.source.role for offer in offers} - set(chosen)
    by_pixels = _pixel_offers(files, named, missing)
    # A file is one thing: a "bump" that is plainly a normal map is no height as well.
    explained = {offer.source.path for offer in by_pixels}
    offers = [offer for offer in offers if offer.source.path not in explained] + by_pixels
    ranked = {}
    for role in (*MATERIAL_ROLES, SPECULAR_COLOR):
        rivals = [offer for offer in offers if offer.source.role == role]
        if rivals and role not in chosen:
            ranked[role] = sorted(rivals, key=_preference) if len(rivals) > 1 else rivals
    return Assignment(ranked, sum(rivals[0].score for rivals in ranked.values()) + _AGREEMENT * agreement(reading))


def assignments(files: Sequence[Path], readings: Sequence[Reading], chosen: Collection[str]) -> list[Assignment]:
    """The best assignment under each reading, best first. The roles in `chosen` already have their files."""
    disputed = {
        path
        for path, *names in zip(files, *readings, strict=True)
        if len({name and (name.kind, name.before) for name in names}) > 1
    }
    best, *others = (_best_under(files, reading, disputed, chosen) for reading in readings)
    others = [replace(other, score=other.score - _LESS_LIKELY) for other in others]
    return sorted([best, *others], key=lambda assignment: -assignment.score)
