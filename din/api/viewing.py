"""`din view`: the viewer, and the loading and compressing that go on behind it."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from din.format import container
from din.format.asset import Asset
from din.inputs.models.formats import is_model
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.models.bundle import model_to_asset
from din.models.model import TextureSet
from din.renderer.loading import covered, is_din, load_environment, load_scene, load_texture_set
from din.renderer.modes import check_anisotropy
from din.renderer.scene import Scene
from din.system.errors import DinError
from din.system.paths import PathLike
from din.training.checkpoint import Run

from .compressing import train_sampler
from .files import info
from .scenes import with_form

log = logging.getLogger("din")
_PREVIEW_SECONDS = 2.5


class _Superseded(Exception):
    pass


class Session:
    """Owns the scene. One thread does the slow work, and replaces `scene` whenever there is more to see."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.status = scene, ""
        self.fraction: float | None = None
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._requested: set[str] = set()
        self._unfinished: set[str] = set()  # the digests of sets that are ours to compress
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                job()
                self._compress()
            except _Superseded:
                pass
            except Exception as error:  # the window must outlive a bad file
                self.status = f"error: {error}"
                log.warning("%s", error, exc_info=not isinstance(error, DinError))
            self.fraction = None

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(10)

    def _publish(self, index: int, textures: TextureSet) -> None:
        sets = [textures if i == index else other for i, other in enumerate(self.scene.model.texture_sets)]
        self.scene = replace(self.scene, model=replace(self.scene.model, texture_sets=sets))

    def _train(self, index: int, preset: str, to_beat: float) -> float:
        """Shows the result so far whenever it is better than what is on screen. Returns its PSNR."""
        textures, quality, due = self.scene.model.texture_sets[index], 0.0, 0.0
        assert textures.source is not None

        def progress(fraction: float, psnr: float | None) -> None:
            nonlocal quality
            if not self._jobs.empty():
                raise _Superseded
            self.fraction, quality = fraction, psnr or 0.0
            self.status = f"compressing {textures.spec.name}, {preset} preset" + (f": {psnr:.1f} dB" if psnr else "")

        def preview(result: Callable[[], Asset]) -> None:
            nonlocal due
            if quality > to_beat and time.monotonic() > due:
                self._publish(index, replace(textures, compressed=Sampler.from_asset(result())))
                due = time.monotonic() + _PREVIEW_SECONDS

        sampler = train_sampler(textures.source, CompressOptions(preset=preset), Run(progress, preview=preview))
        if quality >= to_beat:
            self._publish(index, replace(textures, compressed=sampler))
        return quality

    def _compress(self) -> None:
        """Everything quickly, so that there is a picture, and then everything well."""
        sets = self.scene.model.texture_sets
        self._unfinished |= {s.spec.digest for s in sets if s.compressed is None}
        waiting = [
            index for index, textures in enumerate(sets) if textures.source and textures.spec.digest in self._unfinished
        ]
        quick = [self._train(index, "fast", 0.0) for index in waiting]
        for index, quality in zip(waiting, quick, strict=True):
            self.status = (
                f"compressed {sets[index].spec.name}: {max(quality, self._train(index, 'default', quality)):.1f} dB"
            )
            self._unfinished.discard(sets[index].spec.digest)

    def request(self, texture: str) -> None:
        """Has the form that a texture mode draws made, unless it is there or on its way."""
        if texture in self._requested:
            return
        self._requested.add(texture)

        def make() -> None:
            for index, textures in enumerate(self.scene.model.texture_sets if texture == "astc" else ()):
                self.status = f"encoding {textures.spec.name} with ASTC"
                self._publish(index, with_form(textures, texture, Run()))
                self.status = "ASTC is ready"

        if texture != "source":
            self._jobs.put(make)

    def open(self, paths: list[Path]) -> None:
        """Dropped files: a model, a `.din` file, an HDRI, or a material in any of its forms."""

        def load() -> None:
            first = paths[0]
            self.status, old = f"loading {first.name}", self.scene
            if len(paths) == 1 and first.suffix.lower() in (".hdr", ".exr"):
                self.scene = replace(old, environment=load_environment(first))
            elif is_model(first) or (is_din(first) and info(first)["kind"] != "material"):
                self.scene = replace(load_scene(first), environment=old.environment, lights=old.lights)
            else:
                self.scene = covered(old, load_texture_set(first if len(paths) == 1 else paths))
            self.status = f"loaded {first.name}"
            self._requested.clear()

        self._jobs.put(load)

    def save(self, path: Path) -> None:
        model = self.scene.model
        if model.volume or self.scene.shading_arrays:
            raise DinError("this is already a .din file")
        if any(textures.compressed is None for textures in model.texture_sets):
            raise DinError("nothing to save yet: it is still being compressed")
        only = model.texture_sets[0].compressed if self.scene.horizon and len(model.texture_sets) == 1 else None
        container.save(only.to_asset() if only else model_to_asset(model), path)


def view(
    scene: PathLike | None = None,
    *,
    material: PathLike | None = None,
    source: PathLike | None = None,
    environment: PathLike | None = None,
    size: tuple[int, int] = (1280, 720),
    fullscreen: bool = False,
    anisotropy: int | None = None,
) -> None:
    """Opens the viewer, and returns when it is closed. Textures that need it are compressed meanwhile."""
    check_anisotropy(anisotropy)
    loaded = load_scene(scene, material, source)
    loaded.environment = load_environment(environment) if environment else None
    from din.renderer.viewer import Viewer

    session = Session(loaded)
    try:
        Viewer(session, size, fullscreen, anisotropy).run()
    finally:
        session.close()
