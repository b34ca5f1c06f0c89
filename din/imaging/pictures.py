"""Pictures for people to compare."""

import itertools
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

_ZOOM = 4


def to_pillow(pixels: np.ndarray) -> Image.Image:
    return Image.fromarray(np.rint(pixels.clip(0, 1) * 255).astype(np.uint8))


def _draw_caption(draw: ImageDraw.ImageDraw, lines: Sequence[str], left: int, room: int, size: int) -> None:
    """Writes a title and smaller lines on a dark band, at the top of a strip that is `room` pixels wide."""
    title, *details = lines
    margin = size // 2
    line_height = size * 4 // 3
    draw.rectangle((left, 0, left + max(0, room), 2 * margin + (len(details) + 1.4) * line_height), (0, 0, 0, 150))
    draw.text((left + margin, margin), title, "white", ImageFont.load_default(1.4 * size))
    for index, line in enumerate(details):
        top = margin + (index + 1.4) * line_height
        draw.text((left + margin, top), line, "white", ImageFont.load_default(size))


def _magnified(frame: np.ndarray, place: tuple[float, float], size: tuple[int, int]) -> Image.Image:
    """Enlarges the pixels around a place, with no smoothing, to about `size`."""
    width, height = (max(1, side // _ZOOM) for side in size)
    left = round(place[0] * frame.shape[1] - width / 2)
    top = round(place[1] * frame.shape[0] - height / 2)
    crop = to_pillow(frame).crop((left, top, left + width, top + height))
    return crop.resize((width * _ZOOM, height * _ZOOM), Image.Resampling.NEAREST)


def strips_picture(
    frames: Sequence[np.ndarray], captions: Sequence[Sequence[str]], detail: tuple[float, float]
) -> np.ndarray:
    """Joins one upright strip of each frame into a picture of their size, with a caption over each.

    At its foot, every strip magnifies the same `detail`: a place given as shares of the width and the height.
    """
    height, width, _ = frames[0].shape
    edges = [index * width // len(frames) for index in range(len(frames) + 1)]
    spans = list(itertools.pairwise(edges))
    picture = to_pillow(np.hstack([frame[:, left:right] for frame, (left, right) in zip(frames, spans, strict=True)]))
    draw = ImageDraw.Draw(picture, "RGBA")
    text_size = max(4, width // 85)
    line_width = max(1, width // 640)
    for frame, caption, (left, right) in zip(frames, captions, spans, strict=True):
        _draw_caption(draw, caption, left, right - left - 1, text_size)
        inset = _magnified(frame, detail, (right - left - 2 * text_size, height // 5))
        x = left + (right - left - inset.width) // 2
        y = height - inset.height - text_size
        picture.paste(inset, (x, y))
        draw.rectangle((x - 1, y - 1, x + inset.width, y + inset.height), outline="white")
    for edge in edges[1:-1]:
        draw.line([(edge, 0), (edge, height)], "white", line_width)
    return np.asarray(picture) / np.float32(255)
