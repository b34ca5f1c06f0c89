"""What the window asks of whatever is drawn over the picture."""

import moderngl


class Overlay:
    """An empty overlay, which leaves every event to the camera. `ImguiOverlay` has the panels and labels."""

    def move(self, point: tuple[int, int]) -> None:
        """Takes the mouse's place, in the framebuffer's pixels."""

    def click(self, button: int, *, pressed: bool) -> None:
        """Takes a press or a release. The left button is 1."""

    def scroll(self, dx: float, dy: float) -> None:
        """Takes a turn of the wheel."""

    def covers(self, point: tuple[int, int]) -> bool:
        return False

    def wants_mouse(self) -> bool:
        return False

    def lay_out(self, size: tuple[int, int], elapsed: float) -> None:
        """Reacts to the events so far, and prepares the next `draw`."""

    def draw(self, screen: moderngl.Framebuffer, size: tuple[int, int]) -> None:
        """Draws over the picture."""

    def close(self) -> None:
        """Frees what it holds."""
