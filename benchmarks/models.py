"""The four glTF models as GLBs: against Basis Universal, and in three.js against the originals.

`python -m benchmarks.models [basis] [three] [picture]`. The picture, docs/images/three.jpg, is of the built-in shapes.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

import din
from din.assets.gallery.scene import gallery
from din.imaging.metrics import psnr
from din.imaging.pictures import to_pillow
from din.imaging.resample import box_resize

from .browsers import Three, build_project, chromium, serving
from .common import OUT, ROOT, cached, data, row

MODELS = ("WaterBottle", "ToyCar", "SheenChair", "sofa_03")
_SIZE = (1280, 720)


def source(name: str) -> Path:
    return next((data() / "models" / name).glob("*.gltf"))


def glb(name: str) -> Path:
    return Path(cached(f"{name}-glb", partial(din.compress, source(name), OUT / f"{name}.glb"))["file"])


def basis() -> None:
    def cell(scores: dict[str, Any] | None) -> str:
        if scores is None:
            return "cannot fit"
        return f"{scores['download_bytes'] / 1e6:.2f}, {scores['gpu_bytes'] / 1e6:.2f}, {scores['filtered_psnr']:.1f}"

    columns = ("basis", "basis-etc1s", "basis-uastc", "basis-xuastc")
    row("MB to download, MB on a GPU, filtered PSNR", "din", *columns)
    for name in MODELS:
        result = cached(f"{name}-basis", partial(din.evaluate, glb(name), source(name), against=["basis"]))
        row(name, cell(result), *(cell(result["baselines"][column]) for column in columns))


def three() -> None:
    row(
        "PSNR: the frame (the model's own pixels)",
        "WebGLRenderer",
        "WebGPURenderer",
        "WebGLRenderer without BC",
        "its GPU bytes",
    )
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, serving(project := Path(folder)) as address:
        build_project(project)
        pages = [
            Three(browser, project, address, *settings)
            for settings in (["webgl"], ["webgpu"], ["webgl", "s3tc|rgtc|bptc|astc"])
        ]
        for name in MODELS:
            cells, sizes = [], list[int]()
            for page in pages:
                (truth, _), (ours, nbytes) = (page.model(file, _SIZE) for file in (source(name), glb(name)))
                inside, sizes = truth[..., 3] > 0, [*sizes, nbytes]
                cells.append(
                    f"{psnr(truth[..., :3], ours[..., :3]):.1f} ({psnr(truth[inside, :3], ours[inside, :3]):.1f})"
                )
            row(name, *cells, f"{sizes[2] / sizes[0]:.2f}x")


def _write_shapes(path: Path) -> None:
    """The built-in shapes as a GLB with ordinary textures."""
    model, scene = gallery(sources=True), trimesh.Scene()
    for part in (part for part in model.parts if part.surface > 0):
        mesh, material = (
            model.meshes[part.mesh],
            model.texture_sets[model.surfaces[part.surface].layers[0].texture_set].source,
        )
        assert material is not None
        maps, uv = material.spec.split(material.texels), mesh.attributes["uv"] * [1, -1] + [0, 1]
        packed = to_pillow(
            np.dstack(
                [
                    maps.get(role, np.full_like(maps["roughness"], value))
                    for role, value in (("occlusion", 1), ("roughness", 1), ("metallic", 0))
                ]
            )
        )
        textures = trimesh.visual.material.PBRMaterial(
            baseColorTexture=to_pillow(maps["base_color"]), normalTexture=to_pillow(maps["normal"]),
            metallicRoughnessTexture=packed, occlusionTexture=packed,
        )  # fmt: skip
        visual, vertices = trimesh.visual.TextureVisuals(uv, textures), mesh.attributes["position"]
        shape = trimesh.Trimesh(
            vertices, mesh.triangles, vertex_normals=mesh.attributes["normal"], visual=visual, process=False
        )
        scene.add_geometry(shape, transform=part.matrix)
    scene.export(path)


def picture() -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, serving(project := Path(folder)) as address:
        build_project(project)
        _write_shapes(project / "shapes.glb")
        din.compress(project / "shapes.glb", project / "small.glb", preset="fast")
        frame, _ = Three(browser, project, address, "webgl").model(project / "small.glb", (2560, 2560))
    rows, columns = (np.flatnonzero(frame[..., 3].any(axis)) for axis in (1, 0))
    frame = np.pad(frame[rows[0] : rows[-1], columns[0] : columns[-1]], ((60, 60), (60, 60), (0, 0)))
    shown = frame[..., :3] + (1 - frame[..., 3:]) * np.array([0.11, 0.12, 0.15])
    to_pillow(box_resize(shown, (shown.shape[1] // 2, len(shown) // 2))).save(
        ROOT / "docs/images/three.jpg", quality=88
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (basis, three, picture)}
    for name in sys.argv[1:] or parts:
        parts[name]()
