"""One HTML file with a WebGL2 viewer. Blocks are decoded first, because phones have no BC formats."""

import base64
import zlib
from pathlib import Path

import jinja2

from din.materials.sampler import Sampler
from din.shaders import compose

from .engine import describe_texture, exported, without_blocks


def web_files(sampler: Sampler, anisotropy: int) -> dict[str, bytes]:
    result = exported(without_blocks(sampler), "gles", anisotropy)
    textures = [
        describe_texture(uniform, array, result.anisotropy)
        | {"data": base64.b64encode(zlib.compress(array.data.tobytes(), 9)).decode()}
        for uniform, array in result.textures.items()
    ]
    payload = {
        "size": sampler.spec.size,
        "roles": list(sampler.spec.roles),
        "textures": textures,
        "vertex": compose("common/screen.vert", version="300 es"),
        "fragment": compose(
            "export/web.frag",
            material=result.shader,
            roles=list(sampler.spec.roles),
            surface=result.surface,
            shading="din-fast",
            hdri=False,
        ),
    }
    folder = Path(__file__).parent
    template = jinja2.Template((folder / "viewer.html").read_text("utf-8"), autoescape=True)
    page = template.render(name=sampler.spec.name, payload=payload, script=(folder / "viewer.js").read_text("utf-8"))
    return {"index.html": page.encode("utf-8", "replace")}
