"""What a texture file holds, judged by its name, as publishers and authoring tools write it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
    "rma": "rma rmao roughnessmetallicao roughnessmetallicocclusion",
    "mra": "mra mrao metallicroughnessao metallicroughnessocclusion",
    "metallic_roughness": "metallicroughness roughnessmetallic metalrough metalroughness roughmetal",
    "metallic_smoothness": "metallicsmoothness metallicgloss",
    "mask_map": "maskmap",
    "ord": "ord ordp orh",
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


def _match(tokens: list[str], shared: int) -> MapName | None:
    """The last kind that the name spells. Its first `shared` words are the material's own name."""
    convention = next((_CONVENTIONS[t] for t in reversed(tokens[shared:]) if t in _CONVENTIONS), None)
    if "".join(tokens[shared:]).endswith(("opengl", "directx")) or {"direct", "x"} <= set(tokens[shared:]):
        convention = "opengl" if tokens[-1].endswith("gl") else "directx"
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


def _shared_prefix(names: Sequence[list[str]]) -> list[str]:
    """The longest run of first words that most of the names share, and at least two."""
    counts = Counter(tuple(tokens[:n]) for tokens in names for n in range(1, len(tokens) + 1))
    common = [prefix for prefix, count in counts.items() if count >= 2 and 2 * count > len(names)]
    prefix = list(sorted(common, key=len)[-1]) if common else []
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


def match_names(stems: Sequence[str]) -> list[MapName | None]:
    """For the files of one folder, without their extensions: what each holds, or None for a stray file.

    The names are judged together, because the words that they share are the material's name: that is how
    Metal_Rough_01_Color, and a preview called Metal_Rough_01, are read rightly.
    """
    names = [words(stem) for stem in stems]
    prefix = _shared_prefix(names)
    result: list[MapName | None] = []
    for tokens in names:
        shared = len(prefix) if tokens[: len(prefix)] == prefix else 0
        name = _match(tokens, shared)
        if name is None and len(tokens) > shared and tokens != prefix[: len(tokens)]:
            name = _match_unseparated(tokens)
        preview = _PREVIEWS & set(tokens[shared:]) or (prefix and tokens == prefix[: len(tokens)])
        result.append(None if name is None or name.kind == "ignore" or preview else name)
    # Kinds that other files have at the end of their material's name are part of that name.
    materials, tiles = [name.material for name in result if name], _tiles(stems)
    for index, name in enumerate(result):
        if name and name.before and materials.count(name.material) == 1:
            result[index] = replace(name, material=name.shorter, tile=tiles[index])
        elif name:
            result[index] = replace(name, before=(), tile=tiles[index])
    return result


def is_other_picture(stem: str) -> bool:
    """Whether its name says that it is a preview, or a map that din has no role for."""
    name = _match(tokens := words(stem), 0)
    return bool(_PREVIEWS & set(tokens)) or (name is not None and name.kind == "ignore")


def level_of_detail(stem: str) -> int:
    return int(match[1]) if (match := re.search(r"\blod (\d{1,3})\b", " ".join(words(stem)))) else 0


def named_convention(stem: str) -> NormalConvention | None:
    name = match_names([stem])[0]
    return name.convention if name else None
