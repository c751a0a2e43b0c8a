"""The calls to Windows that Python does not wrap. Import it only there."""

import atexit
import ctypes
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes

assert sys.platform == "win32"

import _winapi  # noqa: E402
import msvcrt  # noqa: E402

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_user32 = ctypes.WinDLL("user32")
_user32.GetAsyncKeyState.restype = ctypes.c_short
_user32.OpenInputDesktop.restype = wintypes.HANDLE
_wtsapi32 = ctypes.WinDLL("wtsapi32")

_VIRTUAL_KEYS = {0x1B: "escape", 0x20: "space", 0x0D: "return"}
_CLOSING_EVENTS = (2, 5, 6)  # the terminal closes, the user logs off, the system shuts down
_READ_OBJECTS = 0x0001
_THIS_SESSION = -1
_SESSION_INFO_EX = 25
_SESSION_FLAGS = 4  # in WTSINFOEX, after the level, its padding, the session's number and its state
_LOCKED = 0
_ASK_FOR_LOCK_EVERY_S = 0.1
_ADD_HANDLER = True
_REMOVE_HANDLER = False
PROCESSED_INPUT = 0x01
QUICK_EDIT = 0x40
EXTENDED_FLAGS = 0x80  # without it, the QuickEdit bit is ignored
_Handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)


def _is_session_locked() -> bool:
    """False if Windows will not tell."""
    facts = ctypes.POINTER(ctypes.c_long)()
    size = wintypes.DWORD()
    if not _wtsapi32.WTSQuerySessionInformationW(
        None, _THIS_SESSION, _SESSION_INFO_EX, ctypes.byref(facts), ctypes.byref(size)
    ):
        return False
    try:
        return facts[_SESSION_FLAGS] == _LOCKED
    finally:
        _wtsapi32.WTSFreeMemory(facts)


def _are_keys_hidden() -> bool:
    """They are on a locked screen, after Ctrl-Alt-Del, and while Windows asks for an administrator's consent."""
    desktop = _user32.OpenInputDesktop(0, 0, _READ_OBJECTS)
    if not desktop:
        return True
    _user32.CloseDesktop(wintypes.HANDLE(desktop))
    return _is_session_locked()


class WindowsKeys:
    """The `DesktopKeys` of Windows, which gives a negative state for a key that is down."""

    def __init__(self) -> None:
        self._are_hidden = _are_keys_hidden()
        self._asked_at = time.monotonic()

    def held_keys(self) -> list[str] | None:
        if time.monotonic() - self._asked_at > _ASK_FOR_LOCK_EVERY_S:
            self._are_hidden = _are_keys_hidden()
            self._asked_at = time.monotonic()
        if self._are_hidden:
            return None
        return [name for code, name in _VIRTUAL_KEYS.items() if _user32.GetAsyncKeyState(code) < 0]

    def close(self) -> None:
        """Nothing was opened."""


@contextmanager
def on_terminal_closed(action: Callable[[], None]) -> Iterator[None]:
    """Windows runs `action` in a new thread, and ends the process when it returns."""

    def handle(event: int) -> bool:
        if event not in _CLOSING_EVENTS:
            return False  # Ctrl-C and Ctrl-Break go on to become signals
        action()
        return True

    handler = _Handler(handle)
    _kernel32.SetConsoleCtrlHandler(handler, _ADD_HANDLER)
    try:
        yield
    finally:
        _kernel32.SetConsoleCtrlHandler(handler, _REMOVE_HANDLER)


def console_mode(descriptor: int) -> int | None:
    """None if it is no console. `isatty` cannot tell, as it is true for NUL."""
    mode = wintypes.DWORD()
    if not _kernel32.GetConsoleMode(_get_handle(descriptor), ctypes.byref(mode)):
        return None
    return mode.value


def set_console_mode(descriptor: int, mode: int) -> None:
    _kernel32.SetConsoleMode(_get_handle(descriptor), mode)


def _get_handle(descriptor: int) -> wintypes.HANDLE:
    return wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))


def switch_quick_edit_off(descriptor: int) -> None:
    """Until the program ends. With QuickEdit, one click starts a selection, which swallows Enter and Ctrl-C."""
    mode = console_mode(descriptor)
    if mode is not None:
        set_console_mode(descriptor, (mode | EXTENDED_FLAGS | PROCESSED_INPUT) & ~QUICK_EDIT)
        atexit.register(set_console_mode, descriptor, mode)


def pipe_is_empty(descriptor: int) -> bool:
    """False also for a closed pipe or a file, which can be read without waiting."""
    try:
        waiting_bytes, *_ = _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))
    except OSError:
        return False
    return waiting_bytes == 0


def typed_characters() -> str:
    """What has been typed at the console, as Unicode and without echo. It blocks while the console is frozen."""
    characters = []
    while msvcrt.kbhit():
        character = msvcrt.getwch()
        # An arrow key comes as two characters, of which the first is also the letter "à".
        if character == "\0" or (character == "\xe0" and _second_half_follows()):
            msvcrt.getwch()
        else:
            characters.append(character)
    return "".join(characters)


def _second_half_follows() -> bool:
    """The C library keeps the second half in its one place for a character that was put back."""
    try:
        msvcrt.ungetwch("x")
    except OSError:
        return True
    msvcrt.getwch()
    return False
