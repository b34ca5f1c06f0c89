"""The keywords of `din.compress`, checked and sorted by what they are for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from din.materials.options import CompressOptions, check_fallback
from din.planning.goal import Goal
from din.planning.kits import SharedImage

_READING = ("normal_convention", "wrap", "maps", "skip")
_CODED_LAYOUTS = ("default", "portable")


@dataclass(frozen=True)
class Kit:
    """What a model of a library is told of the others."""

    folder: str  # of the files that they share, from the model's output
    images: Mapping[str, SharedImage]  # by their digests


@dataclass(frozen=True)
class Settings:
    options: CompressOptions
    goal: Goal = field(default_factory=Goal)
    reading: dict[str, Any] = field(default_factory=dict)  # the keywords of `load_material`
    fallback: int | None = None
    force: bool = False
    dry_run: bool = False
    kit: Kit | None = None  # None outside a library

    @classmethod
    def from_keywords(
        cls,
        *,
        to_glb: bool,
        quality: str | None = None,
        max_download: int | None = None,
        max_gpu: int | None = None,
        keep: str | Sequence[str] = (),
        coded: bool | None = None,
        weights: Mapping[str, float] | None = None,
        fallback: int | None = None,
        force: bool = False,
        dry_run: bool = False,
        kit: Mapping[str, Any] | None = None,
        **others: Any,
    ) -> "Settings":
        """Takes the keywords of `din.compress`, and a `Kit` as plain data."""
        reading = {name: others.pop(name) for name in _READING if name in others}
        if coded is None:
            coded = to_glb and others.get("layout", "default") in _CODED_LAYOUTS
        options = CompressOptions.from_keywords(coded=coded, weights=weights or {}, **others)
        if to_glb and options.recipe == "default":
            options = replace(options, formats="portable")
        goal = Goal(quality, max_download, max_gpu, (keep,) if isinstance(keep, str) else tuple(keep))
        goal.check_against(options)
        check_fallback(fallback)
        images = {digest: SharedImage(**image) for digest, image in kit["images"].items()} if kit else {}
        return cls(options, goal, reading, fallback, force, dry_run, Kit(kit["folder"], images) if kit else None)
