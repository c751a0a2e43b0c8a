"""The state of Esc, the space bar and Enter, whichever program has the keyboard. No other key is looked at."""

import os
import sys
from contextlib import suppress
from typing import Protocol

from hardware.errors import DeviceError

DISPLAY_LOST = "The display was lost, and the stimulator is disarmed. Log in to the desktop, then resume the session."


class DesktopKeys(Protocol):
    def held_keys(self) -> list[str] | None:
        """Which of "escape", "space" and "return" are down; None while keys go to a locked screen.

        It blocks while the desktop is frozen.
        """

    def close(self) -> None: ...


class XKeys:
    """On a connection of its own, so that it shares nothing with a window."""

    def __init__(self) -> None:
        from Xlib import XK, display

        self._display = display.Display()
        symbols = {
            XK.XK_Escape: "escape",
            XK.XK_space: "space",
            XK.XK_Return: "return",
            XK.XK_KP_Enter: "return",
        }
        self._names = {self._display.keysym_to_keycode(symbol): name for symbol, name in symbols.items()}

    def held_keys(self) -> list[str]:
        from Xlib.error import ConnectionClosedError

        try:
            keymap = bytes(self._display.query_keymap())
        except (ConnectionClosedError, OSError) as error:
            raise DeviceError(DISPLAY_LOST) from error
        held_bits = int.from_bytes(keymap, "little")  # one for each key code
        return [name for code, name in self._names.items() if held_bits & (1 << code)]

    def close(self) -> None:
        from Xlib.error import ConnectionClosedError

        with suppress(ConnectionClosedError, OSError):
            self._display.close()


def open_desktop_keys() -> DesktopKeys | None:
    """None where there is no desktop, or it will not tell, as on macOS."""
    if sys.platform == "win32":
        from hardware.windows import WindowsKeys

        keys = WindowsKeys()
        return None if keys.held_keys() is None else keys  # a remote login has no desktop
    if sys.platform != "linux" or not os.environ.get("DISPLAY"):
        return None
    from Xlib.error import ConnectionClosedError, DisplayError

    try:
        return XKeys()
    except (DisplayError, ConnectionClosedError):
        return None
