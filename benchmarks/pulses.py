"""When pulses reach an emulator on a pty, against their schedule, beside a bare sleep-and-write loop."""

from contextlib import closing

import numpy as np

from hardware.clock import LslClock
from hardware.stimulators.cables import Pty
from hardware.stimulators.devices import make_driver, make_emulator, open_port
from hardware.stimulators.driver import Pulse
from hardware.stimulators.guard import Guard, Limits

COUNT, EVERY_S = 300, 0.06


def errors_ms(device: str, fire_line: int, bare: bool) -> np.ndarray:
    clock, emulator, given = LslClock(), make_emulator(device, fire_line), []
    with closing(Pty(emulator, clock)) as pty, closing(open_port(device, pty.name)) as port:
        guard = Guard(make_driver(device, port, clock, (1, 2, 3, 4), fire_line), clock, Limits(max_rate_hz=20))
        guard.arm([1.5] * 4)
        for due in clock.now() + EVERY_S * np.arange(1, COUNT + 1):
            if bare:
                clock.sleep(due - clock.now())
                port.write(b"\1")
            if bare or guard.pulse(Pulse(0, 1.5, 1.0), due).sent:
                given.append(due)
        guard.disarm()
    return 1e3 * np.abs(np.array([shock.at for shock in emulator.shocks]) - given)


if __name__ == "__main__":
    runs = {
        "bare loop": ("self-clearing", 0, True),
        "P24": ("p24", 0, False),
        "latching box and D188": ("latching", 8, False),
    }
    for name, run in runs.items():
        ms = errors_ms(*run)
        print(
            f"{name}: median {np.median(ms):.2f} ms, 99 % within {np.quantile(ms, 0.99):.2f} ms, "
            f"{COUNT - len(ms)} dropped"
        )
