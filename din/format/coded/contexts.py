"""Which adaptive probability each bit of a coded plane uses. The encoder and the decoder share all of it."""

from typing import NamedTuple

import numpy as np

from din.system.jit import inlined

from .wavelet import ACROSS, DOWN, LOW, Band

GROUP = 8  # coefficients along the side of a group, which is skipped if they are all 0
PROBABILITY_BITS = 15
LEAST_RANGE = 1 << 23
FIRST_RANGE = (1 << 31) - 1
_SLOWEST_SHIFT = 7
_MOST_COUNT = 62

PAD = 2  # zeros around the history
MOST_REMEMBERED = 15  # of a magnitude in the history
UNARY = 12  # magnitudes from this on continue in an Exp-Golomb code
MOST_GOLOMB_BITS = 18
MOST_COEFFICIENT = 1 << 17

# A step's index counts quarter octaves. A group's is its band's, plus a multiple of STEP_STRIDE.
STEPS = np.array([((16, 19, 23, 27)[index % 4] << index // 4) >> 4 for index in range(68)], np.int64)
STEP_STRIDE = 3

# The class of each activity: a weighted sum of the magnitudes around a coefficient.
_CLASS_LIMITS = (0, 1, 2, 3, 5, 7, 10, 14, 19, 26, 36, 52, 80, 130)
_CLASS_OF_ACTIVITY = np.searchsorted(_CLASS_LIMITS, np.arange(256))
_CLASSES = len(_CLASS_LIMITS) + 1

# Where each family of probabilities starts.
LEVEL_CODED = 0
BAND_CODED = 1
GROUP_CODED = 2  # [coded neighbours 0 to 2, parents 0 to 2, sibling coded]
NONZERO = GROUP_CODED + 18  # [class]
SIGN = NONZERO + _CLASSES  # [band's kind, left's sign, top's sign]
LARGER = SIGN + 36  # [than 1, than 2, than more; class]
# A number in an Exp-Golomb code has three for its length, and one for its other bits. A signed one then has its sign's.
ESCAPE = LARGER + 3 * _CLASSES
BAND_STEP = ESCAPE + 4
GROUP_STEP = BAND_STEP + 5
COUNT = GROUP_STEP + 5


class Model(NamedTuple):
    """What a plane's coder has learned."""

    zero_chances: np.ndarray  # int64 [COUNT]: of a 0, in units of 2^−15
    counts: np.ndarray  # int64 [COUNT]: of the bits seen, which slow the learning down

    @classmethod
    def fresh(cls) -> "Model":
        return cls(np.full(COUNT, 1 << PROBABILITY_BITS - 1, np.int64), np.zeros(COUNT, np.int64))


class History(NamedTuple):
    """What has been coded of one level so far."""

    values: np.ndarray  # int8 [y + PAD, x + PAD]: each quantised coefficient, clamped to ±MOST_REMEMBERED
    steps: np.ndarray  # int8 [kind, row + 1, column + 1]: each group's step index plus 1, or 0 if it is skipped

    @classmethod
    def empty(cls, width: int, height: int) -> "History":
        groups = (height // GROUP + 2, width // GROUP + 2)
        return cls(np.zeros((height + 2 * PAD, width + 2 * PAD), np.int8), np.zeros((4, *groups), np.int8))


_SHIFT_OF_COUNT = np.array([min(_SLOWEST_SHIFT, (count + 2).bit_length()) for count in range(_MOST_COUNT + 1)])


@inlined
def learn(model: Model, context: int, bit: bool) -> None:
    count = model.counts[context]
    shift = _SHIFT_OF_COUNT[count]
    model.counts[context] = min(count + 1, _MOST_COUNT)
    chance = model.zero_chances[context]
    if bit:
        model.zero_chances[context] = chance - (chance >> shift)
    else:
        model.zero_chances[context] = chance + ((1 << PROBABILITY_BITS) - chance >> shift)


@inlined
def _at(history: History, x: int, y: int) -> int:
    return int(np.int64(history.values[np.uint64(y + PAD), np.uint64(x + PAD)]))


@inlined
def remember(history: History, band: Band, x: int, y: int, value: int) -> None:
    clamped = min(max(value, -MOST_REMEMBERED), MOST_REMEMBERED)
    history.values[np.uint64(band.top + y + PAD), np.uint64(band.left + x + PAD)] = clamped


@inlined
def group_context(history: History, band: Band, column: int, row: int) -> int:
    steps = history.steps[band.kind]
    neighbours = int(steps[row + 1, column] != 0) + int(steps[row, column + 1] != 0)
    sibling = int(band.kind > ACROSS and history.steps[band.kind - 1, row + 1, column + 1] != 0)
    parents = 0
    if band.kind != LOW:
        half = GROUP // 2
        for y in range(half * row, min(half * row + half, (band.height + 1) // 2)):
            for x in range(half * column, min(half * column + half, (band.width + 1) // 2)):
                parents += int(_at(history, band.parent_left + x, band.parent_top + y) != 0)
    return GROUP_CODED + 6 * neighbours + 2 * (int(parents > 0) + int(parents > 3)) + sibling


@inlined
def expected_step(history: History, band: Band, column: int, row: int, last_step: int) -> int:
    """Returns the step index of the group to the left, or else above, or else of the last one that was coded."""
    left = history.steps[band.kind, row + 1, column]
    above = history.steps[band.kind, row, column + 1]
    if left:
        return left - 1
    return above - 1 if above else last_step


@inlined
def activity_class(history: History, band: Band, x: int, y: int) -> int:
    """Classifies the coefficient at (x, y) of a band by its neighbours, its parent and its sibling."""
    column = band.left + x
    row = band.top + y
    left = abs(_at(history, column - 1, row))
    above = abs(_at(history, column, row - 1))
    activity = 3 * (left + above)
    # Detail that varies across comes from upright edges, which go on downwards.
    if band.kind == ACROSS:
        activity += above
    elif band.kind == DOWN:
        activity += left
    activity += abs(_at(history, column - 1, row - 1)) + abs(_at(history, column + 1, row - 1))
    activity += abs(_at(history, column - 2, row)) + abs(_at(history, column, row - 2))
    if band.kind != LOW:
        activity += abs(_at(history, band.parent_left + x // 2, band.parent_top + y // 2))
    if band.kind > ACROSS:
        activity += abs(_at(history, band.sibling_left + x, band.sibling_top + y))
    return _CLASS_OF_ACTIVITY[activity]


@inlined
def sign_context(history: History, band: Band, x: int, y: int) -> int:
    left = np.sign(_at(history, band.left + x - 1, band.top + y))
    above = np.sign(_at(history, band.left + x, band.top + y - 1))
    return SIGN + 9 * band.kind + 3 * (left + 1) + above + 1


@inlined
def larger_context(magnitude: int, activity: int) -> int:
    """Returns the context of the bit that says whether a magnitude is larger than `magnitude`."""
    return LARGER + _CLASSES * min(magnitude - 1, 2) + activity
