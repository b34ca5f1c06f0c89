"""The radiance task's built-in input."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from din.assets.examples.inputs import orbit_angles
from din.assets.gallery.scene import gallery
from din.fields.volumes import Z_UP
from din.imaging.images import write_image
from din.imaging.resample import box_resize
from din.renderer.headless import headless_renderer
from din.renderer.modes import Mode
from din.renderer.scene import Scene
from din.system import atomic


def write_builtin_views(folder: Path, side: int = 160, counts: tuple[int, int] = (60, 8)) -> Path:
    """A NeRF-synthetic dataset of the built-in scene's shapes, drawn by the renderer."""
    model = gallery(sources=False)
    scene = Scene.framing(replace(model, parts=[part for part in model.parts if part.surface > 0]))
    scene.camera.distance *= 0.85
    with headless_renderer(scene, (3 * side, 3 * side)) as renderer:
        for split, count, phase in zip(("train", "test"), counts, (0.5, 0.27), strict=True):
            frames = []
            for index, angles in enumerate(orbit_angles(count, phase)):
                scene.camera.yaw, scene.camera.pitch = angles
                color, mask = (
                    renderer.image(Mode(shading="reference")),
                    renderer.image(Mode(aov="material_id"), linear=True)[..., :1] > 0,
                )
                rgba = box_resize(np.dstack([color * mask, mask]), (side, side))
                rgba[..., :3] /= np.maximum(rgba[..., 3:], 1e-6)
                write_image(folder / split / f"r_{index}.png", rgba)
                pose = np.vstack(
                    [Z_UP @ np.column_stack([np.array(scene.camera.axes), scene.camera.eye]), (0, 0, 0, 1)]
                )
                frames.append({"file_path": f"./{split}/r_{index}", "transform_matrix": pose.tolist()})
            document = {"camera_angle_x": scene.camera.field_of_view, "frames": frames}
            atomic.write_bytes(folder / f"transforms_{split}.json", json.dumps(document).encode())
    return folder
