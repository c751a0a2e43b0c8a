"""What only Windows does."""

import subprocess
import sys

import pytest

from bci_app.storage.session import Session
from hardware.desktop import open_desktop_keys
from tests.support import bci

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="it needs Windows")

CLOSING = """
import ctypes, sys, threading, time
from bci_app.loop.safety.signals import catching_signals
from bci_app.loop.safety.switch import Switch
switch = Switch()
switch.armed = True
with catching_signals(switch):
    # This is how Windows itself delivers the event.
    threading.Thread(target=ctypes.WinDLL("kernelbase").CtrlRoutine, args=(2,)).start()
    time.sleep(1)
    print(switch.armed, switch.stop_reason, flush=True)
"""
CONSOLE = """
import ctypes, msvcrt, os, pathlib
from ctypes import wintypes
from hardware import terminal, windows

class Key(ctypes.Structure):
    _fields_ = [("kind", wintypes.WORD), ("down", wintypes.BOOL), ("count", wintypes.WORD), ("code", wintypes.WORD),
                ("scan", wintypes.WORD), ("character", wintypes.WCHAR), ("state", wintypes.DWORD)]

console = os.open("CONIN$", os.O_RDWR)
windows.set_console_mode(console, windows.console_mode(console) | windows.QUICK_EDIT | windows.EXTENDED_FLAGS)
keyboard = terminal.Terminal(console)
keys = [Key(1, True, 1, 0, 0, character, 0) for character in "n \\xe0H \\u017e\\r"]
keys.insert(1, Key(1, True, 1, 0x26, 0x48, "\\0", 0x100))  # an arrow key
handle = wintypes.HANDLE(msvcrt.get_osfhandle(console))
written = ctypes.byref(wintypes.DWORD())
ctypes.WinDLL("kernel32").WriteConsoleInputW(handle, (Key * len(keys))(*keys), len(keys), written)
text = "".join(keyboard.read(key_by_key=True).text for _ in range(10))
pathlib.Path("heard").write_text(f"{windows.console_mode(console) & windows.QUICK_EDIT} {text}", encoding="utf-8")
"""


def test_closing_the_terminal_disarms_and_leaves_time_to_close_the_files():
    done = subprocess.run([sys.executable, "-c", CLOSING], stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.stdout == "False the closing of the terminal\n", done.stderr


def test_a_console_has_quick_edit_off_and_gives_accents_key_by_key(tmp_path):
    command = [sys.executable, "-c", CONSOLE]
    done = subprocess.run(command, creationflags=subprocess.CREATE_NO_WINDOW, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "heard").read_text(encoding="utf-8") == "0 n àH ž\n"


def test_the_desktops_keys_can_be_read():
    assert open_desktop_keys().held_keys() == []


def test_a_table_that_is_open_in_another_program_stops_nothing(version1_session):
    table = Session.open(version1_session).folder / "trials.tsv"
    before = table.read_bytes()
    with table.open("rb"):  # as with Excel, it cannot be replaced meanwhile
        assert "Report" in bci("report", version1_session)
        assert "Report" in bci("resume", version1_session, "--fast")
    assert table.read_bytes() == before
    assert (version1_session / "trials-3.tsv").read_text(encoding="utf-8").count("\tdone\t") == 4
