"""Pictures for people to compare."""

import math

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .array import Array


def to_pillow(pixels: np.ndarray) -> Image.Image:
    return Image.fromarray(np.rint(pixels.clip(0, 1) * 255).astype(np.uint8))


def split_picture(left: np.ndarray, right: np.ndarray, left_label: str, right_label: str) -> np.ndarray:
    """The left half of one frame beside the right half of another."""
    height, width, _ = left.shape
    picture = to_pillow(np.hstack([left[:, : width // 2], right[:, width // 2 :]]))
    draw, font = ImageDraw.Draw(picture, "RGBA"), ImageFont.load_default(max(8, width // 70))
    draw.line([(width // 2, 0), (width // 2, height)], "white", max(1, width // 640))
    margin = width // 60
    for label, x, anchor in ((left_label, width // 2 - margin, "ra"), (right_label, width // 2 + margin, "la")):
        box = np.add(draw.textbbox((x, margin), label, font, anchor), np.array([-1, -1, 1, 1]) * margin / 3)
        draw.rounded_rectangle(box.tolist(), margin / 4, (0, 0, 0, 150))
        draw.text((x, margin), label, "white", font, anchor)
    return np.asarray(picture) / np.float32(255)


def array_picture(array: Array) -> np.ndarray:
    """An array as RGB: a volume's slices in a grid, and a fourth channel in grey beside the first three."""
    cells = array.cells()
    if "f" in array.format:
        low, high = (extreme(cells.reshape(-1, array.channels), 0) for extreme in (np.min, np.max))
        cells = (cells - low) / (high - low + 1e-12)
    slices = cells.reshape(-1, (*array.size, 1)[1], array.size[0], array.channels)
    slices = slices[:: -(-len(slices) // 64)]
    columns = math.ceil(math.sqrt(len(slices)))
    slices = np.pad(slices, ((0, -len(slices) % columns), (0, 0), (0, 0), (0, 0)))
    image = np.vstack([np.hstack(row) for row in slices.reshape(-1, columns, *slices.shape[1:])])
    color = image[..., [0, 0, 0]] if array.channels == 1 else np.pad(image, ((0, 0), (0, 0), (0, 1)))[..., :3]
    return np.hstack([color, image[..., [3, 3, 3]]]) if array.channels == 4 else color
