"""The layouts for phones against the default, at 12x."""

import statistics

from .common import MATERIALS, compressed, row


def main() -> None:
    row("Layout", *MATERIALS, "Mean")
    for layout in ("default", "portable", "mobile"):
        options = {} if layout == "default" else {"layout": layout}
        scores = [compressed(name, 12, **options)["filtered_psnr"] for name in MATERIALS]
        row(layout, *(f"{score:.1f}" for score in scores), statistics.mean(scores))


if __name__ == "__main__":
    main()
