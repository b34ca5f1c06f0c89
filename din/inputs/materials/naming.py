"""What a texture file holds, judged by its name, as publishers and authoring tools write it."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

NormalConvention = Literal["opengl", "directx"]

# A map's kind is a role, a role's inverse ("gloss"), a packing, or "ignore". Spellings have no separators.
_SPELLINGS = {
    "base_color": "basecolor basecolour albedo diffuse diffusecolor color colour col diff dif alb bc base "
    "albedotransparency basemap alphamasked bcolor basecol diffcolor maintex",
    "normal": "normal normals nor nrm norm nml nrml normalbump ddn nm nmap tangentnormal",
    "roughness": "roughness rough rgh specularroughness",
    "gloss": "gloss glossiness glossy smoothness",
    "metallic": "metallic metalness metal metalic metallness mtl met",
    "occlusion": "ambientocclusion occlusion ao occ mixedao ambocc ambient",
    "emissive": "emissive emission emit emissivecolor emissioncolor glow",
    "opacity": "opacity alpha opacitymask alphamask transparency cutout",
    "height": "height displacement disp displace bump depth dp hgt parallax",
    "subsurface": "subsurface sss",
    "specular": "specular spec specularlevel specularity specior",
    "specular_tint": "speculartint",
    "anisotropic": "anisotropic anisotropy aniso anisotropylevel anisotropystrength anisostrength",
    "sheen": "sheen sheenopacity",
    "sheen_tint": "sheentint",
    "clearcoat": "clearcoat coat coatopacity",
    "clearcoat_gloss": "clearcoatgloss clearcoatglossiness coatgloss",
    "clearcoat_roughness": "clearcoatroughness coatroughness coatrough",
    "orm": "orm arm aorm occlusionroughnessmetallic occlusionroughnessmetalness aoroughnessmetallic aoroughmetal "
    "ambientocclusionroughnessmetallic",
    "rma": "rma rmao rmo roughnessmetallicao roughnessmetallicocclusion",
    "mra": "mra mrao mro metallicroughnessao metallicroughnessocclusion",
    "metallic_roughness": "metallicroughness roughnessmetallic metalrough metalroughness roughmetal",
    "metallic_smoothness": "metallicsmoothness metallicgloss",
    "mask_map": "maskmap",
    "ord": "ord ordp orh",
    "height_roughness": "dpr dprf",
    "normal_gloss": "ddna",
    "mask": "mask",
    "ignore": "preview thumb thumbnail render sphere cube screenshot cavity curvature id fuzz "
    "translucency transmission transmissive thickness bentnormal coatnormal clearcoatnormal sheencolor "
    "sheenroughness anisotropyangle anisotropyrotation anisorotation specularcolor subsurfacecolor refl "
    "reflection scattering scatteringcolor worldnormal worldnormals worldspacenormal worldspacenormals objectnormal "
    "objectspacenormal objectspacenormals bentnormals position wireframe",
}
_KINDS = {spelling: kind for kind, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# Single letters mean something only as the last word, as in Unreal's T_Rock_N.
_LETTERS = {"d": "base_color", "n": "normal", "r": "roughness", "m": "metallic", "e": "emissive", "h": "height"}
_LETTERS |= {"o": "occlusion", "b": "base_color", "c": "base_color", "a": "base_color"}
_CONVENTIONS: dict[str, NormalConvention] = {
    "gl": "opengl", "ogl": "opengl", "opengl": "opengl", "dx": "directx", "directx": "directx",
}  # fmt: skip
for _word in ("normal", "nor", "nrm"):
    _KINDS |= {_word + suffix: "normal" for suffix in _CONVENTIONS}
_PREVIEWS = {"preview", "thumb", "thumbnail", "screenshot"}
_DETAILS = {"detail", "details", "micro", "macro"}
# What Blender's glTF exporter packs into one image, which it names after all of its sources.
_JOINED = {
    frozenset({"metallic", "roughness"}): "metallic_roughness",
    frozenset({"occlusion", "roughness"}): "occlusion_roughness",
    frozenset({"occlusion", "metallic"}): "occlusion_metallic",
    frozenset({"occlusion", "roughness", "metallic"}): "orm",
    frozenset({"base_color", "opacity"}): "base_color",
}
# Words that may follow the role: sizes, depths, file types, colour spaces, variants and workflows.
_TRAILING = re.compile(
    r"\d+|k|px|x|v|bit|bits|map|tex|texture|png|jpg|jpeg|exr|tif|tiff|tga|webp|srgb|raw|linear|var|hires|lod"
)
# Spellings that yield to a more exact one when a material has both.
_WEAK = {
    "diffuse",
    "diff",
    "dif",
    "bump",
    "depth",
    "base",
    "ambient",
    "alpha",
    "specular",
    "spec",
    "alphamasked",
    "b",
    "c",
    "a",
}


@dataclass(frozen=True)
class MapName:
    kind: str
    material: str  # the words before the kind, which tell the materials of one folder apart
    convention: NormalConvention | None = None
    weak: bool = False
    before: tuple[str, ...] = ()  # the kinds that are spelled just before it, as in Cliff_AlbedoRoughness
    shorter: str = ""  # the words before those
    tile: str = ""  # its UDIM, in a folder with several


Reading = list[MapName | None]  # what each of a folder's files holds; None for a stray file


def words(name: str) -> list[str]:
    """Splits at separators, at camelCase humps and around numbers, and lowers the case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", name)
    return re.findall(r"[^\W_]+", spaced.lower())


