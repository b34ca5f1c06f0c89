"""Pictures for people to compare."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont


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
