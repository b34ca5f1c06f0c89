"""A shader in an engine's language with its textures, and the files that they become."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from din.format.array import Array

from .dds import DXGI_FORMATS, dds_bytes
from .dialects import DIALECTS
from .dialects.writer import Writer, is_filtered
from .ktx2 import VK_FORMATS, ktx2_bytes
from .unity import asset_bytes


@dataclass(frozen=True)
class Exported:
    name: str  # of its files
    target: str
    shader: str
    dialect: Writer
    facts: dict[str, Any] = field(default_factory=dict)  # what the description says, beside the files and textures

    @property
    def textures(self) -> Mapping[str, Array]:
        """By the name of their uniform."""
        return self.dialect.textures


def translate(
    name: str, header: str, program: str, arrays: Mapping[str, Array], *, target: str, prefix: str, anisotropy: int = 1
) -> Exported:
    """Writes `program` in the target's language. The names of `arrays` start with "din", which `prefix` replaces."""
    textures = {prefix + uniform.removeprefix("din"): array.padded() for uniform, array in arrays.items()}
    dialect = DIALECTS[target](prefix, textures, anisotropy)
    return Exported(name, target, header + dialect.write(program), dialect)


def describe_texture(uniform: str, array: Array, anisotropy: int) -> dict[str, Any]:
    size = array.texture_size
    return {
        "uniform": uniform,
        "type": f"{len(size)}D",
        "format": array.format,
        "size": list(size),
        "levels": array.levels,
        "filter": "linear" if is_filtered(array) else "nearest",
        "mip_filter": "linear" if array.levels > 1 else "none",
        "wrap": [*array.wrap, "clamp"][: len(size)],
        "srgb": False,
        "anisotropy": anisotropy if array.levels > 1 else 1,
    }


def _texture_bytes(array: Array, state: Mapping[str, Any], container: str) -> bytes:
    if container == "asset":
        return asset_bytes(array, state)
    return dds_bytes(array) if container == "dds" else ktx2_bytes(array)


def engine_files(result: Exported, container: str) -> dict[str, bytes]:
    """Returns the content of the textures, the shader and the description, by their files' names."""
    files, textures = {}, []
    for uniform, array in result.textures.items():
        file = f"{uniform}.{container}"
        formats = {"vk_format": VK_FORMATS[array.format], "dxgi_format": DXGI_FORMATS.get(array.format)}
        state = describe_texture(uniform, array, result.dialect.anisotropy)
        files[file] = _texture_bytes(array, state, container)
        textures.append(state | {"file": file} | formats | result.dialect.facts(uniform))
    shader_file = result.name + result.dialect.suffix
    description = {"name": result.name, "target": result.target, "shader": shader_file, **result.facts}
    files[shader_file] = result.shader.encode()
    files[f"{result.name}.json"] = json.dumps(description | {"textures": textures}, indent=2).encode()
    return files
