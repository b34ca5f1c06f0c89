"""Mutations of valid files: each gives a result or an InputError. DIN_FUZZ_ROUNDS makes the run longer."""

import copy
import json
import os
import re
import subprocess
from pathlib import Path
from random import Random

import numpy as np
import pytest
import safetensors.numpy

import din
from benchmarks.browsers import MODULES
from din.format import container
from din.format.coded.arrays import CHANNELS, join_streams, split_streams
from din.inputs.materials.loading import load_material
from din.inputs.models.loading import load_model
from gltf_builder import join_glb, rich_model, split_glb, untrained_glb
from helpers import read_record, sealed
from samples import COLOR, LEAF_COLOR, NORMAL, images

ROUNDS = int(os.environ.get("DIN_FUZZ_ROUNDS", 150))
VALUES = [None, True, -1, 0, 1, 2, 3, 7, 0.5, -0.0, 1e-30, 1e30, 1e300, float("nan"), 2**31, 2**63, 10**400]
VALUES += ["", "x", "\0", "\ud800", "data:,", "../..", {}, {"index": 0}]
VALUES += [[], [[]], [0], [1, 2], [0] * 3, [1e17] * 3, [0] * 4, [None] * 4]
WORDS = ["", "0", "-1", "-99", "1e999", "nan", "9" * 5000, "1/", "//", "1/2/3/4"]
WORDS += ["#", "\\", "-bm", "-s", "-mm", "é", "\0", ".", "/", "²"]
OBJ = """mtllib a.mtl
v 0 0 0 1 1 1\nv 2 0 0 1 0 0\nv 2 2 0 0 1 0\nv 1 0.5 0 0 0 1\nv 0 2 0 1 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvn 0 0 1
usemtl paint\nf 1/1/1 2/2/1 3/3/1 4/1/1 5/2/1\nusemtl glass\nf -1 -2 -3
"""
MTL = """newmtl paint\nKd 1 0.5 0\nKa 1 1 1\nillum 3\nNs 250\nmap_Kd -s 2 2 1 -o 0.5 0 -clamp on leaf.png
map_Bump -bm 0.5 normal.png\nmap_Pr -imfchan g -mm 0 1 color.png\nmap_d leaf.png\nnewmtl glass\nd 0.5\nTr 0.5\nKe 1 1 1
"""
MANIFESTS = [
    {"name": "a", "wrap": "clamp", "normal_convention": "opengl",
     "maps": {"base_color": "leaf.png", "normal": "normal.png", "metallic": 0.5, "emissive": [1, 0, 0],
              "roughness": {"file": "color.png", "channels": "g", "invert": True, "srgb": False}}},
    {"textures": [{"fileName": "color.png", "isSRGB": True, "channelSwizzle": "BGR", "verticalFlip": True,
                   "semantics": {"Albedo": "RGB", "Normal": "RG"}, "mipLevel": 0}, {"fileName": "normal.png"}]},
]  # fmt: skip


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def mutated_json(document, rng):
    document = copy.deepcopy(document)
    for _ in range(rng.choice([1, 1, 2, 4])):
        if not (every := list(places(document))):
            break
        (holder, key), (other, other_key), choice = rng.choice(every), rng.choice(every), rng.random()
        if choice < 0.2:
            del holder[key]
        elif choice < 0.45 and type(holder[key]) is int:
            holder[key] += rng.choice([-4, -1, 1, 2, 4])
        else:
            holder[key] = copy.deepcopy(other[other_key] if choice < 0.55 else rng.choice(VALUES))
    return document


def mutated_text(text, rng):
    words = re.split(r"(\s)", text)
    for _ in range(rng.choice([1, 2, 5])):
        words[rng.randrange(len(words))] = rng.choice(WORDS + words[:: len(words) // 20])
    return mutated_bytes("".join(words).encode(), rng) if rng.random() < 0.2 else "".join(words).encode()


def mutated_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 3, 10])):
        data[rng.randrange(len(data))] = rng.choice([0, 255, 127, rng.randrange(256)])
    return bytes(data)


def fuzz(attempt, folder):
    """`attempt(rng)` writes a file and reads it. Some must get through, or little has been tried."""
    results, crashes = 0, {}
    for seed in range(ROUNDS):
        try:
            attempt(Random(seed))
            results += 1
        except din.InputError as error:
            if str(folder) not in str(error):
                crashes.setdefault(f"no file is named: {error}"[:60], seed)
        except Exception as error:
            place = error.__traceback__
            while place.tb_next:
                place = place.tb_next
            crashes.setdefault(f"{place.tb_frame.f_code.co_filename}:{place.tb_lineno} {error!r:.70}", seed)
    assert not crashes, "\n".join(f"seed {seed}: {crash}" for crash, seed in crashes.items())
    assert results > ROUNDS / 100


@pytest.fixture
def folder(tmp_path):
    images(
        tmp_path,
        {name: x[::16, ::16] for name, x in {"color.png": COLOR, "leaf.png": LEAF_COLOR, "normal.png": NORMAL}.items()},
    )
    return tmp_path


