"""Has a plan's sets encoded, and holds each result to the goal: a set is accepted, tried again, or given up."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from din.materials.allowance import Allowance

from .budgeting import LARGER, LEAST_SET, WORSE, check_limits, download_to_beat, fits
from .drafting import TOO_SMALL
from .goal import Goal
from .plan import Plan, PlannedSet, Size

_USED = 0.92  # of a limit, at which no set is tried again
_NEAR = 0.88  # of its most download: a set that took this much was held back by it
_REACHED = 1.1  # times its allowed error
_LEAST_GROWTH = 1.03
_SHRINKING = 0.6  # of the GPU bytes of a set that cannot get under its download
_GROWTH = 2.0  # of the GPU bytes of a set that cannot use its download
_SURE_HEADER = 0.75  # of a set's header: what that of another layout takes at least
_SPARE_TRIES = 3


@dataclass(frozen=True)
class Verdict:
    """What the encoder says of a set."""

    size: Size
    error: float = 0.0
    looks_right: bool = True
    header_bytes: int = 0  # that its allowance counts as GPU bytes, and a limit does not


Encode = Callable[[int, PlannedSet], Verdict | None]  # takes a set's number too; None if no layout fits


def _why_given_up(plan: Plan, planned: PlannedSet, verdict: Verdict | None, quality: str) -> str | None:
    if verdict is None:
        return TOO_SMALL
    if verdict.size.download > download_to_beat(plan, planned):
        return LARGER
    return None if verdict.looks_right or quality == "low" else WORSE


def encode_to_quality(plan: Plan, quality: str, encode: Encode) -> Plan:
    """Leaves only the sets that look right and are no larger to download than their images."""
    verdicts: dict[int, Verdict | None] = {}
    for number in list(plan.sets):
        if download_to_beat(plan, plan.sets[number]) < LEAST_SET.download:  # another set has kept its images
            plan = plan.without_set(number, LARGER)
            continue
        verdicts[number] = encode(number, plan.sets[number])
        # The images of a set that is given up are no saving for the others that hold some of their channels.
        while given_up := {
            n: reason
            for n in verdicts.keys() & plan.sets.keys()
            if (reason := _why_given_up(plan, plan.sets[n], verdicts[n], quality))
        }:
            for n in sorted(given_up):
                plan = plan.without_set(n, given_up[n])
    return plan


@dataclass
class _Fitting:
    """The state of a plan that is being fitted to its limits."""

    plan: Plan
    goal: Goal
    rest: Size  # the output without its sets
    encode: Encode
    coded: bool
    verdicts: dict[int, Verdict] = field(default_factory=dict)
    exhausted: set[int] = field(default_factory=set)  # the sets that another try would not help

    def allowance(self, number: int) -> Allowance:
        allowance = self.plan.sets[number].allowance
        assert allowance is not None
        return allowance

    def size(self, number: int) -> Size:
        return self.verdicts[number].size + Size(download=self.plan.sets[number].fallback_bytes)

    @property
    def total(self) -> Size:
        return sum(map(self.size, self.verdicts), self.rest)

    def keep_images(self, number: int, reason: str) -> None:
        self.rest += self.plan.keeping_size(self.plan.sets[number])
        self.plan = self.plan.without_set(number, reason)
        self.verdicts.pop(number, None)

    def attempt(self, number: int, gpu_bytes: int, most_download: int | None) -> tuple[PlannedSet, Verdict | None]:
        allowance = replace(
            self.allowance(number), gpu_bytes=gpu_bytes, most_gpu_bytes=gpu_bytes, most_download=most_download
        )
        planned = replace(self.plan.sets[number], allowance=allowance)
        return planned, self.encode(number, planned)

    def accept(self, number: int, planned: PlannedSet, verdict: Verdict) -> None:
        self.plan = self.plan.with_set(number, planned)
        self.verdicts[number] = verdict

    def encode_all(self) -> None:
        for number, planned in list(self.plan.sets.items()):
            verdict = self.encode(number, planned)
            assert planned.demand is not None
            least_surveyed = planned.demand.survey.curve[0][0]
            if verdict is None and self.allowance(number).gpu_bytes < least_surveyed:
                planned, verdict = self.attempt(number, least_surveyed, self.allowance(number).most_download)
            if verdict is None:
                self.keep_images(number, TOO_SMALL)
            else:
                self.accept(number, planned, verdict)

    def shrink_one(self) -> None:
        """Tries the largest set again, with what the whole is over by taken from it."""
        total, goal = self.total, self.goal
        over_download = max(0, total.download - (goal.max_download or total.download))
        over_gpu = max(0, total.gpu - (goal.max_gpu or total.gpu))
        sizes = {number: self.verdicts[number].size for number in sorted(self.verdicts.keys() - self.exhausted)}
        number = max(sizes, key=lambda n: sizes[n].download if over_download else sizes[n].gpu)
        size, allowance = sizes[number], self.allowance(number)
        gpu = min(allowance.gpu_bytes, size.gpu) - max(over_gpu, 0 if self.coded else over_download)
        most_download = allowance.most_download
        if self.coded and over_download:
            if most_download is not None and size.download > most_download:
                gpu = min(gpu, int(_SHRINKING * size.gpu))
            most_download = max(LEAST_SET.download, size.download - over_download)
        planned, verdict = self.attempt(number, max(gpu, LEAST_SET.gpu), most_download)
        if verdict and (verdict.size.download < size.download if over_download else verdict.size.gpu < size.gpu):
            self.accept(number, planned, verdict)
        elif verdict and planned.allowance != allowance:
            self.accept(number, planned, verdict)  # so that the next try goes further
        else:
            self.exhausted.add(number)

    def keep_what_fits(self) -> None:
        """Images look better than any set, so they stay where a set is poor or larger, and the limits allow."""
        for number in sorted(self.verdicts):
            keeping = self.plan.keeping_size(self.plan.sets[number])
            is_larger = keeping.download <= self.size(number).download
            is_poor = not self.verdicts[number].looks_right and self.goal.aim != "low"
            if (is_larger or is_poor) and fits(self.total - self.size(number) + keeping, self.goal):
                self.keep_images(number, LARGER if is_larger else WORSE)

    def shortfalls(self) -> dict[int, float]:
        """Lists the sets that more bytes may help, each with its error over the allowed one."""
        found = {}
        for number in sorted(self.verdicts.keys() - self.exhausted):
            verdict = self.verdicts[number]
            shortfall = verdict.error / self.allowance(number).error
            if shortfall > _REACHED or not verdict.looks_right:
                found[number] = shortfall
        return found

    def is_used_up(self) -> bool:
        pairs = ((self.total.download, self.goal.max_download), (self.total.gpu, self.goal.max_gpu))
        return any(limit is not None and used >= _USED * limit for used, limit in pairs)

    def grow(self, number: int) -> None:
        """Tries a set again, with all that the limits have to spare."""
        goal, old, allowance = self.goal, self.verdicts[number], self.allowance(number)
        demand = self.plan.sets[number].demand
        assert demand is not None
        others = self.total - old.size
        download = None if goal.max_download is None else goal.max_download - others.download
        most_gpu = demand.survey.curve[-1][0]
        if goal.max_gpu is not None:
            most_gpu = min(most_gpu, goal.max_gpu - others.gpu + int(_SURE_HEADER * old.header_bytes))
        if not self.coded:
            download, most_gpu = None, min(most_gpu, download or most_gpu)
        is_held_by_download = old.size.download > _NEAR * (allowance.most_download or float("inf"))
        if download is None:
            gpu = most_gpu
        elif is_held_by_download:
            gpu = min(most_gpu, max(allowance.gpu_bytes, old.size.gpu) * download // old.size.download)
        else:
            gpu = min(most_gpu, int(_GROWTH * max(allowance.gpu_bytes, old.size.gpu)))
        has_more_download = is_held_by_download and (download or 0) > _LEAST_GROWTH * (allowance.most_download or 0)
        if has_more_download or gpu > _LEAST_GROWTH * allowance.gpu_bytes:
            planned, verdict = self.attempt(number, gpu, download)
            if verdict and verdict.error < old.error and fits(others + verdict.size, goal):
                return self.accept(number, planned, verdict)
        self.exhausted.add(number)


def encode_within_limits(plan: Plan, goal: Goal, rest: Size, coded: bool, encode: Encode) -> Plan:
    """Meets the limits, and uses them up unless the sets reach their quality. `rest` is the output without its sets.

    Raises LimitError if they cannot be met.
    """
    fitting = _Fitting(plan, goal, rest, encode, coded)
    fitting.encode_all()
    fitting.keep_what_fits()
    tries = 2 * len(plan.sets) + _SPARE_TRIES
    for _ in range(2 * tries):
        if fits(fitting.total, goal) or not fitting.verdicts.keys() - fitting.exhausted:
            break
        fitting.shrink_one()
    check_limits(fitting.total, fitting.rest, goal)

    fitting.exhausted.clear()
    for _ in range(tries):
        shortfalls = fitting.shortfalls()
        if fitting.is_used_up() or not shortfalls:
            break
        fitting.grow(max(shortfalls, key=shortfalls.__getitem__))
    return fitting.plan
