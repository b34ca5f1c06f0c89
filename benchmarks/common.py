"""What the benchmarks share. Run each from the checkout as `python -m benchmarks.NAME`."""

import json
import os
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import din
from din.evaluation.packing import Packer
from din.format import container
from din.inputs.materials.loading import load_material
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.material.encoding import encode
from din.training.material.layout import Layout, PrimaryPlan
from din.training.material.objective import Objective

ROOT = Path(__file__).resolve().parents[1]
OUT = ROOT / "out"
MATERIALS = {
    "Rock020": "Rock020_1K-JPG",
    "MetalPlates008": "MetalPlates008_1K-PNG",
    "Brick_Wall_017": "Brick_Wall_017",
    "Fabric004": "Fabric004_1K-PNG",
    "Grass001": "Grass001_1K-JPG",
    "WoodFloor043": "WoodFloor043_1K-PNG",
    "rosewood_veneer1": "rosewood_veneer1",
    "rusty_metal_05": "rusty_metal_05",
}
RATIOS = (6, 12, 24)
SKIP = ("height",)  # the benchmark set leaves displacement out


def data() -> Path:
    if not os.environ.get("DIN_TEST_DATA"):
        sys.exit("set DIN_TEST_DATA to the folder of real inputs: see docs/architecture.md")
    return Path(os.environ["DIN_TEST_DATA"])


def material_folder(name: str) -> Path:
    return data() / "materials" / MATERIALS[name]


def cached(name: str, make: Any) -> Any:
    """`make()`'s JSON result, kept in out/ so that a stopped benchmark goes on. Delete out/ to measure anew."""
    path = OUT / f"{name}.json"
    if not path.exists():
        OUT.mkdir(exist_ok=True)
        path.write_text(json.dumps(make()))
    return json.loads(path.read_text())


def compressed(name: str, ratio: float, **options: Any) -> dict[str, Any]:
    """A material of the benchmark set, compressed into out/."""
    label = "-".join([name, f"{ratio:g}", *(f"{key}={value}" for key, value in options.items())])
    return cached(
        label, lambda: din.compress(material_folder(name), OUT / f"{label}.din", ratio=ratio, skip=SKIP, **options)
    )


@lru_cache(1)
def material(name: str) -> Material:
    return load_material(material_folder(name), skip=SKIP)


@lru_cache(1)
def _packer(name: str, family: str) -> Packer:
    return Packer(material(name), family, mips=True)


def baseline(name: str, family: str, ratio: int) -> Sampler:
    """A hardware format's best at that ratio, decoded, and kept in out/."""
    if not (path := OUT / f"{name}-{ratio}-{family}.din").exists():
        packed = _packer(name, family).pack(material(name).spec.source_bytes // ratio)
        assert packed is not None
        container.save(packed.sampler.to_asset(), path)
    return Sampler.load(path)


def row(*cells: object) -> None:
    """One line of a Markdown table."""
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def header(*columns: str) -> None:
    """The first two lines of a Markdown table."""
    row(*columns)
    row(*["---"] * len(columns))


def refitted(name: str, ratio: int, *, cascade: bool = True, **options: Any) -> Sampler:
    """The primaries' layout that the default preset chose, trained anew in another way, and kept in out/."""
    label = "-".join([name, str(ratio), f"cascade={cascade}", *(f"{key}={value}" for key, value in options.items())])
    if not (path := OUT / f"{label}.din").exists():
        chosen, settings = Sampler.load(Path(compressed(name, ratio)["file"])), CompressOptions(**options)
        (width, height), arrays = chosen.spec.size, [chosen.arrays[fetch.array] for fetch in chosen.primary_fetches]
        plans = tuple(PrimaryPlan((a.size[0] / width, a.size[1] / height), a.format) for a in arrays)
        layout = Layout(plans, chosen.arrays["cascade0"].size if cascade else (), mips=True)
        with threadpool_limits(1, "blas"):
            sampler = encode(Objective.of(material(name), settings, cascade=cascade), layout, settings).sampler
        container.save(sampler.to_asset(), path)
    return Sampler.load(path)
