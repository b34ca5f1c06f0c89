"""`din eval` for SDFs, radiance fields and shading arrays."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from din.fields.volumes import Z_UP, proportional
from din.format.filtering import lookup
from din.imaging.metrics import flip_map, psnr
from din.inputs.models.loading import load_model
from din.inputs.views import held_out_split, load_views
from din.models.model import Part
from din.renderer.headless import headless_renderer
from din.renderer.loading import load_scene
from din.renderer.modes import Mode
from din.renderer.scene import PosedCamera
from din.system.errors import InputError, needs_extra
from din.system.paths import as_paths

from .report import frames_section
from .request import Request

_SIZE, _WIDTH = (960, 540), 400


def _grid_baseline(solid: Any, budget: int) -> tuple[Any, dict[str, Any]]:
    """Distances within two cells, in 8 bits, over the same tight box."""
    box, size = solid.box, proportional(solid.box[1] - solid.box[0], budget)
    while math.prod(size) > budget:
        size = tuple(side - (axis == size.index(max(size))) for axis, side in enumerate(size))
    reach = 2 * (box[1, 0] - box[0, 0]) / size[0]
    cells = np.rint((solid.distance_grid(size, reach)[..., None] / reach).clip(-1, 1) * 127.5 + 127.5) - 127.5
    facts = {"bytes": math.prod(size), "packing": "x".join(map(str, size))}
    return lambda points: lookup(cells, (points - box[0]) / (box[1] - box[0]), ("clamp",) * 3, "corner")[:, 0], facts


def _mrhe_baseline(solid: Any, budget: int, seconds: float) -> tuple[Any, dict[str, Any]]:
    """On the same samples and targets as ours."""
    with needs_extra("train"):
        from din.training.mrhe import fit_mrhe
        from din.training.sdf import training_samples

    box, rng = solid.box, np.random.default_rng(0)
    size = proportional(box[1] - box[0], budget)
    points, target = training_samples(solid, (box[1, 0] - box[0, 0]) / size[0], rng)

    def draw(count: int) -> tuple[np.ndarray, np.ndarray]:
        chosen = rng.integers(0, len(points), count)
        return points[chosen], target[chosen]

    model = fit_mrhe([2 * side for side in size], draw, budget, seconds)
    facts = {"bytes": model.nbytes, "packing": f"trained for {seconds:g} s"}
    return lambda points: model.predict(((points - box[0]) / (box[1] - box[0])).clip(0, 1))[:, 0], facts


def evaluate_sdf(request: Request, result: dict[str, Any]) -> list[Any]:
    scene, path = load_scene(request.path), as_paths(request.source)[0]
    with needs_extra("mesh"):
        from din.models.solid import Solid
    solid = Solid.from_model(load_model(path, materials=False), str(path))
    volume = scene.model.volume
    assert volume is not None
    if not np.allclose(solid.box, volume.box, atol=0.01 * solid.longest):
        raise InputError(f"{request.source}: is not the source of {request.path}: their bounding boxes differ")
    from .solids import SignTest

    test = SignTest(solid)
    result |= test.score(volume.distance)
    for name in request.against or ["grid"]:
        distance, facts = (
            _mrhe_baseline(solid, result["bytes"], request.mrhe_seconds)
            if name == "mrhe"
            else _grid_baseline(solid, result["bytes"])
        )
        result["baselines"][name] = facts | {"gpu_bytes": facts["bytes"]} | test.score(distance)
    if not request.report:
        return []
    mesh = load_model(as_paths(request.source)[0], materials=False)
    mesh = replace(mesh, parts=[Part(p.mesh, 0, p.matrix) for p in mesh.parts], surfaces=scene.model.surfaces)
    frames = []
    for model in (scene.model, mesh):
        with headless_renderer(replace(scene, model=model), request.size or _SIZE) as renderer:
            frames.append(renderer.image(Mode()))
    return [frames_section([(frames[0], frames[1], flip_map(*frames))])]


def evaluate_radiance(request: Request, result: dict[str, Any]) -> list[Any]:
    """The held-out views, through the real shader."""
    folder = as_paths(request.source)[0]
    if (split := held_out_split(folder)) is None:
        raise InputError(f"{folder}: has no held-out views to be scored on, such as those of a transforms_test.json")
    views, scene, frames = load_views(folder, split, _WIDTH), load_scene(request.path), []
    with headless_renderer(scene, views.size) as renderer:
        for view, pose in enumerate(views.poses):
            scene.camera = PosedCamera(Z_UP.T @ pose[:3], views.focal)
            ours, truth = renderer.image(Mode()), views.on_white(view)
            frames.append((ours, truth, flip_map(ours, truth)))
            request.progress((view + 1) / len(views.poses), None)
    result["psnr"] = float(np.mean([psnr(a, b) for a, b, _ in frames]))
    if flips := [flip for *_, flip in frames if flip is not None]:
        result["flip"] = float(np.mean(flips))
    return [frames_section(frames[:: -(-len(frames) // 4)])] if request.report else []


def evaluate_shading(request: Request, result: dict[str, Any]) -> list[Any]:
    """Scores each of a file's learned shadings on lit spheres across roughness, against the analytic model.

    Only the spheres' own pixels count, and the sky is off.
    """
    scene = load_scene(request.path)
    scene.environment_intensity = 0.0
    key_prefixes = {"ggx": ""} if result["kind"] == "ggx" else {"din": "", "din-fast": "fast_"}
    with headless_renderer(scene, request.size or _SIZE) as renderer:
        frames = {shading: renderer.image(Mode(shading=shading)) for shading in key_prefixes}
        truth = renderer.image(Mode(shading="reference"))
        number = renderer.image(Mode(aov="material_id"), linear=True)[..., 0]
    names = np.array(["", *(surface.name for surface in scene.model.surfaces)])[number.astype(int)]
    spheres = {str(name): names == name for name in np.unique(names)[1:]}
    sections = []
    for shading, prefix in key_prefixes.items():
        ours = frames[shading]
        result[f"{prefix}psnr"] = psnr(ours[number > 0], truth[number > 0])
        result[f"{prefix}maps"] = {name: psnr(ours[pixels], truth[pixels]) for name, pixels in spheres.items()}
        if request.report:
            title, note, rows = frames_section([(ours, truth, flip_map(ours, truth))])
            sections.append((f"{title}: {shading}", note, rows))
    return sections
