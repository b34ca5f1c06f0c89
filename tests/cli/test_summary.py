"""The flags that plan a GLB, and what `din compress` prints of the result."""

import json
import re

import pytest

import din
from din.api.results import ImageRecord, LibraryRecord, LibrarySummary, SetRecord, Sizes

PLANNING = ("quality", "max_download", "max_gpu", "keep", "dry_run")


def image(name, action="kept", reason="a set would be larger"):
    return ImageRecord(name=name, action=action, reason=reason, download_bytes=1500, gpu_bytes=20_000)


def sizes(download, gpu):
    return Sizes(download_bytes=download, gpu_texture_bytes=gpu)


def texture_set(name, materials, poor):
    return SetRecord(
        name=name, materials=materials, images=["color.png", "normal.png"], roles=["base_color", "normal"],
        size=[512, 256], gpu_bytes=64_000, download_bytes=12_345, fetches=4, poor=poor,
    )  # fmt: skip


CHAIR = {
    "file": "chair.glb", "ratio": 20.0, "filtered_psnr": 41.0, "psnr": 39.0, "seconds": 3.0, "loader_version": "0.2.0",
    "before": sizes(900_000, 8_000_000), "after": sizes(30_000, 5_000_000), "quality": "medium", "dry_run": False,
    "sets": [texture_set("seat", ["velvet"], poor=False), texture_set("tag", ["label", "sticker"], poor=True)],
    "images": [
        image("color.png", "encoded", ""), image("a.png"), image("logo.png", reason="--keep names it"), image("b.png"),
        image("white.png", "constant", "it is one colour"),
    ],
}  # fmt: skip


def piece(name, shared_bytes=1000):
    return LibraryRecord(
        name=name, source=f"{name}.gltf", file=f"out/{name}.glb", status="compressed", loader_version=None, sets=[],
        images=[image("atlas.png")], shared_bytes=shared_bytes,
        before=sizes(200 + shared_bytes, 5000), after=sizes(100 + shared_bytes, 5000),
    )  # fmt: skip


def library(*records, **totals):
    statuses = [record["status"] for record in records]
    counts = {status: statuses.count(status) for status in ("compressed", "skipped", "failed")}
    totals = {"before": sizes(1200, 5000), "after": sizes(1100, 5000), "shared_bytes": 0} | totals
    return LibrarySummary(materials=list(records), passed_over=[], **totals, **counts)


@pytest.fixture
def shell(cli, monkeypatch):
    """Runs `din compress` over an API that returns a given result. Returns the output, and the planning keywords."""

    def run(result, *flags):
        asked = {}

        def compress(inputs, output, **keywords):
            asked.update({name: keywords[name] for name in PLANNING if name in keywords})
            return result

        is_library = "failed" in result
        monkeypatch.setattr(din, "compress_library" if is_library else "compress", compress)
        return cli("compress", "in", "-o", "out" if is_library else "out.glb", *flags)[1], asked

    return run


@pytest.mark.parametrize("result", [CHAIR, library()], ids=["model", "library"])
def test_the_flags_reach_the_api(shell, result):
    flags = "--quality low --max-download 2MB --max-gpu 1.5MiB --keep logo* --keep a,b --dry-run --json"
    out, asked = shell(result, *flags.split())
    assert json.loads(out) == result
    assert [asked[name] for name in PLANNING] == ["low", 2_000_000, 1_572_864, ["logo*", "a,b"], True]


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("4096", 4096), ("12B", 12), ("500KB", 500_000), ("500 kb", 500_000), ("64KiB", 65_536), ("2M", 2_000_000),
        ("4.35MB", 4_350_000), (".5mb", 500_000), ("0.1KiB", 102), ("1GB", 10**9), ("2GiB", 2**31),
    ],
)  # fmt: skip
def test_a_size(shell, text, count):
    assert shell(CHAIR, "--max-gpu", text)[1] == {"max_gpu": count}


