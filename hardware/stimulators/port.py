"""A serial port on which nothing waits for ever."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import serial

from hardware.errors import DeviceError

_WRITE_S, _READ_S = 0.05, 0.005
_LOST = "Switch the stimulator off, check its cable and power, then resume the session."


class Port(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        """What has arrived, after a few milliseconds' wait at most."""

    def drain(self) -> bytes:
        """What has arrived, at once. Raises if earlier bytes have still not gone out."""

    def discard_unsent(self) -> None: ...


def serial_ports() -> list[tuple[str, str]]:
    """Names and descriptions. No port is opened: to a trigger box every byte is a trigger."""
    from serial.tools import list_ports

    return [(port.device, port.description) for port in sorted(list_ports.comports())]


class SerialPort:
    def __init__(self, name: str, baud: int, **framing: Any) -> None:
        self._name = name
        try:
            self._serial = serial.Serial(name, baud, timeout=_READ_S, write_timeout=_WRITE_S, exclusive=True, **framing)
        except (OSError, ValueError) as error:
            seen = ", ".join(port for port, _ in serial_ports()) or "none"
            raise DeviceError(
                f'The stimulator\'s port "{name}" did not open ({error}). Another session may be using it. '
                f"Ports seen: {seen}. Set port under [stimulator]."
            ) from error
        with suppress(AttributeError, ValueError, RuntimeError, OSError):  # only some ports on Linux have it
            self._serial.set_low_latency_mode(True)

    @contextmanager
    def _failing_safe(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._discard()
            raise DeviceError(f'The stimulator on "{self._name}" failed ({error}). {_LOST}') from error

    def _discard(self) -> None:
        """Bytes still queued would fire a pulse whenever the device woke up."""
        with suppress(Exception):  # termios has an error type of its own
            self._serial.reset_output_buffer()

    def write(self, data: bytes) -> None:
        with self._failing_safe():
            self._serial.write(data)

    def read(self) -> bytes:
        with self._failing_safe():
            return self._serial.read(max(self._serial.in_waiting, 1))

    def drain(self) -> bytes:
        with self._failing_safe():
            if self._serial.out_waiting:
                raise OSError("it has stopped taking bytes")
            return self._serial.read(self._serial.in_waiting)

    def discard_unsent(self) -> None:
        with suppress(OSError):
            if self._serial.out_waiting:
                self._discard()

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()
