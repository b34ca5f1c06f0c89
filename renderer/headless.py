"""A renderer without a window."""

from collections.abc import Iterator
from contextlib import contextmanager

from .context import headless_context
from .pipeline import Renderer
from .scene import Scene

FULL_HD = (1920, 1080)


@contextmanager
def headless_renderer(scene: Scene, size: tuple[int, int], anisotropy: int | None = None) -> Iterator[Renderer]:
    context = headless_context()
    with context:
        context.gc()  # what earlier renderers left behind
        yield Renderer(context, scene, size, anisotropy=anisotropy)
