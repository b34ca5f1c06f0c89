"""Sizes a plan's sets from their surveys, and keeps the images that no set is likely to beat."""

from dataclasses import replace

import numpy as np

from din.materials.allowance import Allowance
from din.materials.options import DEFAULT_RATIO, LEAST_BUDGET, CompressOptions
from din.system.errors import InputError
from din.system.names import format_bytes

from .goal import Goal
from .plan import Plan, PlannedSet, Size
from .sizing import allowances

LARGER = "a set would be larger to download"
WORSE = "a set would look worse"
LEAST_SET = Size(download=2500, gpu=4096)

# The estimates are rough, so a set is tried unless they miss by these factors.
_HOPELESS_DOWNLOAD = 1.6
_HOPELESS_ERROR = 3.0
_SET_JSON_BYTES = 250  # about the most that a set's own entries take in a GLB,
_TEXTURE_JSON_BYTES = 80  # and what each of its textures takes beyond an ordinary one with its image
_CODED_SHARE = 0.3  # of the GPU's bytes: the usual download at a ratio


class LimitError(InputError):
    """A limit cannot be met. The message does not name the file."""


def sized_by_ratio(plan: Plan, options: CompressOptions) -> Plan:
    """Gives each set the sizes that its ratio leads one to expect."""
    sets = {}
    for number, planned in plan.sets.items():
        gpu = max(LEAST_BUDGET, int(planned.source_bytes / (options.ratio or DEFAULT_RATIO)))
        download = max(LEAST_SET.download, int(_CODED_SHARE * gpu)) if options.coded else gpu
        sets[number] = replace(planned, expected=Size(download, gpu))
    return replace(plan, sets=sets)


def download_to_beat(plan: Plan, planned: PlannedSet) -> int:
    """Returns the most that a set may take if the file is not to grow."""
    entries = _SET_JSON_BYTES + _TEXTURE_JSON_BYTES * len({use.slot for use in planned.uses})
    return plan.images_download(planned) - planned.models * (entries + planned.fallback_bytes)


def _with_allowance(planned: PlannedSet, allowance: Allowance, coded: bool) -> PlannedSet:
    if not coded and allowance.most_download is not None:  # the file then holds the GPU's bytes
        most = min(allowance.most_gpu_bytes, allowance.most_download)
        allowance = replace(allowance, gpu_bytes=min(allowance.gpu_bytes, most), most_gpu_bytes=most)
    download = allowance.expected_download if coded else allowance.gpu_bytes
    return replace(planned, allowance=allowance, expected=Size(download, allowance.gpu_bytes))


def _allowances(sets: dict[int, PlannedSet], quality: str | None, **limits: int | None) -> dict[int, Allowance]:
    demands = [planned.demand for planned in sets.values() if planned.demand]
    return dict(zip(sets, allowances(demands, quality, **limits), strict=True))


def _why_hopeless(planned: PlannedSet, to_beat: int, coded: bool, quality: str) -> str | None:
    """Tells what the estimates already show of a set that must not outgrow its images."""
    allowance, demand = planned.allowance, planned.demand
    assert allowance and demand
    budgets, errors = np.log(demand.survey.curve).T
    if to_beat < (LEAST_SET.download if coded else demand.survey.curve[0][0]):
        return LARGER
    # Where an image is smaller than its WebP, the expected download is too small by as much.
    webp_over_source = planned.webp_download / max(1, demand.yardstick_download)
    if coded and allowance.expected_download * webp_over_source > _HOPELESS_DOWNLOAD * to_beat:
        return LARGER
    least_error = np.exp(np.interp(np.log(allowance.most_gpu_bytes), budgets, np.minimum.accumulate(errors)))
    return WORSE if quality != "low" and least_error > _HOPELESS_ERROR * allowance.error else None


