"""What our shaders cost on an RDNA2 GPU, as AMD's compiler in Mesa counts it. See benchmarks/radv.py for its needs.

`python -m benchmarks.instructions [FILE.din ...]` counts those materials, or else the gallery's.
"""

import sys
from pathlib import Path

from din.assets.gallery.scene import gallery
from din.engines.engine import exported
from din.materials.sampler import Sampler, decoded_sampler
from din.renderer.headless import headless_renderer
from din.renderer.modes import ALL_LOBES, Mode
from din.renderer.pipeline import Renderer
from din.renderer.scene import Scene

from .common import row
from .radv import Statistics, compile_fragment

_MAIN = """
in vec2 uv;
layout(location = 0) out vec4 o_a; layout(location = 1) out vec4 o_b; layout(location = 2) out vec4 o_c;
void main() {
    DinMaterial m = din_sample(uv);
    o_a = vec4(m.base_color, m.roughness); o_b = vec4(m.normal, m.metallic); o_c = vec4(m.occlusion + HEIGHT);
}
"""
SHADINGS = ("diffuse", "textbook", "reference", "din", "din-fast")
_HEADER = ("vector instructions", "fetches", "registers", "cycles")


def sample_statistics(sampler: Sampler, anisotropy: int = 16) -> Statistics:
    """Of the exported `din_sample`, with the interpolation of its uv."""
    main = _MAIN.replace(" + HEIGHT", " + m.height" * ("height" in sampler.spec.roles))
    return compile_fragment("#version 330 core\n" + exported(sampler, "glsl", anisotropy).shader + main)


def _figures(statistics: Statistics) -> list[int]:
    return [statistics.vector_instructions, statistics.fetches, statistics.registers, statistics.cycles]


def samplers() -> None:
    shipped = [textures.compressed for textures in gallery(sources=False).texture_sets if textures.compressed]
    ours = [Sampler.load(Path(file)) for file in sys.argv[1:]] or shipped
    row("din_sample", "channels", *_HEADER, "trilinear: vector instructions")
    for sampler in ours:
        trilinear = sample_statistics(sampler, 1).vector_instructions
        row(sampler.spec.name, len(sampler.output), *_figures(sample_statistics(sampler)), trilinear)
    plain = decoded_sampler(max(ours, key=lambda sampler: len(sampler.output)))
    trilinear = sample_statistics(plain, 1).vector_instructions
    row("plain textures", len(plain.output), *_figures(sample_statistics(plain)), trilinear)


def pass_statistics(renderer: Renderer, shading: str, lights: int) -> Statistics:
    """Compiles the renderer's own shading pass for its first surface: in the gallery, the floor."""
    return compile_fragment(renderer.shading_program(Mode("din", shading, lights=lights), 0).source)


def lights() -> None:
    """Prints what a light costs in each shading: the mean of the 5th to the 12th."""
    row(
        "Shading",
        "lobes",
        *(f"a light: {name}" for name in _HEADER if name != "registers"),
        *(f"4 lights: {name}" for name in _HEADER),
    )
    with headless_renderer(Scene.gallery(gallery(sources=False)), (8, 8)) as renderer:
        for lobes, renderer.overrides in (("all", dict(ALL_LOBES)), ("the floor's", {})):
            for shading in SHADINGS:
                four, twelve = (_figures(pass_statistics(renderer, shading, count)) for count in (4, 12))
                row(shading, lobes, *(f"{(twelve[i] - four[i]) / 8:.0f}" for i in (0, 1, 3)), *four)


if __name__ == "__main__":
    samplers()
    lights()
