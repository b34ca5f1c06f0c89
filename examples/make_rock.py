"""Writes `rock`, a sample material that tiles, into the current folder: python examples/make_rock.py [SIDE]"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

SIDE = int(sys.argv[1]) if len(sys.argv) > 1 else 512
rng = np.random.default_rng(0)


def noise(falloff: float, lowest: float) -> np.ndarray:
    """With a deviation of 1. Above `lowest` cycles an image, its amplitude falls as frequency^-falloff."""
    cycles = np.fft.fftfreq(SIDE, 1 / SIDE)
    amplitude = (lowest**2 + cycles**2 + cycles[:, None] ** 2) ** (-falloff / 2)
    image = np.fft.ifft2(np.fft.fft2(rng.normal(size=(SIDE, SIDE))) * amplitude).real
    return (image - image.mean()) / image.std()


def main() -> None:
    cracks, grain = np.exp(-np.square(9 * noise(2.6, 3))), noise(0.8, 20)
    height = noise(2.0, 3) - 0.45 * cracks + 0.015 * grain
    across, down = ((np.roll(height, -1, axis) - np.roll(height, 1, axis)) * SIDE / 170 for axis in (1, 0))
    normal = np.dstack([-across, down, np.ones_like(height)])
    rust = 1 / (1 + np.exp(1.5 - 2 * noise(1.6, 4)))[..., None]
    color = (1 - rust) * (0.5, 0.49, 0.46) + rust * (0.52, 0.36, 0.23)
    maps = {
        "base_color": color * (1 + 0.07 * grain + 0.05 * height - 0.45 * cracks)[..., None],
        "normal": normal / np.linalg.norm(normal, axis=2, keepdims=True) / 2 + 0.5,
        "roughness": 0.55 + 0.2 * rust[..., 0] + 0.2 * cracks + 0.03 * grain,
        "occlusion": 1 - 0.6 * cracks,
    }
    Path("rock").mkdir(exist_ok=True)
    for role, values in maps.items():
        Image.fromarray(np.rint(values.clip(0, 1) * 255).astype(np.uint8)).save(f"rock/rock_{role}.png")


if __name__ == "__main__":
    main()
