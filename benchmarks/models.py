"""glTF models as GLBs at a ratio: what coding saves, and four of them against other codecs.

`python -m benchmarks.models [baselines] [coding] [materials] [basis] [plot] [picture]`.
`plot` draws docs/images/downloads.svg. The picture, docs/images/three.jpg, is of the built-in shapes.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

import din
from din.api.opening import load_samplers
from din.assets.gallery.scene import gallery
from din.evaluation.basis import basis_scores
from din.evaluation.web_images import IMAGE_CODECS, image_scores
from din.format import container
from din.imaging.pictures import to_pillow
from din.imaging.resample import box_resize
from din.inputs.models.gltf_sets import with_set_sources
from din.inputs.models.loading import load_model
from din.materials.material import Material
from din.system.progress import silent

from .browsers import Three, build_project, chromium, serving
from .common import MATERIALS, OUT, ROOT, cached, compressed, header, row
from .download_plot import Point, download_plot
from .planned import MODELS as ALL_MODELS
from .planned import source

MODELS = ("WaterBottle", "ToyCar", "SheenChair", "sofa_03")
_RATIO = 12
_PLOTTED_RATIOS = (24, 12, 6)
_PLOTTED_QUALITIES = {"webp": (50, 80, 92), "avif": (35, 55, 75)}
_BASIS_LABELS = {
    "basis": "Basis in din's GPU bytes at 12x",
    "basis-etc1s": "Basis ETC1S",
    "basis-uastc": "Basis UASTC",
    "basis-xuastc": "Basis XUASTC",
}


def compressed_model(name: str, ratio: int = _RATIO, *, coded: bool = True) -> dict[str, Any]:
    label = f"{name}-{ratio}-coded={coded}"
    return cached(label, partial(din.compress, source(name), OUT / f"{label}.glb", ratio=ratio, coded=coded))


def glb(name: str) -> Path:
    return Path(compressed_model(name)["file"])


@lru_cache(1)
def _materials(name: str) -> list[Material]:
    """Loads the texture sets that a model's GLB replaces, with their masks."""
    sets = with_set_sources(load_model(glb(name), quiet=True), source(name)).texture_sets
    return [each.source for each in sets if each.compressed and each.source and each.spec.channels]


def _din_point(name: str, ratio: int = _RATIO) -> Point:
    result = compressed_model(name, ratio)
    return Point(result["texture_download_bytes"], result["texture_bytes"], result["filtered_psnr"])


def _image_point(name: str, codec: str, quality: int) -> Point:
    return Point.of(cached(f"{name}-{codec}-{quality}", lambda: image_scores(_materials(name), codec, quality=quality)))


def _basis_points(name: str, budget: Callable[[Material], int]) -> dict[str, Point]:
    """Scores Basis at full size, and as "basis" within each set's budget on a GPU, if it fits."""
    scores = basis_scores([(material, budget(material)) for material in _materials(name)], silent, cached)
    return {key: Point.of(score) for key, score in scores.items() if score}


def _basis_in_our_bytes(name: str) -> dict[str, Point]:
    ours = {s.spec.digest: container.counted_bytes(s.to_asset()) for s in load_samplers(glb(name)).values()}
    return _basis_points(name, lambda material: ours[material.spec.digest])


def baselines() -> None:
    """Scores the other codecs at their usual settings. This compresses nothing with din."""
    header("Model", "Codec", *Point.COLUMNS)
    for name in reversed(MODELS):
        for key, codec in IMAGE_CODECS.items():
            row(name, key, *_image_point(name, key, codec.quality).cells())
        for key, point in _basis_points(name, lambda material: material.spec.source_bytes // _RATIO).items():
            row(name, key, *point.cells())


def _coding_table(title: str, results: dict[str, tuple[dict[str, Any], dict[str, Any]]]) -> None:
    """Prints what coding saves and costs, from the results of `din.compress` with it and without."""
    header(title, "Download ÷ GPU bytes", "Filtered PSNR, dB", "Lost to coding, dB", "Encoding time ÷ uncoded")
    figures = []
    for name, (coded, uncoded) in results.items():
        download = coded.get("texture_download_bytes", coded["download_bytes"])
        gpu = coded.get("texture_bytes", coded["gpu_bytes"])
        lost = uncoded["filtered_psnr"] - coded["filtered_psnr"]
        figures.append((download / gpu, coded["filtered_psnr"], lost, coded["seconds"] / uncoded["seconds"]))
        row(name, f"{figures[-1][0]:.3f}", *figures[-1][1:])
    share, *others = np.mean(figures, 0).tolist()
    row("Mean", f"{share:.3f}", *others)


def coding() -> None:
    """Prints what coding does for the models' textures at 12x."""
    results = {name: (compressed_model(name), compressed_model(name, coded=False)) for name in ALL_MODELS}
    _coding_table("Model", results)


def materials() -> None:
    """Prints the same for the benchmark set. Coding implies the portable layout, so the uncoded files have it too."""
    results = {
        name: (compressed(name, _RATIO, coded=True), compressed(name, _RATIO, layout="portable")) for name in MATERIALS
    }
    _coding_table("Material", results)


def basis() -> None:
    """Prints our coded textures beside the best of Basis in no more GPU bytes."""
    header("Model", "Codec", *Point.COLUMNS)
    for name in MODELS:
        theirs = _basis_in_our_bytes(name).get("basis")
        row(name, "din", *_din_point(name).cells())
        row(name, "Basis", *(theirs.cells() if theirs else ["cannot fit"] * len(Point.COLUMNS)))


def plot() -> None:
    panels = {}
    for name in MODELS:
        theirs = _basis_in_our_bytes(name)
        panels[name] = {
            "din": [_din_point(name, ratio) for ratio in _PLOTTED_RATIOS],
            **{label: [theirs[key]] for key, label in _BASIS_LABELS.items() if key in theirs},
            **{
                codec.label: [_image_point(name, key, quality) for quality in _PLOTTED_QUALITIES[key]]
                for key, codec in IMAGE_CODECS.items()
            },
        }
    download_plot(panels).savefig(ROOT / "docs/images/downloads.svg", metadata={"Date": None})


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
    parts = {part.__name__: part for part in (baselines, coding, materials, basis, plot, picture)}
    for name in sys.argv[1:] or parts:
        parts[name]()
