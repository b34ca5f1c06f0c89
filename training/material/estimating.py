"""Finds the best layout for a budget, and its expected error, without training it.

The error model predicts a few thousand layouts, and short trials on a mosaic measure the most promising.
Nothing is random.
"""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from din.imaging.metrics import mse_to_psnr
from din.materials.options import CompressOptions
from din.system.progress import Progress, silent
from din.system.threads import parallel_map
from din.training.sizes import BudgetError

from .candidates import Plans, Space
from .effort import EFFORTS, FETCH_PENALTY, STRETCH_PENALTY, SURVEY, Effort, Trials
from .entries import output_entries
from .error_model import predicted_errors
from .layout import Layout, is_aligned
from .mosaic import MosaicMaker
from .objective import Objective
from .spectrum import Spectrum
from .trials import Trial, TrialGround, most_promising

log = logging.getLogger("din")
_SHORTLIST = 400  # of the best predicted families, which the trials choose from


@dataclass(frozen=True)
class Estimate:
    budget: int
    layout: Layout
    error: float  # the objective's mean squared error that `encode` should reach
    texel_error: float  # the same at the source's texels, with every channel counted alike
    runners_up: tuple[Plans, ...] = ()  # the next best that were tried


def _nearly_equal_key(plans: Plans) -> tuple[object, ...]:
    """Returns what layouts share whose sizes differ by only a few percent, unless that loses the alignment."""
    keys = []
    for plan in plans:
        x, y = plan.scales
        keys.append((plan.format, plan.aligned, round(6 * math.log2(x)), round(6 * math.log2(y))))
    return tuple(keys)


def _family(plans: Plans) -> tuple[object, ...]:
    """Returns each primary's format and finest scale, whether that is aligned, and which way it is stretched."""
    kinds = []
    for plan in plans:
        direction = (plan.scales[0] > plan.scales[1]) - (plan.scales[0] < plan.scales[1]) if plan.stretched else 0
        kinds.append((plan.format, round(plan.level_bias), is_aligned(max(plan.scales)), direction))
    return tuple(sorted(kinds))


def _kind(plans: Plans) -> tuple[object, ...]:
    """Returns how many primaries it has, and the shape of the finest and of any that are stretched."""
    shapes = tuple(np.sign(plan.scales[0] - plan.scales[1]) for plan in plans if plan.stretched)
    return len(plans), round(plans[-1].level_bias), shapes


def _leaders(scores: dict[Plans, float], count: int, family: Callable[[Plans], object] = _family) -> list[Plans]:
    """Returns the best layouts, one from each family, or near copies of one would crowd out all others."""
    leaders: dict[object, Plans] = {}
    for plans in sorted(scores, key=lambda plans: -scores[plans]):
        leaders.setdefault(family(plans), plans)
        if len(leaders) == count:
            break
    return list(leaders.values())


class _Search:
    """The layouts of one budget. Their scores are in dB, less the penalties for what they cost to sample."""

    def __init__(self, space: Space, spectrum: Spectrum) -> None:
        self._space = space
        self._spectrum = spectrum
        self._seen: set[object] = set()
        self._expanded: set[Plans] = set()
        self.predicted: dict[Plans, float] = {}

    def penalty(self, plans: Plans) -> float:
        stretches = {plan.scales for plan in plans if plan.stretched and self._space.mips}
        return FETCH_PENALTY * len(plans) + STRETCH_PENALTY * len(stretches) ** 2

    def predict(self, candidates: Iterable[Plans]) -> None:
        fresh = []
        for plans in candidates:
            if (key := _nearly_equal_key(plans)) not in self._seen:
                self._seen.add(key)
                fresh.append(plans)
        for plans, error in zip(fresh, predicted_errors(self._spectrum, fresh), strict=True):
            self.predicted[plans] = mse_to_psnr(error) - self.penalty(plans)

    def predict_neighbours(self, layouts: Sequence[Plans]) -> None:
        fresh = [plans for plans in layouts if plans not in self._expanded]
        self._expanded.update(fresh)
        self.predict(neighbour for plans in fresh for neighbour in self._space.neighbours(plans))

    def most_promising(self, measured: dict[Plans, float], count: int) -> list[Plans]:
        """Chooses what to try next, among the best predicted and the neighbours of the best measured."""
        before = len(self.predicted)
        self.predict_neighbours(_leaders(measured, 2))
        newest = list(self.predicted)[before:]
        best = _leaders(self.predicted, _SHORTLIST)
        layouts = list(dict.fromkeys([*measured, *best, *newest]))
        predicted = np.array([self.predicted[plans] for plans in layouts])
        chosen = most_promising(layouts, predicted, dict(enumerate(measured.values())), count)
        return [layouts[number] for number in chosen]


