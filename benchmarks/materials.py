"""How a frame grows with a model's materials: the same 1,200 small spheres, each material on some of
them, scattered over the screen, and with a texture set of its own.
"""

import time
from dataclasses import replace

import numpy as np

from din.assets import shapes
from din.assets.gallery.scene import gallery
from din.models.model import Layer, Mesh, Model, Part, Surface, TextureSet
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.modes import OURS
from din.renderer.scene import Scene
from din.renderer.timing import time_modes

from .common import row

_COLUMNS, _ROWS = 48, 25


def scattered(count: int) -> Model:
    ball, rng = shapes.tessellate(shapes.sphere, (8, 4), (1, 1)), np.random.default_rng(0)
    places = rng.permutation(np.indices((_COLUMNS, _ROWS, 1)).reshape(3, -1).T * np.float32(2))
    shipped = [textures.compressed for textures in gallery(sources=False).texture_sets if textures.compressed]
    meshes, sets = [], []
    for index in range(count):
        own, vertices = places[index::count], len(ball.attributes["position"])
        attributes = {name: np.tile(values, (len(own), 1)) for name, values in ball.attributes.items()}
        attributes["position"] += own.repeat(vertices, 0)
        meshes.append(Mesh(attributes, np.vstack([ball.triangles + np.uint32(i * vertices) for i in range(len(own))])))
        sampler = shipped[index % len(shipped)]
        sets.append(TextureSet(None, replace(sampler, output=sampler.output * rng.uniform(0.9, 1, 1).astype("f4"))))
    surfaces = [Surface(str(index), (Layer(index),)) for index in range(count)]
    return Model("scattered", meshes, [Part(index, index) for index in range(count)], surfaces, sets)


def main() -> None:
    row("Materials", "first frame, s", "frame_ms", "shade_ms")
    for count in (5, 40, 400):
        scene = Scene.framing(scattered(count))
        scene.camera.distance *= 0.5
        with headless_renderer(scene, FULL_HD) as renderer:
            start = time.perf_counter()
            renderer.image(OURS)
            first, (run,) = time.perf_counter() - start, time_modes(renderer, [OURS], 5)
        row(count, first, round(run["frame_ms"]), round(run["shade_ms"]))


if __name__ == "__main__":
    main()
