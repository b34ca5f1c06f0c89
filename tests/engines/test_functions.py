"""A user's torch module, exported and run on a GPU's API, against the module itself."""

import json
from functools import cache

import numpy as np
import pytest
import torch
from exported_shaders import run
from torch import nn

import din
from din import DifferentiableArray
from din.imaging.metrics import psnr


def points(dimensions, low=0.0, high=1.0):
    return np.random.default_rng(5).uniform(low, high, (4096, dimensions)).astype(np.float32)


def in_torch(module, x):
    return module(torch.from_numpy(x)).detach().numpy()


def in_shader(device, folder, x, prefix="din"):
    """`din_evaluate` at x [N, dimensions]. Returns [N, channels]."""
    description = json.loads((folder / f"{prefix}_function.json").read_text())
    call = f"{description['function']}(read(0).{'xyzw'[: description['dimensions']]})"
    channels, parts = description["channels"], []
    for first in range(0, channels, 4):
        value = call if channels <= 4 else f"{call}.part{first // 4}"
        width = min(channels - first, 4)
        parts.append(run(device, folder, f"result = vec4({value}{', 0.0' * (4 - width)});", x)[:, :width])
    return np.hstack(parts)


def waves(x):
    phase = (x**2).mean(-1, keepdim=True) + 0.3 * x[:, :1]
    return 0.5 + 0.5 * torch.cat([(4 * phase).sin(), (3 * phase).cos()], -1)


@cache
def trained(dimensions):
    """As the paper has it, with a primary of 8-bit pointers."""
    primary_side, cascade_side = {1: (32, 32), 2: (16, 16), 3: (8, 8), 4: (5, 6)}[dimensions]
    start = waves(DifferentiableArray((cascade_side,) * dimensions, dimensions).values().detach().flatten(0, -2))
    module = nn.Sequential(
        DifferentiableArray((primary_side,) * dimensions, dimensions, nonlinearity="triangle", quantize=True),
        DifferentiableArray((cascade_side,) * dimensions, 2, init=start.reshape(*[cascade_side] * dimensions, 2)),
    )
    generator = torch.Generator().manual_seed(0)

    def loss():
        x = torch.rand(512, dimensions, generator=generator)
        return (module(x) - waves(x)).square().mean()

    din.fit(module, loss, steps=60, rate=0.002)
    return module


def random_array(size, channels, low=0.0, high=1.0, **options):
    cells = torch.rand(*size[::-1], channels, generator=torch.Generator().manual_seed(1))
    return DifferentiableArray(size, channels, init=low + (high - low) * cells, **options)


@pytest.mark.parametrize(("target", "depth"), [("glsl", None), ("wgsl", None), ("gles", "16f"), ("hlsl", "16f")])
@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
def test_a_trained_module_keeps_its_score(device, tmp_path, dimensions, target, depth):
    module, x = trained(dimensions), points(dimensions)
    din.export(module, tmp_path, target=target, depth=depth, container="dds" if target == "hlsl" else "ktx2")
    truth = in_torch(waves, x)
    own, drawn = psnr(in_torch(module, x), truth), psnr(in_shader(device, tmp_path, x), truth)
    print(f"{dimensions}D: {own:.2f} dB in torch, {drawn:.2f} dB in {target}")
    assert own > 45
    assert abs(drawn - own) < 1


@pytest.mark.parametrize("target", ["glsl", "wgsl"])
@pytest.mark.parametrize(("size", "format"), [((24,), "rg16f"), ((256,), "rg32f"), ((128, 128), "rg32f")])
def test_the_default_depth_keeps_a_score_beyond_half_floats(device, tmp_path, caplog, target, size, format):
    places = DifferentiableArray(size, len(size)).values().detach()
    module = DifferentiableArray(size, 2, init=waves(places.flatten(0, -2)).reshape(*size, 2))
    x = points(len(size))
    description = json.loads(din.export(module, tmp_path, target=target)[-1].read_text())
    assert description["textures"][0]["format"] == format
    assert ("32-bit cells" in caplog.text) == (format == "rg32f")
    truth = in_torch(waves, x)
    own = psnr(in_torch(module, x), truth)
    assert 50 < own < 99
    assert abs(psnr(in_shader(device, tmp_path, x), truth) - own) < 1