class Estimator:
    """Holds what all of one material's budgets share."""

    def __init__(self, objective: Objective, options: CompressOptions, effort: Effort | None = None) -> None:
        self.objective = objective
        self._options = options
        self._effort = effort or EFFORTS[options.preset]
        self._mosaics = MosaicMaker(objective)
        mosaic = self._mosaics.make(self._effort.trials.tiles)
        both: list[Any] = parallel_map(lambda make: make(mosaic), [Spectrum, TrialGround])
        self._spectrum: Spectrum = both[0]
        self.ground: TrialGround = both[1]

    def _try(self, space: Space, ground: TrialGround, layouts: list[Plans], trials: Trials) -> dict[Plans, Trial]:
        def run(plans: Plans) -> Trial:
            entries = output_entries(space.layout(plans), space.spec).linear if trials.prunes else None
            return ground.run(plans, trials.steps, entries)

        return dict(zip(layouts, parallel_map(run, layouts), strict=True))

    def _rounds(self, trials: Trials) -> int:
        """A run of very few steps is not worth a long search."""
        return min(trials.rounds, self._options.steps or trials.rounds)

    def aligned(self, least_bytes: int, most_bytes: int, count: int) -> list[Layout]:
        """Returns layouts of square, aligned primaries: the best predicted in each of `count` ranges of bytes."""
        spec = self.objective.spec
        space = Space.of(spec, most_bytes, self._options)
        candidates = list(space.aligned(least_bytes / most_bytes))
        errors = predicted_errors(self._spectrum, candidates)
        best: dict[int, Layout] = {}
        for number in np.argsort(errors, kind="stable"):
            layout = space.layout(candidates[number])
            nbytes = layout.estimated_bytes(spec)
            if least_bytes < nbytes <= most_bytes:
                best.setdefault(int(count * math.log(most_bytes / nbytes) / math.log(most_bytes / least_bytes)), layout)
        return list(best.values())

    def best(self, budget: int, progress: Progress = silent) -> Estimate:
        effort = self._effort
        space = Space.of(self.objective.spec, budget, self._options)
        search = _Search(space, self._spectrum)
        search.predict(space.usual())
        if not search.predicted:
            raise BudgetError(f"no layout fits {budget} bytes")
        # The error model can favour the wrong kind of layout, so the first trials are of the usual kinds.
        first_layouts = _leaders(search.predicted, effort.trials.layouts, _kind)
        for _ in range(effort.beam_rounds):
            search.predict_neighbours(_leaders(search.predicted, effort.beam_width))

        ground = self.ground
        trials: dict[Plans, Trial] = {}
        scores: dict[Plans, float] = {}
        rounds = self._rounds(effort.trials)
        for turn in range(rounds):
            is_first = turn == 0 and rounds > 1
            layouts = first_layouts if is_first else search.most_promising(scores, effort.trials.layouts)
            trials |= self._try(space, ground, layouts, effort.trials)
            scores = {plans: trial.psnr - search.penalty(plans) for plans, trial in trials.items()}
            progress((turn + 1) / (rounds + 2), None)
        ranked = sorted(scores, key=lambda plans: -scores[plans])

        if effort.finals and rounds == effort.trials.rounds:
            ground = TrialGround(self._mosaics.make(effort.finals.tiles))
            trials = self._try(space, ground, _leaders(scores, effort.finals.layouts), effort.finals)
            ranked = sorted(trials, key=lambda plans: search.penalty(plans) - trials[plans].psnr) + ranked
        for plans, trial in trials.items():
            log.debug("%s: predicted %.2f dB, measured %.2f", space.layout(plans), search.predicted[plans], trial.psnr)

        # In a small budget, rounding to blocks rules out many.
        for plans in (*ranked, *sorted(search.predicted, key=lambda plans: -search.predicted[plans])):
            if (layout := space.exact(plans, self._options.recipe)) is not None:
                trial = trials.get(plans) or self._try(space, ground, [plans], effort.trials)[plans]
                gain = 10 ** (-EFFORTS[self._options.preset].training_gain / 10)
                texel_error = float(np.mean(ground.texel_errors(trial.fit) / self.objective.weights))
                runners_up = tuple(other for other in dict.fromkeys(ranked) if other != plans)
                return Estimate(budget, layout, gain * 10 ** (-trial.psnr / 10), gain * texel_error, runners_up)
        raise BudgetError(f"no layout fits {budget} bytes")


def estimate(objective: Objective, budgets: Sequence[int], options: CompressOptions) -> list[Estimate]:
    """Returns a quick estimate for each of the `budgets`, in bytes, that some layout fits."""
    estimator = Estimator(objective, options, SURVEY)

    def best(budget: int) -> Estimate | None:
        try:
            return estimator.best(budget)
        except BudgetError:
            return None

    return [result for result in parallel_map(best, budgets) if result is not None]
