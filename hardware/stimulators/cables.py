"""Two ways to reach an emulator: a real serial port on a pty, or a direct call on the virtual clock."""

import os
import select
import sys
import threading
from contextlib import suppress

from hardware.clock import Clock
from hardware.stimulators.emulators import Emulator

HAS_PTYS = hasattr(os, "openpty")


class Pty:
    """Open `name` with pyserial. A thread plays the device at the other end."""

    name: str
    _device: int
    _host: int
    _emulator: Emulator
    _clock: Clock
    _done: threading.Event
    _thread: threading.Thread

    def __init__(self, emulator: Emulator, clock: Clock) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        self._device, self._host = os.openpty()
        tty.setraw(self._host)
        self.name = os.ttyname(self._host)
        self._emulator, self._clock, self._done = emulator, clock, threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        with suppress(OSError):
            while (ready := select.select([self._device], [], [], 0.02)[0]) or not self._done.is_set():
                if ready and (reply := self._emulator.feed(os.read(self._device, 4096), self._clock.now())):
                    os.write(self._device, reply)

    def stall(self, stalled: bool = True) -> None:
        """Take no more bytes, as a hung device does."""
        if sys.platform != "win32":
            import termios

            termios.tcflow(self._host, termios.TCOOFF if stalled else termios.TCOON)

    def close(self) -> None:
        """To the other end, this is an unplugged cable."""
        if not self._done.is_set():
            self._done.set()
            self._thread.join(5)
            os.close(self._device)
            os.close(self._host)


class VirtualPort:
    def __init__(self, emulator: Emulator, clock: Clock) -> None:
        self._emulator, self._clock, self._replies = emulator, clock, b""

    def write(self, data: bytes) -> None:
        self._replies += self._emulator.feed(data, self._clock.now())

    def read(self) -> bytes:
        if not self._replies:
            self._clock.sleep(0.005)
        return self.drain()

    def drain(self) -> bytes:
        replies, self._replies = self._replies, b""
        return replies

    def discard_unsent(self) -> None:
        """Nothing ever queues."""
