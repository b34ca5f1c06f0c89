"""An SDF's surface as a triangle mesh."""

from pathlib import Path

import numpy as np
import trimesh
from skimage.measure import marching_cubes

from din.system import atomic
from din.system.errors import InputError

from .volumes import Volume, corner_points, dilate

_FORMATS = (".obj", ".ply", ".stl", ".glb")
_MOST_CORNERS = 40e6


def extract_surface(volume: Volume) -> tuple[np.ndarray, np.ndarray]:
    """Marching cubes, finer than the arrays' own cells. Returns vertices in the source's coordinates, and faces."""
    spacing = max(1.6 * volume.step, (np.prod(volume.extent) / _MOST_CORNERS) ** (1 / 3))
    size = tuple(int(length / spacing) + 2 for length in volume.extent)
    skip = volume.skip.cells()[..., 0]
    nearest = (np.minimum(np.linspace(0, n, m).astype(int), n - 1) for n, m in zip(skip.shape, size[::-1], strict=True))
    near = (skip == 0)[np.ix_(*nearest)]
    values, wanted = np.full(size[::-1], volume.step, np.float32), np.flatnonzero(dilate(near))
    values.reshape(-1)[wanted] = volume.fields["distance"](corner_points(size, wanted))[:, 0]
    if not values[near].min(initial=1) < 0:
        raise InputError(f"{volume.name}: the field has no surface")
    # The outermost corners count as outside, which closes a surface that the box cuts.
    values[[0, -1]] = values[:, [0, -1]] = values[:, :, [0, -1]] = volume.step
    vertices, faces, *_ = marching_cubes(values, 0.0, mask=near)
    return volume.box[0] + vertices[:, ::-1] / np.subtract(size, 1) * volume.extent, faces[:, ::-1]


def write_surface(volume: Volume, path: Path) -> Path:
    """A path without a suffix is a folder, which receives mesh.obj."""
    path = path if path.suffix and not path.is_dir() else path / "mesh.obj"
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a mesh's name must end in {', '.join(_FORMATS)}")
    atomic.check_writable(path)
    mesh = trimesh.Trimesh(*extract_surface(volume), process=False)
    with atomic.replacing(path) as temporary:
        mesh.export(temporary)
    return path
