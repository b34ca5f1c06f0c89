"""Lit spheres under random settings of the Disney BRDF."""

from typing import Any

import numpy as np

from din.assets.spheres import sphere
from din.materials.roles import CONTROLS
from din.renderer.headless import headless_renderer
from din.renderer.modes import Mode
from din.renderer.scene import Scene


def random_settings(count: int, seed: int) -> list[dict[str, Any]]:
    """A colour and every control. As in artists' hands, a control is 0 a quarter of the time, and as often 1."""
    rng = np.random.default_rng(seed)
    return [
        {"base_color": tuple(rng.random(3).tolist())}
        | dict(zip(CONTROLS, rng.uniform(-0.5, 1.5, len(CONTROLS)).clip(0, 1).tolist(), strict=True))
        for _ in range(count)
    ]


def sphere_frames(settings: list[dict[str, Any]], shading: str, side: int) -> tuple[np.ndarray, np.ndarray]:
    """[settings, side, side, 3] under four lights and no sky, and which pixels the sphere covers."""
    scene, frames = Scene.framing(sphere("roughness", 0.5)), []
    scene.environment_intensity, scene.camera.distance = 0.0, 3.5
    with headless_renderer(scene, (side, side)) as renderer:
        for setting in settings:
            # An isotropic surface gets a shader of its own, whose masking differs.
            renderer.overrides = {role: value for role, value in setting.items() if role != "anisotropic" or value}
            frames.append(renderer.image(Mode(shading=shading)))
        return np.array(frames), renderer.image(Mode(aov="material_id"), linear=True)[..., 0] > 0
