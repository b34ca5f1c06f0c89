"""JSON manifests: ours, with "maps", and the "textures" form of NVIDIA's RTXNTC. See docs/inputs.md."""

import logging
import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

from din.inputs.links import resolve
from din.inputs.text import decode, parse_json, read_bytes
from din.materials.roles import MATERIAL_ROLES
from din.system.errors import InputError
from din.system.sources import note_sources

from .choosing import choose_maps
from .maps import MapSource
from .naming import NormalConvention

log = logging.getLogger("din")

_SEMANTICS = {
    "albedo": "base_color", "alpha": "opacity", "mask": "opacity", "alphamask": "opacity", "displ": "height",
    "displacement": "height", "emissive": "emissive", "emission": "emissive", "glossiness": "roughness",
    "metalness": "metallic", "metallic": "metallic", "normal": "normal", "occlusion": "occlusion", "ao": "occlusion",
    "roughness": "roughness",
}  # fmt: skip


@dataclass
class Manifest:
    sources: list[MapSource] = field(default_factory=list)
    constants: dict[str, list[float]] = field(default_factory=dict)
    name: str | None = None
    wrap: str | None = None
    path: Path | None = None  # the file that it was read from, if any


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def get(self, entry: Any, key: str, kind: type, *, required: bool = False) -> Any:
        if not isinstance(entry, dict):
            raise self.error(f"expected an object with {key!r}, not {entry!r:.60}")
        value = entry.get(key)
        if (required or value is not None) and not isinstance(value, kind):
            wanted = {str: "text", bool: "true or false", dict: "an object", list: "a list", int: "a whole number"}[
                kind
            ]
            raise self.error(f"{key!r} must be {wanted}, not {value!r:.60}")
        return value

    def only(self, entry: dict[str, Any], *keys: str) -> None:
        if unknown := entry.keys() - keys:
            raise self.error(f"unknown key {min(unknown)!r}: the keys here are {', '.join(keys)}")

    def channels(self, text: Any, swizzle: str = "rgba") -> str:
        if not isinstance(text, str) or not re.fullmatch(f"[{'rgba'[: len(swizzle)]}]{{1,4}}", text.lower()):
            raise self.error(f"{text!r:.60} is not one to four of the channels {'RGBA'[: len(swizzle)]}")
        return "".join(swizzle["rgba".index(channel)] for channel in text.lower())

    def constant(self, role: str, value: Any) -> list[float]:
        values, count = value if isinstance(value, list) else [value], MATERIAL_ROLES[role].channels
        high = math.inf if MATERIAL_ROLES[role].encoding == "srgb" else 1
        if len(values) not in (1, count) or not all(
            type(x) in (int, float) and 0 <= x <= min(high, 100) for x in values
        ):
            raise self.error(f"{role} must be a file, or {count} number(s) from 0 to 1, not {value!r:.60}")
        return values * (count // len(values))

    def ours(self, document: dict[str, Any]) -> Manifest:
        self.only(document, "name", "wrap", "normal_convention", "maps")
        manifest = Manifest(name=self.get(document, "name", str), wrap=self.get(document, "wrap", str))
        convention = self.get(document, "normal_convention", str)
        if convention not in (None, *get_args(NormalConvention)):
            raise self.error(f"normal_convention must be opengl or directx, not {convention!r:.60}")
        for role, entry in self.get(document, "maps", dict, required=True).items():
            if role not in MATERIAL_ROLES:
                raise self.error(f"{role!r} is not one of the roles {', '.join(MATERIAL_ROLES)}")
            if not isinstance(entry, str | dict):
                manifest.constants[role] = self.constant(role, entry)
                continue
            entry = {"file": entry} if isinstance(entry, str) else entry
            self.only(entry, "file", "channels", "invert", "srgb")
            file = resolve(self.get(entry, "file", str, required=True), self.path)
            channels = self.channels(entry["channels"]) if "channels" in entry else ""
            invert, srgb = bool(self.get(entry, "invert", bool)), self.get(entry, "srgb", bool)
            manifest.sources.append(MapSource(role, file, channels, invert, convention, srgb))
        return manifest

    def ntc(self, document: dict[str, Any]) -> Manifest:
        sources: dict[str, MapSource] = {}
        unlabelled = []
        for entry in self.get(document, "textures", list, required=True):
            file = resolve(self.get(entry, "fileName", str, required=True), self.path)
            if self.get(entry, "mipLevel", int):
                log.warning("%s: passed over, since din makes its own mips", file.name)
                continue
            swizzle = self.channels(entry.get("channelSwizzle") or "rgba")
            srgb, flip = self.get(entry, "isSRGB", bool), bool(self.get(entry, "verticalFlip", bool))
            if not (semantics := self.get(entry, "semantics", dict)):
                unlabelled.append((file, srgb, flip))
            for label, channels in (semantics or {}).items():
                if (role := _SEMANTICS.get(label.lower())) is None:
                    log.warning("%s: passed over %s, which din has no role for", file.name, label)
                elif role in sources:
                    raise self.error(f"both {sources[role].path.name} and {file.name} are given as {role}")
                else:
                    picked = self.channels(channels, swizzle)[: MATERIAL_ROLES[role].channels]
                    # Alpha is never sRGB-encoded.
                    encoded = None if picked == "a" else srgb
                    sources[role] = MapSource(
                        role, file, picked, label.lower() == "glossiness", None, encoded, flip=flip
                    )
        for file, *_ in unlabelled:
            if not file.is_file():
                raise InputError(f"{file}: no such file")
        found = choose_maps([file for file, *_ in unlabelled], frozenset(sources))
        for file, srgb, flip in unlabelled:
            if not (of_file := [source for source in found if source.path == file]):
                log.warning("%s: passed over, since neither its semantics nor its name give a free role", file.name)
            for source in of_file:
                sources[source.role] = replace(source, srgb=None if source.optional else srgb, flip=flip)
        return Manifest(list(sources.values()))


def read_manifest(path: Path) -> Manifest:
    note_sources(path)
    document, reader = parse_json(read_bytes(path), path), _Reader(path)
    if "maps" not in document and "textures" not in document:
        raise reader.error(
            f'is not a material manifest: it has neither "maps" nor "textures", but {list(document)!r:.80}'
        )
    return replace(reader.ours(document) if "maps" in document else reader.ntc(document), path=path)


def manifests_in(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.glob("*.[jJ][sS][oO][nN]")) if is_manifest(path)]


def is_manifest(path: Path) -> bool:
    """Or is meant to be one, but has a typo. Folders also hold JSON of other kinds, which is passed over."""
    try:
        text = decode(read_bytes(path), path, legacy=True)
    except InputError:
        return False
    keys = re.findall(r"""["“”']?(\w{3,5})["“”']?\s*[:=]?\s*\{\s*["“”']?(\w+)""", text[:100_000])
    ours = any(
        sorted(key.lower().rstrip("s")) in (sorted("map"), sorted("maps")) and role in MATERIAL_ROLES
        for key, role in keys
    )
    try:
        document = parse_json(text.encode(errors="replace"), path)
    except InputError:
        return ours or bool(re.search(r'"textures".*"fileName"', text[:100_000], re.DOTALL))
    textures = document.get("textures")
    return (
        ours
        or isinstance(document.get("maps"), dict)
        or (isinstance(textures, list) and "fileName" in str(textures[:1]))
    )
