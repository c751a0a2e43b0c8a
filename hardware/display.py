"""The participant's screen and keyboard. A window belongs to the main thread."""

import os
import subprocess
import sys
from collections import deque
from functools import lru_cache
from typing import Any, Protocol

from hardware.errors import DeviceError
from hardware.scene import BACKGROUND, Disc, Scene, Shape, Text


class Display(Protocol):
    def show(self, scene: Scene) -> None: ...

    def keys(self) -> list[str]:
        """Names of the keys pressed since the last call: "space", "escape", "return", "1", "p" and so on."""

    def focus(self) -> None:
        """Ask the desktop to send keys here."""

    def close(self) -> None: ...


def window_possible() -> bool:
    """Try in another process, since a missing screen or OpenGL can crash the one that asks."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return False
    probe = [sys.executable, "-c", "import pyglet; pyglet.window.Window(visible=False).close()"]
    return subprocess.run(probe, capture_output=True, timeout=60).returncode == 0


class Window:
    def __init__(self, screen: int = 1, fullscreen: bool = True, size: tuple[int, int] = (1024, 640)) -> None:
        try:
            import pyglet
            from psychopy import event, logging, visual

            logging.console.setLevel(logging.CRITICAL)
            screens = pyglet.canvas.get_display().get_screens()
        except Exception as error:  # pyglet raises a different type on each platform
            raise DeviceError(
                f"No window can be opened ({error}). Run this at a desktop with OpenGL, "
                "or use an eyes-free protocol with screen = 0 under [display]."
            ) from error
        if not 1 <= screen <= len(screens):
            raise DeviceError(f"Screen {screen} was asked for, but there are {len(screens)}. Set it under [display].")
        if fullscreen:
            size = (screens[screen - 1].width, screens[screen - 1].height)
        self._visual, self._event = visual, event
        self._window = visual.Window(
            size,
            screen=screen - 1,
            fullscr=fullscreen,
            color=BACKGROUND,
            colorSpace="hex",
            units="height",
            checkTiming=False,
            waitBlanking=False,
            autoLog=False,
        )
        self._window.mouseVisible = not fullscreen
        self._closed = False
        self._window.winHandle.push_handlers(on_close=self._on_close)
        self._stimulus = lru_cache(256)(self._build)
        self._scene: Scene = ()

    def _on_close(self) -> bool:
        self._closed = True
        return True

    def _build(self, shape: Shape) -> Any:
        visual, window = self._visual, self._window
        if isinstance(shape, Text):
            place = {"pos": (shape.x, shape.y), "height": shape.height, "wrapWidth": 1.2}
            return visual.TextStim(window, shape.text, color=shape.colour, autoLog=False, **place)
        paint = {"fillColor": shape.colour, "lineColor": None, "autoLog": False}
        if isinstance(shape, Disc):
            return visual.Circle(window, shape.radius, edges=64, pos=(shape.x, shape.y), **paint)
        return visual.ShapeStim(window, vertices=shape.points, **paint)

    def _draw(self) -> None:
        for shape in self._scene:
            self._stimulus(shape).draw()

    def show(self, scene: Scene) -> None:
        self._scene = scene
        self._draw()
        self._window.flip()

    def picture(self) -> Any:
        """The current scene as a PIL image."""
        self._draw()
        image = self._window.getMovieFrame("back")
        self._window.movieFrames.clear()
        self._window.clearBuffer()
        return image

    def keys(self) -> list[str]:
        names = [name.removeprefix("num_").replace("enter", "return") for name in self._event.getKeys()]
        return [*names, "escape"] if self._closed else names

    def focus(self) -> None:
        self._window.winHandle.activate()

    def close(self) -> None:
        self._stimulus.cache_clear()
        self._window.close()


class VirtualDisplay:
    def __init__(self) -> None:
        self.scene: Scene = ()
        self.pressed: deque[str] = deque()

    def show(self, scene: Scene) -> None:
        self.scene = scene

    def keys(self) -> list[str]:
        return [self.pressed.popleft() for _ in range(len(self.pressed))]

    def focus(self) -> None:
        """There is no desktop."""

    def close(self) -> None:
        self.scene = ()