def _kinds_before(tokens: list[str], shared: int, end: int) -> tuple[tuple[str, ...], int]:
    """The run of kinds that stops at the word `end`, and the word where it starts."""
    for start in range(max(shared, end - 2), end):
        if (kind := _KINDS.get("".join(tokens[start:end]), "ignore")) != "ignore":
            kinds, first = _kinds_before(tokens, shared, start)
            return (*kinds, kind), first
    return (), end


def _convention(tokens: list[str]) -> NormalConvention | None:
    if "".join(tokens).endswith(("opengl", "directx")) or {"direct", "x"} <= set(tokens):
        return "opengl" if tokens[-1].endswith("gl") else "directx"
    return next((_CONVENTIONS[token] for token in reversed(tokens) if token in _CONVENTIONS), None)


def _match(tokens: list[str], shared: int) -> MapName | None:
    """The last kind that the name spells. Its first `shared` words are the material's own name."""
    convention = _convention(tokens[shared:])
    for end in range(len(tokens), shared, -1):
        for start in range(max(shared, end - 4), end):
            spelling = "".join(tokens[start:end])
            # Poliigon ends every name with its workflow: Name_COL_2K_METALNESS.
            workflow = spelling in ("metalness", "specular") and end == len(tokens) and tokens[start - 1] == "k"
            if workflow and shared and (earlier := _match(tokens[:start], shared)):
                return earlier
            if spelling in _KINDS:
                convention = convention or next((c for s, c in _CONVENTIONS.items() if spelling.endswith(s)), None)
                kinds, first = _kinds_before(tokens, shared, start)
                if spelling == "base" and kinds:  # Substance's normal_base
                    return _match(tokens[:start], shared)
                kind = _KINDS[spelling]
                convention = convention if "normal" in (kind, *kinds) else None
                return MapName(
                    kind, " ".join(tokens[:start]), convention, spelling in _WEAK, kinds, " ".join(tokens[:first])
                )
    last = max((i for i, token in enumerate(tokens) if not _TRAILING.fullmatch(token)), default=0)
    if last > 0 and last >= shared and tokens[last] in _LETTERS:
        return MapName(_LETTERS[tokens[last]], " ".join(tokens[:last]), convention, tokens[last] in _WEAK)
    return None


def _match_unseparated(tokens: list[str]) -> MapName | None:
    """For names with no boundary before the kind, such as rustediron2basecolor."""
    joined = "".join(token for token in tokens if not _TRAILING.fullmatch(token))
    spellings = [s for s in _KINDS if len(s) >= 5 and joined.endswith(s) and s != "metal"]
    if not spellings:
        return None
    spelling = max(spellings, key=len)
    return _match([joined.removesuffix(spelling), spelling], 1)


