"""Reads the source of one set from a glTF document, given the uses that the set stands for."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from din.imaging.images import Image
from din.materials.material import Material, MaterialSpec
from din.models.model import Model
from din.models.uv_masks import used_mask
from din.system.errors import InputError
from din.system.threads import parallel_map

from .flaws import Flaw
from .gltf_coverage import Coverage, Triangles
from .gltf_data import Document
from .gltf_references import Json
from .gltf_slots import SLOT_ROLES, SLOTS
from .gltf_uses import EqualImages, Use, find_uses
from .loading import reading


def images_by_role(uses: Iterable[Use]) -> dict[str, int]:
    return {role: use.image for use in uses for role in use.roles}


def decode_images(document: Document, uses: Iterable[Use]) -> dict[int, Image]:
    indices = sorted({use.image for use in uses})
    return dict(zip(indices, parallel_map(document.image, indices), strict=True))


def material_of(name: str, uses: Sequence[Use], images: Mapping[int, Image]) -> Material:
    """Picks each role's channels from its image. The values stay those that any other reader would see."""
    maps = {role: images[image].pick(SLOT_ROLES[role].channels) for role, image in images_by_role(uses).items()}
    return Material.from_maps(name, maps, uses[0].placement.wrap)


def alpha_cutoff(json: Json, uses: Iterable[Use]) -> float | None:
    """Finds the alpha test that a set's opacity is drawn with, which its mips must pass as it does."""
    for use in uses:
        material = json["materials"][use.material]
        if "opacity" in use.roles and material.get("alphaMode") == "MASK":
            (factor,) = SLOT_ROLES["opacity"].factor_in(SLOTS[use.slot].holder(material))
            return float(material.get("alphaCutoff", 0.5) / max(1e-6, factor))
    return None


def with_mask(material: Material, triangles: Iterable[Triangles]) -> Material:
    return replace(material, used=used_mask(np.concatenate([each.uvs for each in triangles]), material.spec))


def _uses_like(spec: MaterialSpec, uses: Iterable[Use]) -> list[Use]:
    """Finds those of one material's uses that would give a set its roles. Returns none if a role is lacking."""
    found = []
    for use in uses:
        roles = tuple(role for role in SLOTS[use.slot].roles if role in spec.roles) if use.slot in SLOTS else ()
        if roles and use.placement.wrap == spec.wrap:
            found.append(replace(use, roles=roles))
    return found if images_by_role(found).keys() == spec.roles.keys() else []


def with_set_sources(model: Model, source: Path) -> Model:
    """Gives the sets of a compressed GLB their sources, where the glTF model at `source` still has their texels."""
    with reading(source):
        document = Document(source)
        coverage = Coverage(document)
        by_material = defaultdict(list)
        for use in find_uses(document, EqualImages(document)):
            by_material[use.material].append(use)

        def find(number: int, spec: MaterialSpec) -> Material | None:
            # A GLB's surfaces are its materials, in order. A set whose roles we do not draw is in none of them.
            users = [n for n, s in enumerate(model.surfaces) if any(l.texture_set == number for l in s.layers)]
            candidates: dict[object, list[Use]] = defaultdict(list)
            for material in users or list(by_material):
                if uses := _uses_like(spec, by_material[material]):
                    candidates[tuple(images_by_role(uses).items())] += uses
            for uses in candidates.values():
                with suppress(Flaw, InputError):
                    found = material_of(spec.name, uses, decode_images(document, uses))
                    if found.spec.digest == spec.digest:
                        found = replace(found, alpha_cutoff=alpha_cutoff(document.json, uses))
                        triangles, is_complete = coverage.triangles(uses)
                        return with_mask(found, triangles.values()) if is_complete else found
            return None

        sets = [replace(each, source=each.source or find(n, each.spec)) for n, each in enumerate(model.texture_sets)]
    return replace(model, texture_sets=sets)
