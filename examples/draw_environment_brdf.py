"""Draws spheres under a sky with the exported environment BRDF, using moderngl and nothing of din.

python examples/draw_environment_brdf.py environment-brdf spheres.png
"""

import json
import sys
from pathlib import Path

from draw_export import draw


def main(folder: Path, output: Path) -> None:
    description = json.loads((folder / "din_function.json").read_text())
    fragment = Path(__file__).with_suffix(".frag").read_text()
    draw(folder, description, fragment, (1200, 400)).save(output)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
