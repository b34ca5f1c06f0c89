"""Small models for the tests of the three.js loader."""

import numpy as np

from gltf_builder import Gltf
from helpers import small_maps


def showroom_model():
    """Two squares. The left one has three variants, whose colour maps differ in size and in kind."""
    brick, wood, tiles = small_maps(128, 128), small_maps(128, 64, "wood"), small_maps(96, 96, "tiles")
    opacity = np.ones((128, 128))
    opacity[24:72, 40:96] = 0  # its edges lie between pixels, so that no error of rounding moves them
    model = Gltf(np.dstack([brick["base_color"], opacity]))
    packed = model.texture(np.dstack([brick["occlusion"], brick["roughness"], brick["occlusion"][::-1]]))
    model.pbr |= {"metallicRoughnessTexture": packed, "metallicFactor": 0.3}
    model.material |= {"normalTexture": model.texture(brick["normal"]), "alphaMode": "MASK"}
    model.attributes["NORMAL"] = model.accessor([[0, 0, 1]] * 4)

    def paint(color):
        pbr = {"baseColorTexture": model.texture(color), "metallicFactor": 0}
        return model.add("materials", {"pbrMetallicRoughness": pbr})

    grey = brick["roughness"][:64, :64].repeat(3, -1) * (1, 1, 0)
    paints = [paint(color) for color in (wood["base_color"], tiles["base_color"], grey)]
    mappings = [{"material": material, "variants": [index]} for index, material in enumerate(paints)]
    right = model.primitives[0] | {"material": paints[0]}
    model.primitives[0]["extensions"] = {"KHR_materials_variants": {"mappings": mappings}}
    model.add("meshes", {"primitives": [right]})
    model.json |= {
        "nodes": [{"mesh": 0, "translation": [-1, 0, 0]}, {"mesh": 1, "translation": [1, 0, 0]}],
        "scenes": [{"nodes": [0, 1]}],
        "extensions": {"KHR_materials_variants": {"variants": [{"name": name} for name in ("wood", "tiles", "ochre")]}},
    }
    model.use("KHR_materials_variants")
    return model


def layered_model():
    """A square with a map in every slot of the material extensions that a set can fill."""
    y, x = np.mgrid[:64, :64] / 64

    def waves(*frequencies):
        return model.texture(np.dstack([0.5 + 0.4 * np.sin(2 * np.pi * (u * x + v * y)) for u, v in frequencies]))

    model = Gltf(np.dstack([0.3 + 0.5 * x, 0.8 - 0.5 * y, 0.4 + 0 * x]))
    model.pbr["roughnessFactor"] = 0.3
    model.attributes["NORMAL"] = model.accessor([[0, 0, 1]] * 4)
    film = waves((1, 0), (0, 1), (0, 0))
    glass = waves((1, 1), (2, 0), (0, 0))
    cloth = waves((0, 2), (1, 0), (1, -1), (2, 1))
    bumps = model.texture(np.dstack([0.5 + 0.2 * np.sin(12 * x), 0.5 + 0.2 * np.sin(12 * y), 0.95 + 0 * x]))
    extensions = {
        "iridescence": {"iridescenceFactor": 1, "iridescenceTexture": film, "iridescenceThicknessTexture": film},
        "transmission": {"transmissionFactor": 0.8, "transmissionTexture": glass},
        "volume": {"thicknessFactor": 1, "thicknessTexture": glass,
                   "attenuationDistance": 1, "attenuationColor": [1, 0.2, 0.2]},
        "sheen": {"sheenColorFactor": [1] * 3, "sheenColorTexture": cloth,
                  "sheenRoughnessFactor": 1, "sheenRoughnessTexture": cloth},
        "clearcoat": {"clearcoatFactor": 1, "clearcoatRoughnessFactor": 0.4, "clearcoatNormalTexture": bumps},
    }  # fmt: skip
    model.material["extensions"] = {f"KHR_materials_{name}": value for name, value in extensions.items()}
    model.use(*model.material["extensions"])
    return model
