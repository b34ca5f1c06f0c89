"""Places the samples of the whole fit. `training/material/samples.py` says where, and why there."""

from typing import NamedTuple

import numpy as np

from .simd import LANES, kernel

F = np.float32
PHASES = 4
BETWEEN, CENTRES = 0, 1  # the groups of samples: between the texels' centres, and on them
GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # two points from 0 to 1 that integrate two lines' product exactly
# A packet: up to LANES texels along a row. Its `shuffle`, below 2 · PHASES, chooses its first phase and its LOD.
RUN = np.dtype([("x", "i4"), ("y", "i4"), ("level", "i2"), ("group", "i1"), ("shuffle", "i1")])

_PLACE_IN_TEXEL = ((GAUSS + 0.5) % 1).astype(F)
# Which Gauss point each phase takes along u and along v. Two phases in a row lie diagonally opposite.
_ACROSS = np.array([0, 1, 1, 0])
_DOWN = np.array([0, 1, 0, 1])


class Chain(NamedTuple):
    """What the samples of a mip chain depend on."""

    sizes: np.ndarray  # float32 [level, 2]
    lods: np.ndarray  # float32 [level, 2]: the two LODs from this level to the next
    weights: np.ndarray  # float32 [level, 2]: of one sample at each of them
    importance: np.ndarray  # float32 [height, width], of any size: multiplies the weights
    importance_levels: int  # it holds for the levels below this one


@kernel
def place_samples(
    chain: Chain, runs: np.ndarray, phases: np.ndarray, uv: np.ndarray, lod: np.ndarray, weight: np.ndarray
) -> None:
    """Fills `uv` [packet, 2, LANES], and `lod` and `weight` [packet, LANES], for each run in its phase."""
    rows, columns = chain.importance.shape
    for packet in range(len(runs)):
        run = runs[packet]
        width = chain.sizes[run.level, 0]
        height = chain.sizes[run.level, 1]
        if run.group == CENTRES:
            across = down = F(0.5)
            run_lod = F(0)
            run_weight = F(1) / (width * height)
        else:
            phase = (phases[packet] + run.shuffle) % PHASES
            across = _PLACE_IN_TEXEL[_ACROSS[phase]]
            down = _PLACE_IN_TEXEL[_DOWN[phase]]
            which_lod = _ACROSS[phase] ^ _DOWN[phase] ^ (run.shuffle // PHASES)
            run_lod = chain.lods[run.level, which_lod]
            run_weight = chain.weights[run.level, which_lod]

        v = (F(run.y) + down) / height
        for lane in range(LANES):
            x = F(run.x + lane)
            uv[packet, 0, lane] = (min(x, width - F(1)) + across) / width
            uv[packet, 1, lane] = v
            lod[packet, lane] = run_lod
            weight[packet, lane] = run_weight if x < width else F(0)
        if run.level < chain.importance_levels:
            importance = chain.importance[min(int(v * rows), rows - 1)]
            for lane in range(LANES):
                weight[packet, lane] *= importance[min(int(uv[packet, 0, lane] * columns), columns - 1)]