@pytest.mark.parametrize("flag", ["--max-download", "--max-gpu"])
@pytest.mark.parametrize("text", ["", "MB", "-2MB", "1,5MB", "1.2.3MB", "2 megs", "50%", "1e6", "nan", "0MB", "0.5"])
def test_a_bad_size_is_refused_with_its_flag(cli, tmp_path, flag, text):
    code, out, err = cli("compress", tmp_path, "-o", tmp_path / "out.glb", f"{flag}={text}")
    assert (code, out) == (2, "")
    assert err.startswith(f"error: {flag} ")
    assert repr(text) in err


def test_a_model_s_summary(shell):
    lines = shell(CHAIR)[0].splitlines()
    assert "encoded, at medium quality" in lines
    assert "seat 512x256 4 12.3 KB 64 KB color.png, normal.png" in [" ".join(line.split()) for line in lines]
    kept = lines.index("kept as they are")
    assert lines[kept + 1 : kept + 4] == [
        "  a.png, b.png (3 KB to download, 40 KB on a GPU): a set would be larger",
        "  logo.png (1.5 KB to download, 20 KB on a GPU): --keep names it",
        "",
    ]
    assert lines[lines.index("turned into constants") + 1].startswith("  white.png")
    assert [line.partition(":")[0] for line in lines if "poor" in line] == ["poor fit in label, sticker"]
    assert lines[-3:] == [
        "three.js needs din-three 0.2.0 or later",
        "chair.glb: 30,000 bytes to download, from 900,000 (30.0 times less)",
        "textures on a GPU: 5,000,000 bytes, from 8,000,000 (38% less)",
    ]


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [(1000, 1200, "20% MORE"), (1000, 6300, "6.3 times MORE"), (1000, 1001, "about the same"), (0, 0, "the same"),
     (1000, 0, "none left")],
)  # fmt: skip
def test_a_change_is_put_in_words(shell, before, after, words):
    assert shell(CHAIR | {"before": sizes(1, before), "after": sizes(1, after)})[0].endswith(f"({words})\n")


def test_a_dry_run_gives_estimates_and_no_scores(shell):
    out = shell(CHAIR | {"dry_run": True}, "--dry-run")[0]
    assert "nothing was written" in out
    assert "chair.glb: about 30 KB to download, from 900 KB" in out
    assert "dB" not in out


def test_a_library_names_a_shared_image_once_and_ends_with_its_totals(shell):
    kits = [piece(f"wall{n}", 1000) for n in range(4)] + [piece(f"tree{n}", 3000) for n in range(2)]
    out = shell(library(*kits, before=sizes(5200, 30000), after=sizes(4600, 30000), shared_bytes=4000))[0]
    assert re.search(r"tree1 +compressed +0 +1 +- +3,200 +3,100 +5,000 +5,000\n", out)
    assert out.count("atlas.png") == 1
    assert "atlas.png (in wall0, wall1, wall2 and 3 more): a set would be larger" in out
    assert "din-three" not in out
    assert out.splitlines()[-2:] == [
        "6 models in all: 4,600 bytes to download, from 5,200 (12% less)",
        "textures on a GPU: 30,000 bytes, from 30,000 (the same)",
    ]


@pytest.mark.parametrize(("flags", "status"), [([], "compressed"), (["--dry-run"], "planned")])
def test_a_library_of_materials_and_models_with_a_failure(shell, flags, status):
    rock = LibraryRecord(
        name="rock", source="rock", file="rock.din", status="skipped", ratio=12.0, filtered_psnr=40.0, psnr=38.0,
        download_bytes=700, gpu_bytes=800, loader_version="0.1.0",
    )  # fmt: skip
    broken = LibraryRecord(name="broken", source="b.glb", file="broken.glb", status="failed", error="truncated")
    chair = CHAIR | {"name": "chair", "status": "compressed"}
    out = shell(library(rock, rock | {"name": "sand"}, broken, chair), *flags)[0]
    rows = [line.split() for line in out.splitlines()]
    assert ["total", "1,400", "1,600"] in rows
    assert ["broken", "failed", *"-------"] in rows
    assert ["chair", status, "2", "3", "41.00", "900,000", "30,000", "8,000,000", "5,000,000"] in rows
    for words in ("broken: truncated", "chair: poor fit in label, sticker", "din-three 0.2.0", "1 model in all"):
        assert words in out
    assert f"1 {status}, 2 skipped, 1 failed" in out
    assert ("nothing was written" in out) == bool(flags)
