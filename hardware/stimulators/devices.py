"""The supported devices by name: how each is reached, driven and emulated."""

from collections.abc import Sequence

from hardware.clock import Clock
from hardware.stimulators import emulators, trigger_boxes
from hardware.stimulators.driver import Driver
from hardware.stimulators.hasomed import Hasomed
from hardware.stimulators.port import Port, SerialPort

HASOMED = ("rehamove3", "p24")
_BOXES = {
    "latching": trigger_boxes.RawBox,
    "self-clearing": trigger_boxes.SelfClearingBox,
    "bbtk": trigger_boxes.BlackBoxToolKit,
    "cedrus": trigger_boxes.Cedrus,
}


def open_port(device: str, name: str, baud: int = 0) -> SerialPort:
    if device in HASOMED:
        return SerialPort(name, baud or 3_000_000, stopbits=2, rtscts=True)
    return SerialPort(name, baud or 115_200)


def make_driver(
    device: str, port: Port, clock: Clock, lines: Sequence[int], fire_line: int = 0, biphasic: bool = True
) -> Driver:
    if device in HASOMED:
        return Hasomed(port, clock, lines, biphasic)
    return _BOXES[device](port, clock, lines, fire_line)


def make_emulator(device: str, fire_line: int = 0) -> emulators.Emulator:
    if device in HASOMED:
        return emulators.HasomedEmulator(device == "p24")
    kind = {"bbtk": emulators.BlackBoxEmulator, "cedrus": emulators.CedrusEmulator}.get(device, emulators.BoxEmulator)
    return kind(fire_line, 0.008 * (device == "self-clearing"))
