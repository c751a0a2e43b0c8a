"""Trigger boxes that fire a stimulator whose current and width are set on its own dials."""

import struct
from collections.abc import Sequence

from hardware.clock import Clock
from hardware.errors import DeviceError
from hardware.stimulators.driver import Pulse
from hardware.stimulators.port import Port

_HIGH_S = 0.004
_SELECT_S = 0.003  # a D188 needs 1 ms, or it may stimulate several channels
_REPLY_S = 0.5


class RawBox:
    """One byte sets eight lines, which stay as they are until the next."""

    step_ma = 0.0

    def __init__(self, port: Port, clock: Clock, lines: Sequence[int], fire_line: int = 0) -> None:
        """Lines count from 1. With a `fire_line`, a finger's line selects it on a D188 and that one fires."""
        self._port, self._clock = port, clock
        self._masks = [1 << (line - 1) for line in lines]
        self._fire = 1 << (fire_line - 1) if fire_line else 0
        self.lead_s = _SELECT_S if fire_line else 0.0

    def _set(self, mask: int) -> None:
        self._port.write(bytes([mask]))

    def check(self, pulse: Pulse) -> None:
        """The dials decide, and software cannot see them."""

    def enable(self) -> None:
        self._port.drain()
        self._set(0)

    def select(self, pulse: Pulse) -> None:
        self._port.drain()  # some boxes report their inputs
        if self._fire:
            self._set(self._masks[pulse.finger])

    def fire(self, pulse: Pulse) -> None:
        self._set(self._masks[pulse.finger] | self._fire)

    def finish(self, pulse: Pulse) -> str:
        self._clock.sleep(_HIGH_S)
        if self._fire:
            self._set(self._masks[pulse.finger])
        self._set(0)
        return "none (a trigger box does not reply)"

    def disable(self) -> None:
        self._port.discard_unsent()
        self._set(0)


class SelfClearingBox(RawBox):
    """Its lines fall by themselves, and a zero sent meanwhile would only queue."""

    def finish(self, pulse: Pulse) -> str:
        return "none (a trigger box does not reply)"


class BlackBoxToolKit(RawBox):
    def _set(self, mask: int) -> None:
        self._port.write(b"%02X" % mask)

    def enable(self) -> None:
        self._port.write(b"RR")
        self._clock.sleep(0.1)
        super().enable()


class Cedrus(RawBox):
    def _set(self, mask: int) -> None:
        self._port.write(b"mh" + struct.pack("<H", mask))

    def _protocol(self) -> bytes:
        self._port.drain()
        self._port.write(b"_c1")
        reply, deadline = b"", self._clock.now() + _REPLY_S
        while len(reply) < 5 and self._clock.now() < deadline:
            reply += self._port.read()
        return reply

    def enable(self) -> None:
        if (reply := self._protocol()).startswith(b"_xid") and reply != b"_xid0":
            self._port.write(b"c10")
            self._clock.sleep(0.1)
            reply = self._protocol()
        if reply != b"_xid0":
            raise DeviceError(f"No Cedrus device answers (the reply was {reply[:20]!r}). Check port and baud.")
        # Lines that fall by themselves survive our crash, but a D188's selection must hold.
        self._port.write(b"mp" + struct.pack("<I", 0 if self._fire else 5))
        self._set(0)
