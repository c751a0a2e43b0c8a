"""Hasomed RehaMove3 and P24 at low level, where one command is one pulse and a crashed host stimulates no more."""

from collections.abc import Sequence

from hardware.clock import Clock
from hardware.errors import DeviceError
from hardware.stimulators import sciencemode as mode
from hardware.stimulators.driver import Pulse
from hardware.stimulators.port import Port

_GAP_US = 100
_REPLY_S = 0.25
_RESULTS = {
    1: "a transfer error",
    2: "a bad parameter",
    3: "a time-out",
    4: "a time-out",
    7: "that it is not initialised",
    10: "an electrode error: check that finger's electrodes and leads",
    11: "an unknown command",
    16: "a time-out",
    28: "too low a current: check that finger's electrodes and leads",
}
_FIX = "The stimulator is disarmed. Put that right, then resume the session."


class Hasomed:
    step_ma, lead_s = mode.STEP_MA, 0.0

    def __init__(self, port: Port, clock: Clock, lines: Sequence[int], biphasic: bool = True) -> None:
        self._port, self._clock, self._lines, self._biphasic = port, clock, lines, biphasic
        self._parser, self._sent, self._next = mode.Parser(), mode.Frame(63, mode.STOP), b""

    def _frame(self, command: int, data: bytes = b"") -> bytes:
        self._sent = mode.Frame((self._sent.number + 1) % 64, command, data)
        return mode.encode(self._sent)

    def _heard(self, data: bytes) -> list[mode.Frame]:
        try:
            frames = self._parser.feed(data)
        except mode.Garbled as error:
            raise DeviceError(f"The stimulator's reply is garbled ({error}): check its cable. {_FIX}") from error
        for frame in frames:
            if frame.command in (mode.UNPROMPTED_ERROR, mode.UNKNOWN):
                raise DeviceError(f"The stimulator reports error {frame.data.hex()}: see its manual. {_FIX}")
        return frames

    def _reply(self) -> mode.Frame:
        sent, deadline = self._sent, self._clock.now() + _REPLY_S
        while True:
            late = self._clock.now() > deadline  # read once more, in case it was we who were held up
            for frame in self._heard(self._port.read()):
                if (frame.number, frame.command) == (sent.number, sent.command + 1) and frame.data:
                    if result := frame.data[0]:
                        raise DeviceError(f"The stimulator reports {_RESULTS.get(result, f'error {result}')}. {_FIX}")
                    return frame
            if late:
                raise DeviceError(f"The stimulator does not reply: check its cable and power. {_FIX}")

    def _points(self, pulse: Pulse) -> list[mode.Point]:
        first = (round(pulse.width_ms * 1000), pulse.current_ma)
        return [first, (_GAP_US, 0.0), (first[0], -first[1])] if self._biphasic else [first]

    def check(self, pulse: Pulse) -> None:
        if pulse.current_ma % self.step_ma or abs(pulse.width_ms * 1000 - round(pulse.width_ms * 1000)) > 1e-6:
            raise DeviceError(
                f"This stimulator cannot make {pulse.current_ma:g} mA for {pulse.width_ms:g} ms: it has steps of "
                f"{self.step_ma:g} mA and 1 microsecond. Run bci threshold with it."
            )

    def enable(self) -> None:
        self._clock.sleep(0.06)  # for the reply to an earlier stop
        self._port.drain()
        self._parser = mode.Parser()
        self._port.write(self._frame(mode.INIT, b"\0"))
        self._reply()

    def select(self, pulse: Pulse) -> None:
        self._heard(self._port.drain())
        wanted = (self._lines[pulse.finger] - 1, self._points(pulse))
        frame = self._frame(mode.PULSE, mode.pulse_data(*wanted))
        # One wrong offset would be a shock of 150 mA, so the bytes are read back before they go.
        if mode.read_pulse(mode.Parser().feed(frame)[0].data) != wanted:
            raise DeviceError(f"A pulse was encoded wrongly and not sent: report this as a bug. {_FIX}")
        self._next = frame

    def fire(self, pulse: Pulse) -> None:
        frame, self._next = self._next, b""
        self._port.write(frame)

    def finish(self, pulse: Pulse) -> str:
        return f"ok ({self._reply().data[:3].hex(' ')})"

    def disable(self) -> None:
        self._next = b""
        self._port.discard_unsent()
        self._port.write(self._frame(mode.STOP))
