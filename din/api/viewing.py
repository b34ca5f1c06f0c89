"""`din view`: the viewer, and the loading and compressing that go on behind it."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from din.format import container
from din.format.asset import Asset
from din.inputs.models.formats import is_model
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.models.bundle import model_to_asset
from din.models.model import TextureSet
from din.planning.bundles import plan_bundle
from din.planning.sources import SetSource
from din.renderer.loading import covered, is_din, load_environment, load_scene, load_texture_set
from din.renderer.modes import METHODS, check_anisotropy, check_controls, pipeline_mode
from din.renderer.scene import Scene
from din.system.errors import DinError
from din.system.paths import PathLike

from .files import info
from .scenes import source_to_train, with_astc
from .set_jobs import encode_set

log = logging.getLogger("din")
_PREVIEW_SECONDS = 2.5
_AS = {"paper": " as the paper's sampler", "codec": ""}  # for the status line


class _Superseded(Exception):
    pass


class Session:
    """Owns the scene. One thread does the slow work, and replaces `scene` whenever there is more to see."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.status = scene, ""
        self.fraction: float | None = None
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._requested: set[str] = set()
        self._unfinished: set[tuple[str, str]] = set()  # the method and the set's digest, of what is ours to train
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

    def _train(self, index: int, material: Material, options: CompressOptions, to_beat: float) -> float:
        """Shows the result so far whenever it is better than what is on screen. Returns its PSNR."""
        textures, quality, due = self.scene.model.texture_sets[index], 0.0, 0.0
        method, preset = options.method, options.preset

        def progress(fraction: float, psnr: float | None) -> None:
            nonlocal quality
            if not self._jobs.empty():
                raise _Superseded
            self.fraction, quality = fraction, psnr or 0.0
            self.status = f"compressing {textures.spec.name}{_AS[method]}, {preset} preset"
            if psnr:
                self.status += f": {psnr:.1f} dB"

        def preview(result: Callable[[], Asset]) -> None:
            nonlocal due
            if quality > to_beat and time.monotonic() > due:
                self._publish(index, textures.with_sampler(method, Sampler.from_asset(result())))
                due = time.monotonic() + _PREVIEW_SECONDS

        encoded = encode_set(SetSource(material), options, progress, preview=preview)
        if encoded.filtered_psnr >= to_beat:
            self._publish(index, textures.with_sampler(method, encoded.sampler()))
        return encoded.filtered_psnr

    def _compress(self) -> None:
        """Everything quickly, so that there is a picture, and then everything well."""
        sets = self.scene.model.texture_sets
        self._unfinished |= {("codec", textures.spec.digest) for textures in sets if textures.compressed is None}
        # The paper's sampler is trained only for a side that shows it, so it goes first.
        waiting = [
            (index, method)
            for method in ("paper", "codec")
            for index, textures in enumerate(sets)
            if textures.source and (method, textures.spec.digest) in self._unfinished
        ]
        methods = {method for _, method in waiting}
        plans = {method: plan_bundle(self.scene.model, CompressOptions(method=method)) for method in methods}

        def train(index: int, method: str, preset: str, to_beat: float) -> float:
            material, options = plans[method][index]
            return self._train(index, material, replace(options, preset=preset), to_beat)

        quick = [train(index, method, "fast", 0.0) for index, method in waiting]
        for (index, method), to_beat in zip(waiting, quick, strict=True):
            quality = max(to_beat, train(index, method, "default", to_beat))
            self.status = f"compressed {sets[index].spec.name}{_AS[method]}: {quality:.1f} dB"
            self._unfinished.discard((method, sets[index].spec.digest))

    def _encode_astc(self) -> None:
        for index, textures in enumerate(self.scene.model.texture_sets):
            self.status = f"encoding {textures.spec.name} with ASTC"
            self._publish(index, with_astc(textures))
            self.status = "ASTC is ready"

    def _plan_training(self, method: str) -> None:
        """Marks the sets that lack one method's sampler, for `_compress`."""
        for textures in self.scene.model.texture_sets:
            if textures.made_by(method) is None:
                source_to_train(textures, method)
                self._unfinished.add((method, textures.spec.digest))

    def request(self, texture: str) -> None:
        """Has the form that a texture mode draws made, unless it is there or on its way."""
        if texture in self._requested:
            return
        self._requested.add(texture)
        if texture == "astc":
            self._jobs.put(self._encode_astc)
        elif texture in METHODS:
            self._jobs.put(partial(self._plan_training, METHODS[texture]))

    def open(self, paths: list[Path]) -> None:
        """Dropped files: a model, a `.din` file, an HDRI, or a material in any of its forms."""

        def load() -> None:
            first = paths[0]
            self.status, old = f"loading {first.name}", self.scene
            if len(paths) == 1 and first.suffix.lower() in (".hdr", ".exr"):
                self.scene = replace(old, environment=load_environment(first))
            elif is_model(first) or (is_din(first) and info(first)["kind"] != "material"):
                self.scene = replace(load_scene(first), environment=old.environment, lights=old.lights)
                self._unfinished.clear()
            else:
                self.scene = covered(old, load_texture_set(first if len(paths) == 1 else paths))
                self._unfinished.clear()
            self.status = f"loaded {first.name}"
            self._requested.clear()

        self._jobs.put(load)

    def save(self, path: Path, texture: str) -> None:
        """Writes the paper's sampler if that is the texture mode, and otherwise the compressed form."""
        model = self.scene.model
        if model.volume or self.scene.shading_arrays:
            raise DinError("this is already a .din file")
        samplers = [s.made_by("paper") if texture == "paper" else s.compressed for s in model.texture_sets]
        if any(sampler is None for sampler in samplers):
            raise DinError("nothing to save yet: it is still being compressed")
        if self.scene.horizon and len(samplers) == 1 and samplers[0]:
            asset = samplers[0].to_asset()
        else:
            asset = model_to_asset(replace(model, texture_sets=[TextureSet(None, sampler) for sampler in samplers]))
        container.save(asset, path)


