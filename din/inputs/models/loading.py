"""Loads a model file of any supported format."""

import binascii
import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from din.models.model import Model
from din.system.errors import InputError

from .gltf import GltfReader

log = logging.getLogger("din")
MODEL_SUFFIXES = (".gltf", ".glb", ".obj", ".stl", ".ply")


def is_model(path: Path) -> bool:
    return path.suffix.lower() in MODEL_SUFFIXES and not path.is_dir()


def _read(path: Path, materials: bool, apart: bool, quiet: bool) -> Model:
    if path.suffix.lower() == ".obj":
        from .obj import read_obj

        return read_obj(path, materials=materials)
    if path.suffix.lower() in (".stl", ".ply"):
        from .scans import read_scan

        return read_scan(path, materials=materials)
    reader = GltfReader(path, apart=apart)
    model = reader.model()
    if reader.undrawn and not quiet:
        log.warning("%s: not drawn: %s", path, ", ".join(sorted(reader.undrawn)))
    return model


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
    """Around code that interprets a model's file: reports what it trips over as damage."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: damaged model: {error} is missing or invalid") from error
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError, binascii.Error, struct.error) as error:
        raise InputError(f"{path}: damaged model: {error}") from error


def load_model(path: Path, *, materials: bool = True, apart: bool = False, quiet: bool = False) -> Model:
    """Without `materials`, files beside the model may go unread. `apart` is that of `GltfReader`.

    If `quiet`, it does not list what of a glTF file is not drawn.
    """
    if not is_model(path):
        raise InputError(f"{path}: is not a model: din reads {', '.join(MODEL_SUFFIXES)}")
    with reading(path):
        model = _read(path, materials, apart, quiet)
        if not model.parts:
            raise InputError(f"{path}: has no triangles to draw")
        model.validate()
    return with_alpha_cutoffs(model)
