"""The type of every glTF key that din reads. After `mend`, a reader meets only values that it can use.

A bad value is removed, so that its default holds. Where that would change the meaning of the data, the key is *vital*,
and its object is marked as broken instead.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .flaws import Flaws

NAME = "DIN_texture_indirection"  # our extension
# Each gives a texture another image, as its "source".
IMAGE_EXTENSIONS = (
    "EXT_texture_webp",
    "EXT_texture_avif",
    "KHR_texture_basisu",
    "EXT_texture_astc",
    "MSFT_texture_dds",
)


@dataclass(frozen=True)
class Value:
    wanted: str
    test: Callable[[Any], bool]


@dataclass(frozen=True)
class Index:
    kind: str  # of the document's lists


@dataclass(frozen=True)
class Vital:
    rule: Any
    required: bool = False


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e18 and math.isfinite(value)


def _vector(*counts: int) -> Value:
    return Value(f"{counts[0]} numbers", lambda x: isinstance(x, list) and len(x) in counts and all(map(is_number, x)))


def _choice(*choices: Any) -> Value:
    return Value(f"one of {', '.join(map(str, choices))}", lambda x: type(x) is type(choices[0]) and x in choices)


def _needed(rule: Any) -> Vital:
    return Vital(rule, required=True)


# A dict is an object, in which the key "*" stands for any other; a list of one rule is a list of such values.
NUMBER, TEXT = Value("a number", is_number), Value("text", lambda x: isinstance(x, str))
FLAG = Value("true or false", lambda x: x in (True, False))
COUNT = Value("a whole number of at least 0", lambda x: type(x) is int and 0 <= x < 1 << 53)
_NUMBERS = Value("a list of numbers", lambda x: isinstance(x, list) and all(map(is_number, x)))
_COMPONENT, _WRAP = _choice(5120, 5121, 5122, 5123, 5125, 5126), _choice(10497, 33071, 33648)
_TRANSFORM = {"offset": _vector(2), "scale": _vector(2), "rotation": NUMBER, "texCoord": COUNT}
_TEXTURE = {
    "index": _needed(Index("textures")), "texCoord": COUNT, "scale": NUMBER, "strength": NUMBER,
    "extensions": {"KHR_texture_transform": _TRANSFORM},
}  # fmt: skip
_RGB, _SOURCE, _ATTRIBUTES = _vector(3, 4), {"source": Index("images")}, {"*": Index("accessors")}
_SPAN = {"buffer": _needed(Index("buffers")), "byteOffset": Vital(COUNT), "byteLength": _needed(COUNT)}
_PLACE = {"bufferView": _needed(Index("bufferViews")), "byteOffset": Vital(COUNT)}
_MESHOPT = _SPAN | {
    "byteStride": _needed(COUNT), "count": _needed(COUNT),
    "mode": _needed(_choice("ATTRIBUTES", "TRIANGLES", "INDICES")),
    "filter": Vital(_choice("NONE", "OCTAHEDRAL", "QUATERNION", "EXPONENTIAL", "COLOR")),
}  # fmt: skip


def _lobe(factors: str, textures: str, **others: Any) -> dict[str, Any]:
    return dict.fromkeys(factors.split(), NUMBER) | dict.fromkeys(textures.split(), _TEXTURE) | others


_MATERIAL = {
    "name": TEXT, "alphaMode": _choice("OPAQUE", "MASK", "BLEND"), "doubleSided": FLAG,
    **_lobe("alphaCutoff", "normalTexture occlusionTexture emissiveTexture", emissiveFactor=_RGB),
    "pbrMetallicRoughness": _lobe(
        "metallicFactor roughnessFactor", "baseColorTexture metallicRoughnessTexture", baseColorFactor=_vector(4, 3)
    ),
    "extensions": {
        "KHR_materials_pbrSpecularGlossiness": _lobe(
            "glossinessFactor", "diffuseTexture specularGlossinessTexture",
            diffuseFactor=_vector(4, 3), specularFactor=_RGB
        ),
        "KHR_materials_clearcoat": _lobe(
            "clearcoatFactor clearcoatRoughnessFactor",
            "clearcoatTexture clearcoatRoughnessTexture clearcoatNormalTexture",
        ),
        "KHR_materials_sheen": _lobe(
            "sheenRoughnessFactor", "sheenColorTexture sheenRoughnessTexture", sheenColorFactor=_RGB
        ),
        "KHR_materials_specular": _lobe("specularFactor", "specularTexture", specularColorFactor=_RGB),
        "KHR_materials_anisotropy": _lobe("anisotropyStrength", "anisotropyTexture"),
        "KHR_materials_ior": {"ior": Value("a number of at least 0", lambda x: is_number(x) and x >= 0)},
        "KHR_materials_emissive_strength": {"emissiveStrength": NUMBER},
        "KHR_materials_transmission": _lobe("transmissionFactor", "transmissionTexture"),
        "KHR_materials_volume": _lobe("thicknessFactor", "thicknessTexture"),
        "KHR_materials_iridescence": _lobe("iridescenceFactor", "iridescenceTexture iridescenceThicknessTexture"),
    },
}  # fmt: skip
_DRACO = {"bufferView": _needed(Index("bufferViews")), "attributes": _needed({"*": COUNT})}
_PRIMITIVE = {
    "attributes": _needed(_ATTRIBUTES), "indices": Vital(Index("accessors")), "material": Index("materials"),
    "mode": Vital(_choice(*range(7))), "targets": [_ATTRIBUTES],
    "extensions": {
        "KHR_draco_mesh_compression": Vital(_DRACO),
        "KHR_materials_variants": {"mappings": [{"material": _needed(Index("materials"))}]},
    },
}  # fmt: skip
_OURS = {"set": _needed(COUNT), "rgba": _needed(Value("four roles", lambda x: isinstance(x, list) and len(x) == 4))}
_SPARSE = {
    "count": _needed(COUNT), "indices": _needed(_PLACE | {"componentType": _needed(_choice(5121, 5123, 5125))}),
    "values": _needed(_PLACE),
}  # fmt: skip
_LISTS = {
    "scenes": {"nodes": [Index("nodes")]},
    "nodes": {
        "children": [Index("nodes")], "mesh": Index("meshes"), "skin": Index("skins"), "matrix": _vector(16),
        "translation": _vector(3), "rotation": _vector(4), "scale": _vector(3), "weights": _NUMBERS,
        "extensions": {"EXT_mesh_gpu_instancing": {"attributes": _needed(_ATTRIBUTES)}},
    },
    "meshes": {"primitives": _needed([_PRIMITIVE]), "weights": _NUMBERS},
    "skins": {"joints": _needed([Vital(Index("nodes"))]), "inverseBindMatrices": Vital(Index("accessors"))},
    "materials": _MATERIAL,
    "textures": _SOURCE | {
        "sampler": Index("samplers"),
        "extensions": dict.fromkeys(IMAGE_EXTENSIONS, _SOURCE) | {NAME: Vital(_OURS)},
    },
    "samplers": {"wrapS": _WRAP, "wrapT": _WRAP},
    "images": {"uri": TEXT, "mimeType": TEXT, "bufferView": Index("bufferViews")},
    "accessors": {
        "bufferView": Vital(Index("bufferViews")), "byteOffset": Vital(COUNT), "componentType": _needed(_COMPONENT),
        "count": _needed(COUNT), "normalized": FLAG, "sparse": Vital(_SPARSE),
        "type": _needed(_choice("SCALAR", "VEC2", "VEC3", "VEC4", "MAT2", "MAT3", "MAT4")),
    },
    "bufferViews": _SPAN | {
        "byteStride": Vital(COUNT),
        "extensions": {"EXT_meshopt_compression": Vital(_MESHOPT), "KHR_meshopt_compression": Vital(_MESHOPT)},
    },
    "buffers": {"uri": Vital(TEXT), "byteLength": COUNT},
    "animations": {"channels": [{"target": {"extensions": {"KHR_animation_pointer": {"pointer": TEXT}}}}]},
}  # fmt: skip
_ROOT = {
    "scene": Index("scenes"), "extensionsUsed": [TEXT], "extensionsRequired": [TEXT],
    "extensions": {NAME: {"sets": [{"bufferView": _needed(Index("bufferViews"))}]}},
} | {kind: [rules] for kind, rules in _LISTS.items()}  # fmt: skip


def _as_integer(value: Any) -> Any:
    """Some exporters write every number with a point."""
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 1e15 else value


class _Mender:
    def __init__(self, json: dict[str, Any], flaws: Flaws) -> None:
        self.counts = {kind: len(json[kind]) if isinstance(json.get(kind), list) else 0 for kind in _LISTS}
        self.flaws, self.broken = flaws, dict[int, str]()

    def fault(self, value: Any, rule: Any, where: str) -> str | None:
        """What makes the value useless, once all that can be has been mended."""
        if isinstance(rule, Vital):
            return self.fault(value, rule.rule, where)
        if isinstance(rule, Index):
            count = self.counts[rule.kind]
            known = type(value) is int and 0 <= value < count
            return None if known else f"{where} refers to {rule.kind}[{value!r:.20}], and there are {count}"
        if isinstance(rule, Value):
            return None if rule.test(value) else f"{where} must be {rule.wanted}, not {value!r:.40}"
        if not isinstance(value, type(rule)):
            return f"{where} must be {'a list' if isinstance(rule, list) else 'an object'}, not {value!r:.40}"
        return self._list(value, rule[0], where) if isinstance(rule, list) else self.object(value, rule, f"{where}.")

    def _list(self, items: list[Any], rule: Any, where: str) -> str | None:
        """Objects keep their places, since others refer to them by number."""
        kept = []
        for index, item in enumerate(map(_as_integer, items)):
            if (fault := self.fault(item, rule, f"{where}[{index}]")) is None:
                kept.append(item)
            elif isinstance(rule, Vital):
                return fault
            elif isinstance(rule, dict):
                kept.append(item if isinstance(item, dict) else {})
                self.broken[id(kept[-1])] = fault
            else:
                self.flaws.note(f"{fault}: it is passed over")
        items[:] = kept
        return None

    def object(self, item: dict[str, Any], rules: dict[str, Any], prefix: str) -> str | None:
        faults = [
            f"{prefix}{key} is missing"
            for key, r in rules.items()
            if isinstance(r, Vital) and r.required and key not in item
        ]
        for key in list(item):
            rule = rules.get(key, rules.get("*", {} if key == "extensions" else None))
            if rule is None:
                continue
            if item[key] is None and not (isinstance(rule, Vital) and rule.required):
                del item[key]  # some exporters write null for what they leave out
                continue
            item[key] = _as_integer(item[key])
            if (fault := self.fault(item[key], rule, prefix + key)) is None:
                continue
            if isinstance(rule, Vital) or (key == "extensions" and isinstance(item[key], dict)):
                faults.append(fault)
            else:
                self.flaws.note(f"{fault}: it is passed over")
            del item[key]
        return faults[-1] if faults else None


def mend(json: dict[str, Any], flaws: Flaws) -> dict[int, str]:
    """Returns the fault of each object that is broken, by its id."""
    mender = _Mender(json, flaws)
    mender.object(json, _ROOT, "")
    return mender.broken