def sized_by_quality(plan: Plan, quality: str, coded: bool) -> Plan:
    """Gives each surveyed set its allowance. None may be larger to download than the images that it replaces."""
    while True:
        given = _allowances({n: each for n, each in plan.sets.items() if not each.is_shared}, quality)
        for number in plan.sets.keys() - given.keys():
            given |= _allowances({number: plan.sets[number]}, quality)
        hopeless = {}
        for number, allowance in given.items():
            to_beat = download_to_beat(plan, plan.sets[number])
            planned = _with_allowance(plan.sets[number], replace(allowance, most_download=max(1, to_beat)), coded)
            if reason := _why_hopeless(planned, to_beat, coded, quality):
                hopeless[number] = reason
            expected = replace(planned.expected, download=min(planned.expected.download, to_beat))
            plan = plan.with_set(number, replace(planned, expected=expected))
        if not hopeless:
            return plan
        for number, reason in hopeless.items():
            plan = plan.without_set(number, reason)


def fits(size: Size, goal: Goal) -> bool:
    return size.download <= (goal.max_download or size.download) and size.gpu <= (goal.max_gpu or size.gpu)


def check_limits(least: Size, rest: Size, goal: Goal) -> None:
    """Raises LimitError if the smallest possible output passes a limit. `rest` is all of it but the sets."""
    if goal.max_download is not None and least.download > goal.max_download:
        raise LimitError(
            f"a download of {format_bytes(goal.max_download)} is impossible: it takes at least "
            f"{format_bytes(least.download)}, of which geometry and the images that stay are "
            f"{format_bytes(rest.download)}"
        )
    if goal.max_gpu is not None and least.gpu > goal.max_gpu:
        raise LimitError(
            f"{format_bytes(goal.max_gpu)} on a GPU is impossible: the textures take at least "
            f"{format_bytes(least.gpu)}, of which the images that stay are {format_bytes(rest.gpu)}"
        )


def _fallbacks(plan: Plan) -> Size:
    return Size(download=sum(planned.fallback_bytes for planned in plan.sets.values()))


def _within(plan: Plan, goal: Goal, rest: Size, coded: bool) -> Plan:
    """Shares what the limits leave between the sets."""
    rest += _fallbacks(plan)
    download = None if goal.max_download is None else goal.max_download - rest.download
    gpu = None if goal.max_gpu is None else goal.max_gpu - rest.gpu
    if not coded and download is not None:  # the file then holds the GPU's bytes
        gpu = download if gpu is None else min(download, gpu)
        download = None
    gpu = None if gpu is None else max(1, gpu)
    least = LEAST_SET.download  # which every set gets, however small its share
    spare = None if download is None else max(1, download - least * len(plan.sets))
    for number, allowance in _allowances(plan.sets, goal.quality, max_gpu=gpu, max_download=spare).items():
        most_download = None if allowance.most_download is None else allowance.most_download + least
        allowance = replace(allowance, most_download=most_download, gpu_bytes=max(allowance.gpu_bytes, LEAST_SET.gpu))
        allowance = replace(allowance, most_gpu_bytes=max(allowance.most_gpu_bytes, allowance.gpu_bytes))
        plan = plan.with_set(number, _with_allowance(plan.sets[number], allowance, coded))
    return plan


def sized_by_limits(plan: Plan, goal: Goal, rest: Size, coded: bool) -> tuple[Plan, Size]:
    """Gives each surveyed set its part of the limits. `rest` is the output without its sets, and is returned too.

    Images stay where they are no larger to download than their set would be, and the GPU has room for them.
    """
    plan = _within(plan, goal, rest, coded)
    for number in sorted(plan.sets, key=lambda number: plan.keeping_size(plan.sets[number]).gpu):
        planned = plan.sets[number]
        keeping = plan.keeping_size(planned)
        if keeping.download <= max(planned.expected.download, LEAST_SET.download) + planned.fallback_bytes:
            others = plan.without_set(number, LARGER)
            wanted = sum(allowance.gpu_bytes for allowance in _allowances(others.sets, goal.aim).values())
            if fits(rest + keeping + Size(LEAST_SET.download * len(others.sets), wanted), goal):
                rest += keeping
                plan = _within(others, goal, rest, coded)
    least = LEAST_SET if coded else Size(LEAST_SET.gpu, LEAST_SET.gpu)
    check_limits(sum((least for _ in plan.sets), rest + _fallbacks(plan)), rest, goal)
    return plan, rest
