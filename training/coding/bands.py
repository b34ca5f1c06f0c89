"""Quantises and writes a band of wavelet coefficients, weighing each choice's error against its bits.

Errors are counted in bits: a coefficient's `price` is what a squared error of 1 in it is worth.
"""

import numpy as np

from din.format.coded import contexts
from din.format.coded.contexts import GROUP, History, Model
from din.format.coded.wavelet import Band
from din.system.jit import inlined, kernel

from .range_encoder import Writer, bit_cost, write_bit, write_number, write_signed_number

BITS_OF_SQUARED_STEP = 5.5  # the price of an error of one step, at the best step
_STEP_HYSTERESIS = 0.75  # in strides: a group keeps the expected step unless its best lies further off
_LEAST_CODED = 0.55  # in steps: a group with nothing larger is skipped unseen
_CONTEXT_BITS = 0.6  # what a coefficient other than 0 adds to the cost of the zeros around it


def best_step_indices(prices: np.ndarray) -> np.ndarray:
    return np.asarray(2 * np.log2(BITS_OF_SQUARED_STEP / (prices.astype(np.float64) + 1e-30)))


@inlined
def _magnitude_cost(model: Model, activity: int, magnitude: int) -> float:
    bits = bit_cost(model, contexts.NONZERO + activity, magnitude > 0)
    if magnitude:
        bits += 1 + _CONTEXT_BITS
    for smaller in range(1, min(magnitude + 1, contexts.UNARY)):
        bits += bit_cost(model, contexts.larger_context(smaller, activity), magnitude > smaller)
    if magnitude >= contexts.UNARY:
        bits += 1 + 2 * np.log2(magnitude - contexts.UNARY + 1)
    return bits


@inlined
def _write_coefficient(writer: Writer, history: History, band: Band, x: int, y: int, value: int, activity: int) -> None:
    write_bit(writer, contexts.NONZERO + activity, value != 0)
    if value:
        magnitude = abs(value)
        for smaller in range(1, min(magnitude + 1, contexts.UNARY)):
            write_bit(writer, contexts.larger_context(smaller, activity), magnitude > smaller)
        if magnitude >= contexts.UNARY:
            write_number(writer, contexts.ESCAPE, magnitude - contexts.UNARY)
        write_bit(writer, contexts.sign_context(history, band, x, y), value < 0)


@inlined
def _quantise_group(
    model: Model,
    history: History,
    band: Band,
    left: int,
    top: int,
    coefficients: np.ndarray,
    prices: np.ndarray,
    step: int,
    chosen: np.ndarray,
) -> float:
    """Fills `chosen` [value or activity, y, x] and the history. Returns the bits saved over a group of zeros."""
    saved = 0.0
    for y in range(top, min(top + GROUP, band.height)):
        for x in range(left, min(left + GROUP, band.width)):
            wanted = coefficients[band.top + y, band.left + x]
            price = prices[y * prices.shape[0] // band.height, x * prices.shape[1] // band.width]
            activity = contexts.activity_class(history, band, x, y)
            nearest = min((abs(wanted) + step // 2) // step, contexts.MOST_COEFFICIENT // step)
            dropped = price * wanted * wanted
            least = dropped + _magnitude_cost(model, activity, 0)
            value = 0
            for magnitude in range(max(1, nearest - 1), nearest + 1):
                error = abs(wanted) - magnitude * step
                cost = price * error * error + _magnitude_cost(model, activity, magnitude)
                if cost < least:
                    least = cost
                    value = magnitude if wanted > 0 else -magnitude
            saved += dropped - least
            chosen[0, y - top, x - left] = value
            chosen[1, y - top, x - left] = activity
            contexts.remember(history, band, x, y, value)
    return saved


@kernel
def write_band(
    writer: Writer,
    history: History,
    band: Band,
    coefficients: np.ndarray,
    prices: np.ndarray,
    group_steps: np.ndarray,
    peaks: np.ndarray,
    last_band_step: int,
    band_step: int,
    chosen: np.ndarray,
    quantised: np.ndarray,
) -> None:
    """Writes a band of `coefficients`, and puts what the reader will get for them into `quantised`.

    prices       an image of any size over the band
    group_steps  [row, column]: each group's best step index
    peaks        [row, column]: its largest magnitude
    """
    write_signed_number(writer, contexts.BAND_STEP, band_step - last_band_step)
    last_step = band_step
    for row in range(peaks.shape[0]):
        for column in range(peaks.shape[1]):
            left = GROUP * column
            top = GROUP * row
            context = contexts.group_context(history, band, column, row)
            expected = contexts.expected_step(history, band, column, row, last_step)
            strides = (group_steps[row, column] - expected) / contexts.STEP_STRIDE
            change = int(np.rint(strides)) if abs(strides) > _STEP_HYSTERESIS else 0
            change = max(change, -(expected // contexts.STEP_STRIDE))
            change = min(change, (len(contexts.STEPS) - 1 - expected) // contexts.STEP_STRIDE)
            index = expected + contexts.STEP_STRIDE * change
            step = contexts.STEPS[index]
            if peaks[row, column] < _LEAST_CODED * step:
                write_bit(writer, context, False)
                continue

            saved = _quantise_group(writer.model, history, band, left, top, coefficients, prices, step, chosen)
            overhead = bit_cost(writer.model, context, True) - bit_cost(writer.model, context, False) + 3 * abs(change)
            is_coded = saved > max(overhead, 0.0)
            write_bit(writer, context, is_coded)
            if is_coded:
                write_signed_number(writer, contexts.GROUP_STEP, change)
                history.steps[band.kind, row + 1, column + 1] = index + 1
                last_step = index
            for y in range(top, min(top + GROUP, band.height)):
                for x in range(left, min(left + GROUP, band.width)):
                    if is_coded:
                        value = chosen[0, y - top, x - left]
                        _write_coefficient(writer, history, band, x, y, value, chosen[1, y - top, x - left])
                        quantised[band.top + y, band.left + x] = value * step
                    else:
                        contexts.remember(history, band, x, y, 0)