def _match_first(tokens: list[str], shared: int, suffix: list[str]) -> MapName | None:
    """The kind that comes straight after the `shared` words, as in albedo_metal. A `suffix` is the material's name."""
    own = tokens[shared:]
    has_suffix = 0 < len(suffix) < len(own) and own[-len(suffix) :] == suffix
    for end in range(min(4, len(own) - len(suffix) * has_suffix), 0, -1):
        if "".join(own[:end]) in _KINDS and (name := _match(own[:end], 0)):
            rest = _plain(own[end:])
            if shared and not set(rest) <= set(suffix):  # these words are not the material's, so they are the kind's
                return None
            material = tokens[:shared] or rest
            convention = (name.convention or _convention(own)) if name.kind == "normal" else None
            return MapName(name.kind, " ".join(material), convention, name.weak)
    return None


def _match_joined(tokens: list[str], prefix: list[str]) -> MapName | None:
    """For several whole names in one, such as Crate_Metallic-Crate_Roughness."""
    opening = prefix or tokens[:1]
    starts = [at for at in range(len(tokens)) if tokens[at : at + len(opening)] == opening]
    if len(starts) < 2 or starts[0] != 0:
        return None
    pieces = [_match(tokens[start:end], len(opening)) for start, end in pairwise([*starts, len(tokens)])]
    kind = _JOINED.get(frozenset(piece.kind if piece else "" for piece in pieces))
    return MapName(kind, pieces[0].material) if kind and pieces[0] else None


def _plain(tokens: list[str]) -> list[str]:
    """Leaves out the words that give a size, a format or a convention."""
    conventions = {*_CONVENTIONS, "open", "direct"}
    return [token for token in tokens if not _TRAILING.fullmatch(token) and token not in conventions]


def _common_start(names: Sequence[list[str]]) -> list[str]:
    """The longest run of first words that most of the names share, and at least two."""
    counts = Counter(tuple(tokens[:n]) for tokens in names for n in range(1, len(tokens) + 1))
    common = [prefix for prefix, count in counts.items() if count >= 2 and 2 * count > len(names)]
    longest = max(common, key=len, default=())
    return list(longest)


def _shared_prefix(names: Sequence[list[str]]) -> list[str]:
    """The material's name, where the names end with their kinds."""
    prefix = _common_start(names)
    # In Rock_Normal_GL and Rock_Normal_DX, the shared "normal" is the kind, not the material.
    while prefix and not _tells_apart(names, prefix):
        prefix.pop()
    return prefix


def _tells_apart(names: Sequence[list[str]], prefix: list[str]) -> bool:
    found = [_match(tokens, len(prefix)) for tokens in names if tokens[: len(prefix)] == prefix]
    return sum(name is not None and name.kind != "ignore" for name in found) * 2 >= len(found)


def _tiles(stems: Sequence[str]) -> list[str]:
    """Each file's UDIM number, or ZBrush's u1_v1. All are empty unless there are several."""
    tiles = [(re.findall(r"(?i)(?<![a-z0-9])(1\d{3}|u\d+_v\d+)(?![a-z0-9])", stem) or [""])[-1] for stem in stems]
    return tiles if len(set(tiles) - {"", "1000", "1024"}) + ({"1001", "1024"} <= set(tiles)) > 1 else [""] * len(stems)


def _kind_last(names: Sequence[list[str]]) -> Reading:
    """Reads names such as Rock_Color."""
    prefix = _shared_prefix(names)
    reading: Reading = []
    for tokens in names:
        shared = len(prefix) if tokens[: len(prefix)] == prefix else 0
        name = _match_joined(tokens, prefix) or _match(tokens, shared)
        if name is None and len(tokens) > shared and tokens != prefix[: len(tokens)]:
            name = _match_unseparated(tokens)
        preview = _PREVIEWS & set(tokens[shared:]) or (prefix and tokens == prefix[: len(tokens)])
        reading.append(None if name is None or name.kind == "ignore" or preview else name)
    # Kinds that other files have at the end of their material's name are part of that name.
    materials = Counter(name.material for name in reading if name)
    for index, name in enumerate(reading):
        if name and name.before and materials[name.material] == 1:
            reading[index] = replace(name, material=name.shorter)
        elif name:
            reading[index] = replace(name, before=())
    return _without_side_maps(names, reading)


