"""Builds small glTF files."""

import base64
import io
import json
import math
import os
import struct
from unittest import mock

import numpy as np
from PIL import Image

import din
from din.api import glb_compressing, set_jobs
from din.inputs.models.gltf_slots import SLOTS
from din.materials.sampler import source_sampler
from helpers import small_maps

_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


def png(values):
    Image.fromarray(np.rint(np.squeeze(values).clip(0, 1) * 255).astype(np.uint8)).save(data := io.BytesIO(), "PNG")
    return data.getvalue()


def data_uri(data, kind="application/octet-stream"):
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def split_glb(path):
    data = path.read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    return json.loads(data[20 : 20 + length]), data[28 + length :]


def join_glb(path, document, binary):
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    header = struct.pack("<4s3I4s", b"glTF", 2, 28 + len(text) + len(binary), len(text), b"JSON")
    path.write_bytes(header + text + struct.pack("<I4s", len(binary), b"BIN\0") + binary)
    return path


def untrained_glb(source, output, fallback=None, **options):
    """Writes a model's GLB as a ratio would, with plain textures for its sets."""
    with (
        mock.patch.object(set_jobs, "train_sampler", lambda material, *_, **__: source_sampler(material)),
        mock.patch.object(set_jobs, "texture_scores", lambda sets: (100, 100)),
        mock.patch.dict(os.environ, DIN_SET_CACHE_MB="0"),
        mock.patch.object(glb_compressing, "_GROWN", math.inf),
    ):
        din.compress(source, output, ratio=12, fallback=fallback, **options)
    return output


class Gltf:
    """A textured square."""

    def __init__(self, color, uv_high=1.0):
        self.json = {"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}]}
        self.pbr = {"baseColorTexture": self.texture(color), "metallicFactor": 0}
        self.material = {"name": "paint", "pbrMetallicRoughness": self.pbr}
        self.attributes = {
            "POSITION": self.accessor([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]),
            "TEXCOORD_0": self.accessor(np.multiply([[0, 1], [1, 1], [1, 0], [0, 0]], uv_high)),
        }
        indices = self.accessor([[0], [1], [2], [0], [2], [3]], "<u2")
        self.primitives = [{"attributes": self.attributes, "indices": indices, "material": 0}]
        self.json |= {"materials": [self.material], "meshes": [{"primitives": self.primitives}]}

    def add(self, kind, item):
        self.json.setdefault(kind, []).append(item)
        return len(self.json[kind]) - 1

    def texture(self, values, **more):
        image = self.add("images", {"uri": data_uri(png(values), "image/png")})
        return {"index": self.add("textures", {"source": image, **more})}

    def view(self, data):
        buffer = self.add("buffers", {"uri": data_uri(data), "byteLength": len(data)})
        return self.add("bufferViews", {"buffer": buffer, "byteLength": len(data)})

    def accessor(self, rows, kind="<f4"):
        rows = np.array(rows, kind)
        return self.add("accessors", {
            "bufferView": self.view(rows.tobytes()), "componentType": {"<f4": 5126, "<u2": 5123}[kind],
            "count": len(rows), "type": _TYPES[rows.shape[1]], "min": rows.min(0).tolist(), "max": rows.max(0).tolist(),
        })  # fmt: skip

    def use(self, *extensions, required=False):
        for key in ("extensionsUsed", "extensionsRequired")[: 1 + required]:
            self.json.setdefault(key, []).extend(extensions)

    def write(self, folder, name="model.gltf"):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps(self.json))
        return folder / name


