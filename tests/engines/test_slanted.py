"""The exported shader's `textureGrad` on slanted footprints in Chromium, against the NumPy reference."""

import base64
from pathlib import Path

import numpy as np
import pytest

from din.assets import gallery
from din.engines.engine import exported
from din.imaging.color import linear_to_srgb
from din.imaging.grid import texel_centres
from din.imaging.metrics import psnr
from din.materials.sampler import Sampler

SIDE = 48
MAIN = """
uniform vec4 slopes;
out vec4 color;
void main() {
    vec2 uv = gl_FragCoord.x * slopes.xy + gl_FragCoord.y * slopes.zw;
    DinMaterial m = din_sample(uv);
    color = vec4(m.base_color, 1.0);
}
"""
DRAW = """({ fragment, textures, views, side }) => {
  const gl = new OffscreenCanvas(side, side).getContext("webgl2");
  const { TEXTURE_MAX_ANISOTROPY_EXT } = gl.getExtension("EXT_texture_filter_anisotropic");
  gl.getExtension("EXT_color_buffer_float");
  const vertex = `#version 300 es
    void main() { gl_Position = vec4(4 * (gl_VertexID & 1) - 1, 2 * (gl_VertexID & 2) - 1, 0, 1); }`;
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, vertex], [gl.FRAGMENT_SHADER, fragment]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  textures.forEach(({ uniform, levels, repeats }, unit) => {
    const target = levels[0].size.length === 3 ? gl.TEXTURE_3D : gl.TEXTURE_2D;
    const upload = target === gl.TEXTURE_3D ? "texImage3D" : "texImage2D";
    gl.activeTexture(gl.TEXTURE0 + unit);
    gl.bindTexture(target, gl.createTexture());
    levels.forEach(({ size, data }, level) =>
      gl[upload](target, level, gl.RGBA8, ...size, 0, gl.RGBA, gl.UNSIGNED_BYTE, Uint8Array.fromBase64(data)));
    const wrap = repeats ? gl.REPEAT : gl.CLAMP_TO_EDGE;
    for (const axis of "STR") gl.texParameteri(target, gl[`TEXTURE_WRAP_${axis}`], wrap);
    gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, levels.length > 1 ? gl.LINEAR_MIPMAP_LINEAR : gl.LINEAR);
    if (levels.length > 1) gl.texParameterf(target, TEXTURE_MAX_ANISOTROPY_EXT, 16);
    gl.uniform1i(gl.getUniformLocation(program, uniform), unit);
  });
  const frame = gl.createRenderbuffer();
  gl.bindRenderbuffer(gl.RENDERBUFFER, frame);
  gl.renderbufferStorage(gl.RENDERBUFFER, gl.RGBA32F, side, side);
  gl.bindFramebuffer(gl.FRAMEBUFFER, gl.createFramebuffer());
  gl.framebufferRenderbuffer(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.RENDERBUFFER, frame);
  return views.map((slopes) => {
    const pixels = new Float32Array(4 * side * side);
    gl.uniform4fv(gl.getUniformLocation(program, "slopes"), slopes);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
    gl.readPixels(0, 0, side, side, gl.RGBA, gl.FLOAT, pixels);
    return Array.from(pixels);
  });
}"""
# A footprint's long and short axes in texels, and the long one's angle to u in degrees.
FOOTPRINTS = [(3, 2, 80), (6, 2, 10), (6, 1.5, 60), (12, 2, 135), (16, 2, 100), (18, 1.5, 30)]


def as_rgba8(uniform, array):
    levels = []
    for level, size in enumerate(array.level_sizes):
        cells = np.zeros((*size[::-1], 4), np.uint8)
        cells[..., : array.channels] = np.rint(array.cells(level) * 255)
        levels.append({"size": size, "data": base64.b64encode(cells).decode()})
    return {"uniform": uniform, "levels": levels, "repeats": array.wrap[0] == "repeat"}


def derivatives(long, short, degrees):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[long * cosine, long * sine], [-short * sine, short * cosine]])


@pytest.mark.parametrize("name", ["wood", "fabric"])
def test_a_slanted_texture_grad_gives_the_reference(browser, name):
    """GPUs may space their taps as they like, so the match is looser than that of trilinear filtering."""
    sampler = Sampler.load(Path(gallery.__file__).with_name(f"{name}.din"))
    assert any(map(sampler.stretch, sampler.primary_fetches))
    export = exported(sampler, "gles")
    textures = [as_rgba8(*texture) for texture in list(export.textures.items())[: len(sampler.arrays)]]
    views = [derivatives(*footprint) / sampler.spec.size for footprint in FOOTPRINTS]
    fragment = f"#version 300 es\n{export.shader}{MAIN}"
    with browser.new_page() as page:
        slopes = [view.ravel().tolist() for view in views]
        frames = page.evaluate(DRAW, {"fragment": fragment, "textures": textures, "views": slopes, "side": SIDE})
    for footprint, view, frame in zip(FOOTPRINTS, views, frames, strict=True):
        drawn = linear_to_srgb(np.reshape(frame, (-1, 4))[:, :3])
        uv = texel_centres((SIDE, SIDE)) * SIDE @ view
        dx, dy = (np.tile(axis, (len(uv), 1)) for axis in view)
        slanted, blurred = (
            psnr(drawn, sampler.spec.split(sampler.sample_gradients(uv, dx, dy, anisotropy))["base_color"])
            for anisotropy in (16, 1)
        )
        assert slanted > max(35, blurred + 6), footprint
