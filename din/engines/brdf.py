"""A learned BRDF for export, alone or beside a material. Its code is the renderer's own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from din.assets.shading import shipped_arrays
from din.format.array import Array
from din.models.model import Surface
from din.shaders import compose
from din.shaders.atlas import Atlas, pack_arrays
from din.shaders.surface_plan import surface_code

from .dialects.writer import MATERIAL
from .exported import Exported, translate

DEFAULT_SHADING = "din-fast"
SHADINGS = {"brdf": (DEFAULT_SHADING, "din"), "ggx": ("ggx",)}  # that each kind of file holds; the first is its default
_EVERY_LOBE = {"subsurface", "sheen", "clearcoat", "anisotropic"}


@dataclass(frozen=True)
class Brdf:
    shading: str
    arrays: Mapping[str, Array]  # all of its file's

    @classmethod
    def shipped(cls) -> "Brdf":
        return cls(DEFAULT_SHADING, shipped_arrays("brdf"))

    def atlas(self) -> Atlas:
        """Packs the arrays that this shading reads. A BRDF's file holds those of `din` and `din-fast` together."""
        is_fast = self.shading == "din-fast"
        used = {name: array for name, array in self.arrays.items() if name.startswith("fast") == is_fast}
        # The others still tell which release's formulas the file was trained for.
        return replace(pack_arrays(used), arrays=self.arrays)


def exported_brdf(brdf: Brdf, name: str, target: str, prefix: str) -> Exported:
    """Every lobe is compiled in, and every control is encoded in the shader, since the material is not known."""
    atlas = brdf.atlas()
    surface = surface_code(Surface(name), [], (), vertex_color=False, baked=True)
    surface = replace(surface, lobes=_EVERY_LOBE, encoded=set())
    header = compose("export/brdf_header.jinja", name=name, prefix=prefix, target=target, shading=brdf.shading)
    program = compose("export/brdf.glsl", shading=brdf.shading, surface=surface, brdf_arrays=atlas)
    result = translate(name, header, program, {"din_brdf": atlas.texture}, target=target, prefix=prefix)
    facts = {"function": f"{prefix}_respond", "struct": result.dialect.global_name(MATERIAL), "shading": brdf.shading}
    return replace(result, facts=facts)
