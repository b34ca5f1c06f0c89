"""Loads a model file of any supported format."""

import binascii
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from din.models.model import Model
from din.system.errors import InputError

MODEL_SUFFIXES = (".gltf", ".glb", ".obj", ".stl", ".ply")


def is_model(path: Path) -> bool:
    return path.suffix.lower() in MODEL_SUFFIXES and not path.is_dir()


def _read(path: Path, materials: bool) -> Model:
    if path.suffix.lower() == ".obj":
        from .obj import read_obj

        return read_obj(path, materials=materials)
    if path.suffix.lower() in (".stl", ".ply"):
        from .scans import read_scan

        return read_scan(path, materials=materials)
    from .gltf import read_gltf

    return read_gltf(path)


def _with_alpha_cutoffs(model: Model) -> Model:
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


def load_model(path: Path, *, materials: bool = True) -> Model:
    """Without `materials`, files beside the model may go unread."""
    if not is_model(path):
        raise InputError(f"{path}: is not a model: din reads {', '.join(MODEL_SUFFIXES)}")
    try:
        with np.errstate(all="ignore"):
            model = _read(path, materials)
        if not model.parts:
            raise InputError(f"{path}: has no triangles to draw")
        model.validate()
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: damaged model: {error} is missing or invalid") from error
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError, binascii.Error, struct.error) as error:
        raise InputError(f"{path}: damaged model: {error}") from error
    return _with_alpha_cutoffs(model)