def rich_model(side=128):
    """Skinned, morphed, animated and cut out, with a variant, a camera, extras, and a texture that din cannot take."""
    maps, (y, x) = small_maps(side, side), np.mgrid[:side, :side] * 128 / side - 64
    model = Gltf(np.dstack([maps["base_color"], np.hypot(x, y) > 30]))
    packed = model.texture(np.dstack([maps["occlusion"], maps["roughness"], maps["occlusion"][::-1]]))
    model.pbr |= {"metallicRoughnessTexture": packed, "metallicFactor": 0.6}
    moved = {"KHR_texture_transform": {"scale": [2, 1.5], "rotation": 0.3}}
    sheen = {"sheenColorFactor": [0.2] * 3, "sheenColorTexture": model.texture(maps["normal"][:16, :16])}
    coat = {"clearcoatFactor": 1, "clearcoatTexture": dict(packed), "clearcoatRoughnessFactor": 0.3}
    model.material |= {
        "alphaMode": "MASK", "doubleSided": True, "occlusionTexture": packed | {"strength": 0.6},
        "normalTexture": model.texture(maps["normal"]) | {"scale": 0.8, "extensions": moved},
        "emissiveTexture": model.texture(maps["base_color"][::-1] ** 3), "emissiveFactor": [0.1, 0.3, 0.6],
        "extras": {"bufferView": 2, "index": 0},
        "extensions": {"KHR_materials_sheen": sheen, "KHR_materials_clearcoat": coat},
    }  # fmt: skip
    unlit = {"baseColorTexture": model.texture(maps["normal"])}
    other = model.add("materials", {"pbrMetallicRoughness": unlit, "extensions": {"KHR_materials_unlit": {}}})
    model.attributes |= {
        "NORMAL": model.accessor([[0, 0, 1]] * 4),
        "JOINTS_0": model.accessor([[0, 0, 0, 0]] * 2 + [[1, 0, 0, 0]] * 2, "<u2"),
        "WEIGHTS_0": model.accessor([[1, 0, 0, 0]] * 4),
    }
    model.primitives[0] |= {
        "targets": [{"POSITION": model.accessor([[0.5, 0, 0]] + [[0, 0, 0]] * 3)}],
        "extensions": {"KHR_materials_variants": {"mappings": [{"material": other, "variants": [0]}]}},
    }
    times, turns = model.accessor([[0], [1]]), model.accessor([[0, 0, 0, 1], [0, 0, 0.28, 0.96]])
    samplers = [{"input": times, "output": turns}, {"input": times, "output": model.accessor([[0], [1]])}]
    targets = [{"node": 2, "path": "rotation"}, {"node": 0, "path": "weights"}]
    channels = [{"sampler": index, "target": target} for index, target in enumerate(targets)]
    model.json |= {
        "nodes": [{"mesh": 0, "skin": 0, "name": "sheet"}, {"children": [2]}, {"name": "arm"}, {"camera": 0}],
        "scenes": [{"nodes": [0, 1, 3], "extras": {"level": 7}}], "skins": [{"joints": [1, 2]}],
        "cameras": [{"type": "perspective", "perspective": {"yfov": 1, "znear": 0.1}}],
        "animations": [{"samplers": samplers, "channels": channels}],
        "extensions": {"KHR_materials_variants": {"variants": [{"name": "plain"}]}},
    }  # fmt: skip
    model.use(
        "KHR_texture_transform", *(f"KHR_materials_{name}" for name in ("sheen", "clearcoat", "unlit", "variants"))
    )
    return model


def every_slot_model(side=64):
    """Has an image of its own in each slot that a set can fill, and no factor of 0."""
    maps = small_maps(side, side)
    color = np.dstack([maps["base_color"], maps["roughness"]])
    model = Gltf(color)
    model.material["alphaMode"] = "BLEND"
    for number, (name, slot) in enumerate(SLOTS.items()):
        holder = model.material
        for key in slot.place:
            holder = holder.setdefault(key, {})
        if name not in holder:
            holder[name] = model.texture(np.roll(maps["normal"] if "ormal" in name else color, number, 0))
        for about in (about for about in slot.roles.values() if about.factor):
            holder[about.factor] = [0.5] * len(about.default) if isinstance(about.default, tuple) else 0.5
    model.use(*model.material["extensions"])
    return model
