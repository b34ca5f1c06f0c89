"""Compresses a glTF model into a GLB: read, list, plan, encode, write. docs/planning.md describes each step."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from din.engines.glb import Roles, fallback_images
from din.evaluation.costs import download_bytes, gpu_texture_bytes
from din.inputs.models.gltf_data import Document
from din.materials.material import MaterialSpec
from din.materials.options import DEFAULT_RATIO, CompressOptions
from din.planning.budgeting import sized_by_limits, sized_by_quality, sized_by_ratio
from din.planning.drafting import TOO_SMALL, draft_plan, matches
from din.planning.goal import is_sized_by_ratio
from din.planning.inventory import take_inventory
from din.planning.palettes import PALETTE
from din.planning.plan import Plan, PlannedSet, Size
from din.planning.reviewing import Verdict, encode_to_quality, encode_within_limits
from din.planning.sizing import surveyed_budgets
from din.planning.sources import SetLoader
from din.system.errors import DinError
from din.system.names import format_bytes
from din.system.progress import Progress, part
from din.training.sizes import BudgetError

from .files import info
from .glb_output import Output, assemble, expected_links, size_without_sets
from .glb_records import expected_info, image_records, set_records, warn_of_poor_fits
from .messages import collecting_messages
from .results import Sizes
from .set_jobs import EncodedSet, encode_set, mean_scores, split_progress, survey_set
from .settings import Settings

log = logging.getLogger("din")
_SURVEY_PROGRESS = 0.2  # of the time
_GROWN = 1.005  # times the input's download. Packing alone moves a few bytes


def _sizes(size: Size) -> Sizes:
    return Sizes(download_bytes=size.download, gpu_texture_bytes=size.gpu)


def _stages(plan: Plan, progress: Progress) -> dict[int, Progress]:
    return split_progress(progress, {n: math.prod(each.size) * each.channels for n, each in plan.sets.items()})


class GlbCompression:
    """Making one reads the model and drafts its plan. Call `size`, and then either `estimate` or `encode`."""

    def __init__(self, source: Path, settings: Settings, progress: Progress) -> None:
        self._settings = settings
        self._progress = progress
        self._furthest = 0.0
        self._document = Document(source)
        self._document.flaws.copying = True
        self._by_ratio = is_sized_by_ratio(settings.options)
        self._before = Size(download_bytes(self._document), gpu_texture_bytes(self._document))
        inventory = take_inventory(self._document)
        shared = settings.kit.images if settings.kit else {}
        self._plan = draft_plan(inventory, settings.goal, settings.options, shared)
        self._loader = SetLoader(self._document, inventory, with_yardsticks=not self._by_ratio)
        self._rest = Size()  # the output without its sets, where there are limits
        self._fallbacks: dict[int, dict[Roles, bytes]] = {}
        self._encoded: dict[int, EncodedSet] = {}
        self.specs: list[MaterialSpec] = []  # of the sets that were encoded
        self._warn_of_draft()

    def _warn_of_draft(self) -> None:
        document, plan = self._document, self._plan
        moving = self._loader.coverage.moving_uvs
        for material in (material for planned in plan.sets.values() for material in planned.materials):
            if material in moving:
                document.flaws.note(f"texels that no triangle uses are kept too: {moving[material]}")
        document.flaws.report()
        for pattern in self._settings.goal.keep if self._settings.kit is None else ():
            if not matches(pattern, plan.inventory):
                log.warning("%s: has no image or slot that matches %r, to keep", document.path, pattern)
        if not plan.sets and not plan.constants:
            log.warning("%s: has no texture that din can take, so it is only packed into a GLB", document.path)

    def _report(self, fraction: float, psnr: float | None) -> None:
        """A set that is tried again does not take the progress back."""
        self._furthest = max(self._furthest, fraction)
        self._progress(self._furthest, psnr)

    def _options(self, planned: PlannedSet) -> CompressOptions:
        return replace(self._settings.options, fetches=planned.fetches, for_glb=True)

    def _with_fallbacks(self, number: int, planned: PlannedSet) -> PlannedSet:
        if not self._settings.fallback:
            return planned
        material = self._loader.load(planned).material
        self._fallbacks[number] = fallback_images(material, planned.uses, self._settings.fallback)
        return replace(planned, fallback_bytes=sum(map(len, self._fallbacks[number].values())))

    def _surveyed(self, number: int) -> Plan:
        """Returns the plan with what a set must beat, or without a set that cannot."""
        planned = self._plan.sets[number]
        budgets = surveyed_budgets(self._loader.yardstick_gpu_bytes(planned))
        if not budgets:
            return self._plan.without_set(number, TOO_SMALL)
        source = self._loader.load(planned)
        if source.is_palette and self._settings.goal.keeps_the_look:
            return self._plan.without_set(number, PALETTE)
        survey = survey_set(source, budgets, self._options(planned))
        if not survey.curve:
            return self._plan.without_set(number, TOO_SMALL)
        planned = self._loader.with_demand(planned, survey, source.seen.area if source.seen else 0)
        return self._plan.with_set(number, self._with_fallbacks(number, planned))

    def _size_without_sets(self) -> Size:
        return size_without_sets(self._document, self._plan, self._fallbacks, self._settings.kit)

    def size(self) -> None:
        """Completes the plan with each set's bytes."""
        settings = self._settings
        goal, coded = settings.goal, settings.options.coded
        if self._by_ratio:
            self._plan = sized_by_ratio(self._plan, settings.options)
            return
        surveying = part(self._report, 0, 1 if settings.dry_run else _SURVEY_PROGRESS)
        for number, stage in _stages(self._plan, surveying).items():
            self._plan = self._surveyed(number)
            stage(1.0, None)
        if goal.has_limit:
            self._plan, self._rest = sized_by_limits(self._plan, goal, self._size_without_sets(), coded)
        else:
            self._plan = sized_by_quality(self._plan, goal.aim, coded)

    def _encode_sets(self) -> None:
        goal, options = self._settings.goal, self._settings.options
        stages = _stages(self._plan, part(self._report, 0 if self._by_ratio else _SURVEY_PROGRESS, 1))
        tries: dict[tuple[int, object], EncodedSet] = {}

        def encode(number: int, planned: PlannedSet) -> Verdict | None:
            source = self._loader.load(planned)
            try:
                result = encode_set(
                    source, self._options(planned), stages[number], allowance=planned.allowance, leniency=goal.leniency
                )
            except BudgetError:
                if self._by_ratio:
                    raise
                return None
            tries[number, planned.allowance] = result
            self.specs.append(source.material.spec)
            size = Size(len(result.data), result.gpu_bytes)
            return Verdict(size, result.error, result.looks_right, result.header_bytes)

        if self._by_ratio:
            for number, planned in self._plan.sets.items():
                encode(number, planned)
                self._with_fallbacks(number, planned)
        elif goal.has_limit:
            self._plan = encode_within_limits(self._plan, goal, self._rest, options.coded, encode)
        else:
            self._plan = encode_to_quality(self._plan, goal.aim, encode)
        self._encoded = {number: tries[number, planned.allowance] for number, planned in self._plan.sets.items()}

    def _assemble(self) -> Output:
        data = {number: self._encoded[number].data for number in self._plan.sets}
        return assemble(self._document, self._plan, data, self._fallbacks, self._settings.kit)

    def _replacing_nothing(self) -> Output:
        """Gives up every set and constant, since their entries in the JSON outweigh what they save."""
        plan = self._plan
        replaced = [*(use for planned in plan.sets.values() for use in planned.uses), *plan.constants]
        kept = dict.fromkeys((use.image for use in replaced), "a replacement would make the file larger")
        self._plan = Plan(plan.inventory, {}, {}, kept | plan.kept)
        self._encoded = {}
        with collecting_messages():  # the first try has said the same
            return self._assemble()

    def encode(self) -> Output:
        goal = self._settings.goal
        self._encode_sets()
        output = self._assemble()
        may_grow = self._by_ratio or goal.has_limit
        has_grown = output.download_bytes > _GROWN * self._before.download
        if has_grown and not may_grow and (self._plan.sets or self._plan.constants):
            output = self._replacing_nothing()
        if goal.max_download is not None and output.download_bytes > goal.max_download:
            raise DinError(f"{self._document.path}: came to {output.download_bytes:,} bytes, beyond the limit")
        if self._by_ratio:
            warn_of_poor_fits(self._plan, self._encoded, self._settings.options)
        if has_grown and may_grow:
            before, after = format_bytes(self._before.download), format_bytes(output.download_bytes)
            log.warning("%s: grew from %s to %s to download", self._document.path, before, after)
        return output

    def records(self, after: Size, links: dict[str, int]) -> dict[str, Any]:
        """Returns the keys of `Compressed` that are a GLB's own, and its scores.

        `links` has the bytes of each shared file. A library is given those too.
        """
        goal = self._settings.goal
        filtered, texel = mean_scores(self._encoded.values()) if self._encoded else (None, None)
        return ({"links": links} if self._settings.kit else {}) | {
            "filtered_psnr": filtered,
            "psnr": texel,
            "before": _sizes(self._before),
            "after": _sizes(after),
            "shared_bytes": sum(links.values()),
            "images": image_records(self._plan),
            "sets": set_records(self._plan, self._encoded),
            "quality": goal.quality if self._by_ratio or goal.has_limit else goal.aim,
            "dry_run": self._settings.dry_run,
        }

    def estimate(self, output: Path) -> dict[str, Any]:
        """Returns what `din.compress` is expected to, without "seconds"."""
        options = self._settings.options
        if options.target_psnr is not None:
            log.warning(
                "only training finds the size for a PSNR, so these are the sizes at a ratio of %g", DEFAULT_RATIO
            )
        for number, planned in self._plan.sets.items() if self._by_ratio else ():
            self._plan = self._plan.with_set(number, self._with_fallbacks(number, planned))
        after = self._size_without_sets()
        for planned in self._plan.sets.values():
            after += planned.expected + Size(download=planned.fallback_bytes)
        links = expected_links(self._plan, self._settings.kit)
        with collecting_messages():  # reading it has said the same
            summary = dict(info(self._document.path))
        expected = expected_info(self._plan, options)
        summary |= expected | {
            "file": str(output),
            "name": output.stem,
            "file_bytes": after.download - sum(links.values()),
            "download_bytes": after.download,
            "gpu_bytes": summary["gpu_bytes"] + expected["texture_bytes"],
            "gpu_texture_bytes": after.gpu,
        }
        return summary | self.records(after, links)
