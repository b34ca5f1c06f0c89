"""The text over the picture: what each side draws, and the status line."""

from imgui_bundle import imgui

from din.models.model import Model
from din.renderer.modes import DESCRIPTIONS, Mode

from .state import Session, State

# The heights, in ems, that the panels leave free for this text.
TOP_BAR = 3.4
BOTTOM_BAR = 2.6
_BACKGROUND = 0xB0000000
_WHITE = 0xFFFFFFFF


def side_label(mode: Mode, model: Model) -> str:
    """Says what a side draws. Where another form stands in for the chosen texture, it names that form."""
    stand_ins = {textures.drawn_as(mode.texture) for textures in model.texture_sets} - {mode.texture}
    if stand_ins:
        return f"{' and '.join(sorted(stand_ins))} texture, in place of {mode.texture}\n{_shading_label(mode)}"
    if not model.texture_sets:
        return _shading_label(mode)
    if mode.pipeline:
        return f"{mode.pipeline}\n{DESCRIPTIONS[mode.pipeline]}"
    return f"{mode.texture} texture\n{_shading_label(mode)}"


def _shading_label(mode: Mode) -> str:
    return f"{mode.shading} shading" + (f", {mode.spp} spp" if mode.spp > 1 else "")


def _draw_text(text: str, x: float, y: float) -> None:
    layer = imgui.get_background_draw_list()
    em = imgui.get_font_size()
    extent = imgui.calc_text_size(text)
    corner = (x + extent.x + em / 3, y + extent.y + em / 5)
    layer.add_rect_filled((x - em / 3, y - em / 5), corner, _BACKGROUND, em / 4)
    layer.add_text((x, y), _WHITE, text)


def draw_labels(state: State, session: Session, size: tuple[int, int]) -> None:
    """Names the sides at the top, beside the split as far as the window allows, and shows the status at the bottom."""
    width, height = size
    em = imgui.get_font_size()
    left, right = (side_label(mode, session.scene.model) for mode in state.sides)
    left_width = imgui.calc_text_size(left).x
    right_width = imgui.calc_text_size(right).x
    edge = state.split * width if state.comparison == "split" else width / 2
    edge = max(min(edge, width - right_width - 2 * em), left_width + 2 * em)
    _draw_text(left, edge - em - left_width, 0.7 * em)
    _draw_text(right, edge + em, 0.7 * em)
    if status := session.status:
        _draw_text(status, max(em, (width - imgui.calc_text_size(status).x) / 2), height - 1.8 * em)
