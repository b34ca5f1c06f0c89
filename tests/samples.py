"""Small smooth maps, and ways to write them as other programs do."""

import zipfile

import numpy as np
import OpenImageIO as oiio
from PIL import Image

SIDE = 128


def waves(seed):
    """A smooth field from 0 to 1 that tiles."""
    random, (y, x) = np.random.default_rng(seed), np.mgrid[:SIDE, :SIDE] / SIDE
    total = sum(
        np.sin(2 * np.pi * (a * x + b * y) + random.uniform(0, 6.28)) for a, b in random.integers(-4, 5, (6, 2))
    )
    return (total - total.min()) / np.ptp(total)


def normals(seed, depth=12):
    """OpenGL-style."""
    height = waves(seed) * depth
    dx, dy = ((np.roll(height, -1, axis) - np.roll(height, 1, axis)) / 2 for axis in (1, 0))
    vectors = np.dstack([-dx, dy, np.ones_like(dx)])
    return vectors / np.linalg.norm(vectors, axis=2, keepdims=True) / 2 + 0.5


ZERO, ONE = np.zeros((SIDE, SIDE)), np.ones((SIDE, SIDE))
COLOR = np.dstack([0.5 + 0.4 * waves(1), 0.25 + 0.3 * waves(1), 0.1 + 0.2 * waves(51)])
OTHER_COLOR = COLOR[::-1, :, ::-1]
NORMAL, HEIGHT, ROUGHNESS, METALLIC, OCCLUSION = normals(2), waves(2), waves(3), waves(4), 0.6 + 0.4 * waves(5)
ORM = np.dstack([OCCLUSION, ROUGHNESS, METALLIC])
Y, X = np.mgrid[:SIDE, :SIDE] / SIDE
LEAF = (np.hypot(1.6 * (X - 0.5), Y - 0.5) < 0.4).astype(float)
LEAF_COLOR = np.dstack([COLOR, LEAF])
GRAIN = np.random.default_rng(0).normal(0, 0.02, (SIDE, SIDE, 3))  # makes a file the larger of two


def picture(values):
    return Image.fromarray(np.rint(np.clip(values, 0, 1) * 255).astype(np.uint8))


def images(folder, files, prefix=""):
    for name, values in files.items():
        (path := folder / (prefix + name)).parent.mkdir(parents=True, exist_ok=True)
        picture(values).save(path, **({"quality": 95} if path.suffix == ".jpg" else {}))


def deep_image(path, values, kind, channels=None):
    values = np.ascontiguousarray(np.atleast_3d(values), np.float32)
    spec = oiio.ImageSpec(values.shape[1], values.shape[0], values.shape[2], kind)
    spec.attribute("DateTime", "2000:01:01 00:00:00")
    if channels:
        spec.channelnames = channels
    file = oiio.ImageOutput.create(str(path))
    assert file.open(str(path), spec) and file.write_image(values) and file.close()


def archive(path, members):
    with zipfile.ZipFile(path, "w") as file:
        for name, data in members.items():
            file.writestr(zipfile.ZipInfo(name), data)