def open_viewer(
    scene: Scene,
    size: tuple[int, int],
    *,
    pipeline: str | None = None,
    controls: Mapping[str, float] | None = None,
    arrays: bool = False,
    fullscreen: bool = False,
    anisotropy: int | None = None,
) -> None:
    """Runs the viewer on a loaded scene. With `arrays`, the panel of learned arrays starts open."""
    from din.renderer.viewer import Viewer

    session = Session(scene)
    try:
        viewer = Viewer(session, size, fullscreen, anisotropy)
        if pipeline is not None:
            viewer.state.sides[0] = pipeline_mode(pipeline)
        viewer.state.overrides = {name: float(value) for name, value in (controls or {}).items()}
        viewer.state.arrays = arrays
        viewer.run()
    finally:
        session.close()


def view(
    scene: PathLike | None = None,
    *,
    material: PathLike | None = None,
    source: PathLike | None = None,
    environment: PathLike | None = None,
    size: tuple[int, int] = (1280, 720),
    fullscreen: bool = False,
    anisotropy: int | None = None,
    pipeline: str | None = None,
    controls: Mapping[str, float] | None = None,
) -> None:
    """Opens the viewer, and returns when it is closed. Textures that need it are compressed meanwhile.

    `pipeline` is for the left side: by default "fast", or "paper" for a file of the paper's sampler.
    `controls` are as in `render`.
    """
    check_anisotropy(anisotropy)
    check_controls(controls or {})
    if pipeline is not None:
        pipeline_mode(pipeline)
    loaded = load_scene(scene, material, source)
    loaded.environment = load_environment(environment) if environment else None
    open_viewer(loaded, size, pipeline=pipeline, controls=controls, fullscreen=fullscreen, anisotropy=anisotropy)
