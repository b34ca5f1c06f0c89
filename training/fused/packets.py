"""Makes packets of samples from short descriptions, so that only a few need to exist at a time."""

from typing import Any

import numpy as np

from .simd import LANES as L
from .simd import greater, kernel, minimum, ramp, splat, store

# Up to L samples along a row. Their targets are consecutive texels, from `first` on, of one of two images.
RUN = np.dtype(
    [
        ("first", "i8"), ("u", "f4"), ("step", "f4"), ("v", "f4"), ("lod", "f4"), ("weight", "f4"),
        ("count", "i2"), ("group", "i2"),
    ],
    align=True,
)  # fmt: skip


@kernel
def fill(
    runs: Any, chosen: Any, fine: Any, others: Any, scales: Any,
    inputs: Any, lod: Any, weight: Any, target: Any, group: Any
) -> None:  # fmt: skip
    """Group 0 reads `fine`, and the rest `others`. All arrays are flat. Spare lanes repeat the last sample."""
    channels = len(scales)
    for packet in range(len(chosen)):
        run = runs[chosen[packet]]
        store(inputs, 2 * packet * L, minimum(ramp(0.0), run.count - 1) * run.step + run.u)
        store(inputs, (2 * packet + 1) * L, splat(run.v))
        store(lod, packet * L, splat(run.lod))
        store(weight, packet * L, greater(run.count, ramp(0.0)) * run.weight)
        group[packet] = run.group
        texels = others if run.group else fine
        for channel in range(channels):
            source, first, scale = run.first * channels + channel, (packet * channels + channel) * L, scales[channel]
            for lane in range(L):
                target[np.uint64(first + lane)] = (
                    texels[np.uint64(source + min(lane, run.count - 1) * channels)] * scale
                )
