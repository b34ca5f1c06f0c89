"""Loads a model file of any supported format."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from din.models.model import Model
from din.system.errors import InputError

from .flaws import Flaw, Flaws
from .formats import MODEL_SUFFIXES, is_model, refuse_foreign_model
from .gltf import GltfReader
from .obj import read_obj


def _read(path: Path, materials: bool, apart: bool) -> tuple[Model, Flaws]:
    if path.suffix.lower() == ".obj":
        return read_obj(path, flaws := Flaws(path), materials=materials), flaws
    if path.suffix.lower() in (".stl", ".ply"):
        from .scans import read_scan  # trimesh is slow to import

        return read_scan(path, flaws := Flaws(path), materials=materials), flaws
    reader = GltfReader(path, apart=apart)
    model = reader.model()
    if reader.undrawn:
        reader.flaws.note(f"not drawn: {', '.join(sorted(reader.undrawn))}")
    return model, reader.flaws


def with_alpha_cutoffs(model: Model) -> Model:
    """Tells each source the alpha test that it is drawn with, which its mips must pass as it does."""
    cutoffs = {
        layer.texture_set: surface.alpha_cutoff / max(1e-6, surface.factors.get("opacity", (1.0,))[0])
        for surface in model.surfaces
        for layer in surface.layers
        if surface.alpha == "mask"
    }
    sets = [
        replace(textures, source=textures.source and replace(textures.source, alpha_cutoff=cutoffs.get(index)))
        for index, textures in enumerate(model.texture_sets)
    ]
    return replace(model, texture_sets=sets)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Around code that interprets a model's file: a flaw that nothing could go on from is an error."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Flaw as error:
        raise InputError(f"{path}: damaged model: {error}") from error


def load_model(path: Path, *, materials: bool = True, apart: bool = False, quiet: bool = False) -> Model:
    """Without `materials`, files beside the model may go unread. `apart` is that of `GltfReader`.

    If `quiet`, it does not warn of flaws, or of what is not drawn.
    """
    refuse_foreign_model(path)
    if not is_model(path):
        raise InputError(f"{path}: is not a model: din reads {', '.join(MODEL_SUFFIXES)}")
    with reading(path):
        model, flaws = _read(path, materials, apart)
    if not model.parts:
        raise flaws.nothing_left()
    try:
        model.validate()
    except ValueError as error:
        raise InputError(f"{path}: damaged model: {error}") from error
    if not quiet:
        flaws.report()
    return with_alpha_cutoffs(model)