AWKWARD = {
    "a repeating row": lambda: random_array((5,), 1, wrap="repeat"),
    "texels": lambda: random_array((4, 7), 3, align="texel", nonlinearity="sine"),
    "a side of one": lambda: random_array((1, 3, 2), 2, -4, 9),
    "every wrap": lambda: random_array((3, 4, 5), 4, wrap=("mirror", "repeat", "clamp")),
    "4D that repeats": lambda: random_array((3, 2, 4, 5), 1, wrap="repeat"),
    "4D that mirrors": lambda: random_array((2, 3, 5, 4), 2, wrap=("clamp", "repeat", "mirror", "mirror")),
    "nine channels": lambda: random_array((3, 3), 9),
    "beyond half floats": lambda: random_array((4, 4), 2, -3e7, 1e8),
    "below half floats": lambda: random_array((4, 4), 1, 0, 1e-9),
    "far from zero": lambda: random_array((6,), 1, 100, 101),
    "pointers that leave the cube": lambda: nn.Sequential(
        nn.Sequential(random_array((3,), 4, -0.5, 1.5), random_array((2, 2, 2, 2), 2, -0.2, 1.2)),
        random_array((2, 3), 3, wrap="repeat"),
    ),
}


@pytest.mark.parametrize(("target", "depth"), [("glsl", "16f"), ("wgsl", "32f"), ("hlsl", "8")])
@pytest.mark.parametrize("name", AWKWARD)
def test_any_array_is_read_as_torch_reads_it_inside_the_cube_and_outside(device, tmp_path, name, target, depth):
    module = AWKWARD[name]()
    din.export(module, tmp_path, target=target, depth=depth, prefix="mine")
    description = json.loads((tmp_path / "mine_function.json").read_text())
    x = points(description["dimensions"], -1.5, 2.5)
    expected, drawn = in_torch(module, x), in_shader(device, tmp_path, x, "mine")
    span = np.ptp(expected)
    assert psnr(drawn / span, expected / span) > {"8": 40, "16f": 65, "32f": 95}[depth]


def test_a_result_of_many_decades_keeps_its_small_values(device, tmp_path):
    module, x = DifferentiableArray((32,), 1, init=torch.logspace(-3, 6, 32)[:, None]), points(1)
    din.export(module, tmp_path, depth="16f")
    np.testing.assert_allclose(in_shader(device, tmp_path, x), in_torch(module, x), rtol=1e-3)


def test_the_description_tells_what_rounding_costs(device, tmp_path):
    module, x = trained(2), points(2)
    description = json.loads(din.export(module, tmp_path)[-1].read_text())
    error = np.sqrt(np.mean((in_shader(device, tmp_path, x) - in_torch(module, x)) ** 2))
    assert description["rounding_error"] == pytest.approx(error, rel=0.15)
    assert description["filtered_error"] > description["rounding_error"]


def test_an_array_trained_for_8_bits_is_stored_exactly(tmp_path):
    description = json.loads(din.export(trained(2), tmp_path, depth=["8", "32f"])[-1].read_text())
    assert [texture["format"] for texture in description["textures"]] == ["rg8", "rg32f"]
    assert description["rounding_error"] < 1e-6


class Doubled(DifferentiableArray):
    def forward(self, x):
        return 2 * super().forward(x)


def hooked():
    array = random_array((2,), 1)
    array.register_forward_hook(lambda module, x, y: 2 * y)
    return array


@pytest.mark.parametrize(
    ("module", "options", "message"),
    [
        (nn.Sequential(random_array((2,), 1), nn.Sequential(nn.ReLU())), {}, r"module\[1\]\[0\] is a ReLU"),
        (nn.Linear(2, 2), {}, "module is a Linear"),
        (nn.Sequential(), {}, "is empty"),
        (torch.zeros(2), {}, "not a Tensor"),
        (Doubled((2,), 1), {}, "forward of its own"),
        (hooked(), {}, "forward hooks"),
        (nn.Sequential(random_array((2,), 3), random_array((2, 2), 1)), {}, "has 2 dimensions, but .* gives 3"),
        (DifferentiableArray((2,), 1, init=float("nan")), {}, "not finite"),
        (DifferentiableArray((1, 1, 64, 64), 1), {}, "3D texture of 1x1x4096"),
        (random_array((2,), 1), {"depth": 8}, "depth must be one of"),
        (random_array((2,), 1), {"depth": ["8", "8"]}, "depth has 2 entries"),
        (random_array((2,), 1), {"target": "web"}, "a module's target"),
        (random_array((2,), 1), {"shading": "din"}, "takes no shading"),
    ],
)
def test_what_cannot_be_exported_is_named_and_nothing_is_written(tmp_path, module, options, message):
    with pytest.raises(din.InputError, match=message):
        din.export(module, tmp_path, **options)
    assert not list(tmp_path.iterdir())
