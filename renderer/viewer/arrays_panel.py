"""The panel that pictures the learned arrays of the left side: its BRDF's tables, then its sampler's arrays."""

from collections.abc import Mapping
from typing import NamedTuple

from imgui_bundle import imgui

from din.assets.shading import shipped_arrays
from din.format.array import Array
from din.format.preview import array_picture
from din.materials.sampler import Sampler
from din.renderer.modes import Mode
from din.renderer.scene import Scene

from .imgui_renderer import ImguiRenderer

_BRDF_TITLES = {"din": "The paper's BRDF", "din-fast": "Our din-fast BRDF", "ggx": "GGX"}
_SAMPLER_TITLES = {"paper": "The paper's sampler", "codec": "Our codec", "plain": "Plain textures"}


class Picture(NamedTuple):
    array: Array
    texture: int
    aspect: float  # width over height


def brdf_tables(scene: Scene, shading: str) -> dict[str, Array]:
    """Gives the arrays of one shading model: those of the scene's own file, or else the shipped ones."""
    if shading not in _BRDF_TITLES:
        return {}
    kind = "ggx" if shading == "ggx" else "brdf"
    own_kind = scene.shading or "brdf"
    arrays = scene.shading_arrays if scene.shading_arrays and own_kind == kind else shipped_arrays(kind)
    # A BRDF's file holds both learned forms.
    return {name: array for name, array in arrays.items() if name.startswith("fast_") == (shading == "din-fast")}


def _samplers(scene: Scene, texture: str) -> list[Sampler]:
    sets = scene.model.texture_sets
    found = (textures.made_by("paper") if texture == "paper" else textures.compressed for textures in sets)
    return [sampler for sampler in found if sampler]


class ArraysPanel:
    def __init__(self, gui: ImguiRenderer) -> None:
        self.gui = gui
        self.shown: list[str] = []  # the names of the arrays that it last drew
        self._material = 0
        self._pictures: dict[int, Picture] = {}  # by their array's id
        self._unused: set[int] = set()

    def _picture(self, array: Array) -> Picture:
        if id(array) not in self._pictures:
            pixels = array_picture(array)
            self._pictures[id(array)] = Picture(array, self.gui.add_picture(pixels), pixels.shape[1] / pixels.shape[0])
        self._unused.discard(id(array))
        return self._pictures[id(array)]

    def _grid(self, title: str, arrays: Mapping[str, Array], columns: int) -> list[str]:
        """Draws a table of captioned pictures, and returns the names of the arrays."""
        if imgui.begin_table(title, columns, imgui.TableFlags_.sizing_stretch_same.value):
            for name, array in arrays.items():
                picture = self._picture(array)
                imgui.table_next_column()
                imgui.text_unformatted(name)
                imgui.text_disabled(f"{array.format}, {'x'.join(map(str, array.size))}")
                width = imgui.get_content_region_avail().x
                height = min(width, max(8, width / picture.aspect))
                imgui.image(imgui.ImTextureRef(picture.texture), imgui.ImVec2(width, height))
            imgui.end_table()
        return list(arrays)

    def _sampler(self, samplers: list[Sampler]) -> list[str]:
        self._material = min(self._material, len(samplers) - 1)
        if not imgui.collapsing_header(
            _SAMPLER_TITLES[samplers[self._material].method], imgui.TreeNodeFlags_.default_open.value
        ):
            return []
        if len(samplers) > 1:
            names = [f"{sampler.spec.name}##{index}" for index, sampler in enumerate(samplers)]
            self._material = imgui.combo("material", self._material, names)[1]
        return self._grid("sampler", samplers[self._material].arrays, 1)

    def draw(self, scene: Scene, mode: Mode) -> None:
        self._unused = set(self._pictures)
        shown = []
        volume = scene.model.volume
        is_shaded = not (volume and volume.kind == "radiance")
        tables = brdf_tables(scene, mode.shading) if is_shaded else {}
        samplers = _samplers(scene, mode.texture)
        if tables and imgui.collapsing_header(_BRDF_TITLES[mode.shading], imgui.TreeNodeFlags_.default_open.value):
            shown += self._grid("tables", tables, 2)
        if samplers:
            shown += self._sampler(samplers)
        if volume:
            imgui.separator_text(volume.name)
            shown += self._grid("volume", volume.arrays, 1)
        if not (tables or samplers or volume):
            imgui.text_disabled("Nothing on the left side is learned.")
        for key in self._unused:
            self.gui.remove(self._pictures.pop(key).texture)
        self.shown = shown
