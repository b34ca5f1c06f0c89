"""Says what became of a model's images and sets, as `din.compress` returns it."""

import logging
from collections.abc import Mapping
from typing import Any

from din.materials.options import DEFAULT_RATIO, CompressOptions, default_fetches
from din.materials.roles import ROLES
from din.planning.plan import Plan, PlannedSet

from .files import loader_version
from .results import ImageRecord, SetRecord
from .set_jobs import EncodedSet

log = logging.getLogger("din")


def image_records(plan: Plan) -> list[ImageRecord]:
    holders: dict[int, dict[str, None]] = {}
    for planned in plan.sets.values():
        for index in planned.shares:
            holders.setdefault(index, {})[repr(planned.name)] = None
    constant = {use.image for use in plan.constants}
    records = []
    for index, image in plan.inventory.images.items():
        record = ImageRecord(
            name=image.name,
            action="kept",
            reason="used by no material",
            download_bytes=image.download_bytes,
            gpu_bytes=image.gpu_bytes,
        )
        leader = index if image.fallback_for is None or index in plan.kept else image.fallback_for
        if leader in plan.kept:
            record["reason"] = plan.kept[leader]
        elif leader in holders:
            record |= {"action": "encoded", "reason": f"in the set {' and '.join(holders[leader])}"}
        elif leader in constant:
            record |= {"action": "constant", "reason": "flat"}
        records.append(record)
    return records


def _set_record(plan: Plan, planned: PlannedSet, encoded: EncodedSet | None) -> SetRecord:
    return SetRecord(
        name=planned.name,
        materials=[plan.inventory.material_names[index] for index in planned.materials],
        images=[plan.inventory.images[index].name for index in planned.shares],
        roles=[role for role in ROLES if role in planned.roles],
        size=list(planned.size),
        gpu_bytes=encoded.gpu_bytes if encoded else planned.expected.gpu,
        download_bytes=len(encoded.data) if encoded else planned.expected.download,
        fetches=encoded.fetches if encoded else planned.fetches or default_fetches(planned.channels),
        poor=encoded is not None and encoded.is_poor,
    )


def set_records(plan: Plan, encoded: Mapping[int, EncodedSet]) -> list[SetRecord]:
    """A set that is not yet encoded has its estimates, and the most fetches that it may take."""
    return [_set_record(plan, planned, encoded.get(number)) for number, planned in plan.sets.items()]


def expected_info(plan: Plan, options: CompressOptions) -> dict[str, Any]:
    """Estimates the keys of `Info` that are about a model's sets."""
    sets = plan.sets.values()
    roles = [role for role in ROLES if any(role in planned.roles for planned in sets)]
    source_bytes = sum(planned.source_bytes for planned in sets)
    texture_bytes = sum(planned.expected.gpu for planned in sets)
    return {
        "roles": roles,
        "coded": options.coded and bool(sets),
        "loader_version": loader_version(options.coded, roles) if sets else None,
        "source_bytes": source_bytes,
        "texture_bytes": texture_bytes,
        "ratio": source_bytes / texture_bytes if sets else None,
        "texture_download_bytes": sum(planned.expected.download for planned in sets),
    }


def warn_of_poor_fits(plan: Plan, encoded: Mapping[int, EncodedSet], options: CompressOptions) -> None:
    """Warns of each set that a ratio has left too few bytes."""
    size = f"a ratio of {options.ratio or DEFAULT_RATIO:g}" if options.target_psnr is None else "that target"
    for number, planned in plan.sets.items():
        if encoded[number].is_poor:
            log.warning("%s: fits poorly at %s, with %.1f dB at its texels", planned.name, size, encoded[number].psnr)
