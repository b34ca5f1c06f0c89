"""Textures on the GPU, each uploaded when a shader first reads it."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import moderngl
import numpy as np

from din.assets.shading import all_arrays
from din.format.array import Array
from din.materials.sampler import Sampler, decoded_sampler, source_sampler
from din.models.model import TextureSet
from din.shaders.atlas import Atlas, pack_arrays

from .context import is_software
from .environment import prefilter
from .scene import Scene
from .textures import Texture, upload

T = TypeVar("T")


class Resources:
    def __init__(self, context: moderngl.Context, *, keep_blocks: bool | None = None) -> None:
        self.context = context
        # A software renderer has no texture unit: it would decode a block at every fetch, three times slower.
        self.keep_blocks = not is_software(context) if keep_blocks is None else keep_blocks
        self._made: dict[tuple[str, int], tuple[object, Any]] = {}

    def _once(self, purpose: str, original: Any, make: Callable[[Any], T]) -> T:
        """Keyed by identity. The entry holds on to the original, so that its id is not reused."""
        if (purpose, id(original)) not in self._made:
            self._made[purpose, id(original)] = (original, make(original))
        return self._made[purpose, id(original)][1]

    def texture(self, array: Array, mode: str = "din", anisotropy: int = 1) -> Texture:
        keep = array.compressed and (self.keep_blocks or mode in ("din-blocks", "bc7"))
        anisotropy = anisotropy if array.levels > 1 else 1
        make = partial(upload, self.context, keep_blocks=keep, anisotropy=anisotropy)
        return self._once(f"texture {keep} {anisotropy}", array, make)

    def shading_arrays(self, replacements: dict[str, Array]) -> Atlas:
        """The shading models' arrays."""
        return self._once("arrays", replacements, lambda own: pack_arrays(all_arrays(own)))

    def environment(self, image: np.ndarray | None) -> Texture:
        return self.texture(self._once("environment", image, prefilter))

    def sampler(self, textures: TextureSet, mode: str) -> Sampler:
        """Where a set lacks one form, another stands in: callers warn about that."""
        if mode in textures.baselines:
            return textures.baselines[mode]
        if textures.compressed is not None and mode.startswith("din"):
            return textures.compressed
        if textures.source is not None:
            return self._once("source", textures.source, source_sampler)
        assert textures.compressed is not None
        return self.decoded(textures.compressed)

    def decoded(self, sampler: Sampler) -> Sampler:
        return self._once("decoded", sampler, decoded_sampler)

    def gpu_bytes(self, textures: TextureSet, mode: str) -> int:
        """ASTC is drawn from its decoded texels, but counts as the bytes that it was given: ours."""
        sampler = self.sampler(textures, "din" if mode == "astc" else mode)
        return sum(array.gpu_bytes for array in sampler.arrays.values())

    def keep_only(self, scene: Scene) -> None:
        """Lets go of whatever was made from anything else."""
        alive: list[Any] = [scene.shading_arrays, scene.environment]
        alive += [form for s in scene.model.texture_sets for form in (s.source, s.compressed, *s.baselines.values())]
        kept, keys = {}, defaultdict(list)
        for key in self._made:
            keys[key[1]].append(key)
        for original in alive:  # the list grows as it is walked
            alive += original.arrays.values() if isinstance(original, Sampler) else ()
            alive += [original.texture] if isinstance(original, Atlas) else ()
            for key in keys.pop(id(original), ()):
                kept[key] = self._made[key]
                alive.append(kept[key][1])
        self._made = kept