@pytest.mark.parametrize("which", ["a.obj", "a.mtl"])
def test_obj_and_mtl(folder, which):
    def attempt(rng):
        for name, text in (("a.obj", OBJ), ("a.mtl", MTL)):
            (folder / name).write_bytes(mutated_text(text, rng) if name == which else text.encode())
        load_model(folder / "a.obj")

    fuzz(attempt, folder)


def test_manifests(folder):
    def attempt(rng):
        (folder / "m.json").write_text(json.dumps(mutated_json(rng.choice(MANIFESTS), rng)))
        assert np.isfinite(load_material(folder / "m.json" if rng.random() < 0.8 else folder).texels).all()

    fuzz(attempt, folder)


@pytest.mark.parametrize("kind", ["plain", "meshopt", "ours"])
def test_gltf(folder, kind):
    model = rich_model(8)
    old = {"diffuseTexture": {"index": 0}, "specularGlossinessTexture": {"index": 1}, "specularFactor": [1, 1, 1]}
    model.json["materials"][1]["extensions"] |= {
        "KHR_materials_pbrSpecularGlossiness": old,
        "KHR_materials_ior": {"ior": 2},
    }
    copies = {"EXT_mesh_gpu_instancing": {"attributes": {"SCALE": model.attributes["NORMAL"]}}}
    model.json["scenes"][0]["nodes"].append(model.add("nodes", {"mesh": 0, "weights": [0.5], "extensions": copies}))
    model.primitives.append(model.primitives[0] | {"material": 1})
    source = model.write(folder)
    if kind == "meshopt":
        subprocess.run(
            [MODULES / ".bin/gltfpack", "-i", source.name, "-o", "packed.glb", "-cz", "-ke"], cwd=folder, check=True
        )
    valid = (
        folder / "packed.glb"
        if kind == "meshopt"
        else untrained_glb(source, folder / "ours.glb", 4)
        if kind == "ours"
        else None
    )
    document, binary = split_glb(valid) if valid else (model.json, b"\0" * 4)

    def attempt(rng):
        in_bytes = valid and rng.random() < 0.3
        path = join_glb(
            folder / "a.glb",
            *((document, mutated_bytes(binary, rng)) if in_bytes else (mutated_json(document, rng), binary)),
        )
        din.info(path) if kind == "ours" else (
            load_model(path),
            rng.random() < 0.4 and untrained_glb(path, folder / "b.glb", 4),
        )

    fuzz(attempt, folder)


@pytest.mark.parametrize("kind", ["material", "material-paper", "model", "sdf"])
def test_the_din_record(folder, kind):
    """The checksum is made right again, so that the mutation reaches the code behind it."""
    data = (Path(__file__).parents[1] / f"fixtures/v2/{kind}.din").read_bytes()
    record = read_record(data)
    tensors, path = safetensors.numpy.load(data), folder / "a.din"
    del record["crc32"]

    def attempt(rng):
        changed = mutated_json(record, rng)
        changed["crc32"] = container._checksum(changed, tensors)
        path.write_bytes(safetensors.numpy.save(tensors, {"din": json.dumps(changed)}))
        if din.info(path)["kind"] == "material":
            assert all(np.isfinite(x).all() for x in din.sample(path, [[0.3, 0.7]], 1.5).values())

    fuzz(attempt, folder)


def mutated_planes(coded, channels, rng):
    """Damages one plane of a coded array. Its length is made right again, so that the decoder reads it."""
    streams = split_streams(coded, channels)
    index = rng.randrange(channels)
    stream, cut = streams[index], rng.randrange(len(streams[index]) + 1)
    noise = rng.randbytes(rng.choice([1, 9, 999]))
    choices = [stream[:cut], stream[:cut] + noise, stream + noise, bytes([rng.choice([0, 254, 255])]) * cut]
    streams[index] = mutated_bytes(stream or b"\0", rng) if rng.random() < 0.5 else rng.choice(choices)
    return join_streams(streams)


@pytest.mark.parametrize("part", ["record", "streams"])
def test_a_coded_file(folder, part):
    """The checksum is made right again, so that the mutation reaches the decoder."""
    data = (Path(__file__).parents[1] / "fixtures/v3/material.din").read_bytes()
    record, tensors, path = read_record(data), safetensors.numpy.load(data), folder / "a.din"
    channels = {name: CHANNELS[array["format"]] for name, array in record["arrays"].items() if "coding" in array}

    def attempt(rng):
        if part == "record":
            arrays_only = record | {"arrays": mutated_json(record["arrays"], rng)}
            path.write_bytes(sealed(rng.choice([arrays_only, mutated_json(record, rng)]), tensors))
        else:
            name = rng.choice(sorted(channels))
            coded = tensors[name].tobytes()
            coded = mutated_bytes(coded, rng) if rng.random() < 0.3 else mutated_planes(coded, channels[name], rng)
            path.write_bytes(sealed(record, tensors | {name: np.frombuffer(coded, np.uint8)}))
        try:
            kind = din.info(path)["kind"]
        except din.InputError as error:
            # Reading reports an IndexError as damage. From a stream, it is a kernel that left its array.
            assert part == "record" or not isinstance(error.__cause__, IndexError)
            raise
        if kind == "material":
            assert all(np.isfinite(x).all() for x in din.sample(path, [[0.3, 0.7]], 1.5).values())

    fuzz(attempt, folder)
