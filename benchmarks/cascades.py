"""What the cascade gains at 12x, over the same primaries trained for as long without one."""

import statistics

from din.evaluation.scores import texture_scores
from din.models.model import TextureSet

from .common import MATERIALS, compressed, material, refitted, row


def main() -> None:
    gains = {}
    for name in MATERIALS:
        without, _ = texture_scores([TextureSet(material(name), refitted(name, 12, cascade=False))])
        gains[name] = compressed(name, 12)["filtered_psnr"] - without
    row(*gains, "Mean")
    row(*gains.values(), statistics.mean(gains.values()))


if __name__ == "__main__":
    main()