def _kind_first(names: Sequence[list[str]], prefix: list[str]) -> Reading:
    """Reads names such as color_rock, or T_color_rock with the `prefix` T."""
    suffix = _common_start([tokens[::-1] for tokens in names])[::-1]
    reading: Reading = []
    for tokens in names:
        shared = len(prefix) if tokens[: len(prefix)] == prefix else 0
        name = _match_joined(tokens, prefix) or _match_first(tokens, shared, suffix)
        own = [token for token in tokens[shared:] if token not in suffix]
        is_other = (name and name.kind == "ignore") or _PREVIEWS & set(tokens) or _is_other_map(own)
        reading.append(None if is_other and not (name and name.kind in ("mask", "mask_map", "opacity")) else name)
    return _without_side_maps(names, reading)


def _is_other_map(tokens: list[str]) -> bool:
    name = _match(tokens, 0)
    return name is not None and name.kind in ("ignore", "mask")


def _without_side_maps(names: Sequence[list[str]], reading: Reading) -> Reading:
    """Drops a material's detail maps, and masks that say what they are of, such as Lamp_Emissive_Mask."""
    materials = {
        tuple(_plain(name.material.split()))
        for tokens, name in zip(names, reading, strict=True)
        if name and name.kind != "mask" and not _DETAILS & set(tokens)
    }
    # The words that an opacity mask's name may have: its own, and the material's.
    known = {"mask", *_SPELLINGS["opacity"].split(), *_common_start([tokens[::-1] for tokens in names])}
    known.update(word for name in reading if name and name.kind != "mask" for word in name.material.split())

    def is_side_map(tokens: list[str], name: MapName) -> bool:
        material = tuple(word for word in _plain(name.material.split()) if word not in _DETAILS)
        if _DETAILS & set(tokens) and material in materials:
            return True
        return name.kind == "mask" and bool(materials) and not known.issuperset(_plain(tokens))

    return [None if name and is_side_map(tokens, name) else name for tokens, name in zip(names, reading, strict=True)]


def agreement(reading: Reading) -> int:
    """How well a reading's names fit together: the kinds that each material has beyond its first."""
    kinds = defaultdict(set)
    for name in reading:
        if name and not name.before:  # only pixels can confirm a name that spells several kinds
            kinds[name.material].add(name.kind)
    return sum(len(of_material) - 1 for of_material in kinds.values())


def read_names(stems: Sequence[str]) -> list[Reading]:
    """The plausible readings of one folder's file names, without their extensions. The likeliest comes first.

    The names are judged together, because the words that they share are the material's name: that is how
    Metal_Rough_01_Color, and a preview called Metal_Rough_01, are read rightly.
    """
    names, tiles = [words(stem) for stem in stems], _tiles(stems)
    start = _common_start(names)
    last = _kind_last(names)
    first = max((_kind_first(names, start[:count]) for count in range(len(start), -1, -1)), key=agreement)
    # A detail map is one under either reading.
    first = [
        None if other is None and _DETAILS & set(tokens) else name
        for tokens, name, other in zip(names, first, last, strict=True)
    ]
    readings = [last, first] if agreement(first) >= max(1, agreement(last)) else [last]
    return [
        [name and replace(name, tile=tile) for name, tile in zip(reading, tiles, strict=True)]
        for reading in sorted(readings, key=agreement, reverse=True)
    ]


def match_names(stems: Sequence[str]) -> Reading:
    """The likeliest reading by names alone."""
    return read_names(stems)[0]


def is_other_picture(stem: str) -> bool:
    """Whether its name says that it is a preview, a mask, a detail map, or a map that din has no role for."""
    tokens = words(stem)
    return bool((_PREVIEWS | _DETAILS) & set(tokens)) or _is_other_map(tokens)


def level_of_detail(stem: str) -> int:
    return int(match[1]) if (match := re.search(r"\blod (\d{1,3})\b", " ".join(words(stem)))) else 0


def named_convention(stem: str) -> NormalConvention | None:
    name = match_names([stem])[0]
    return name.convention if name else None
