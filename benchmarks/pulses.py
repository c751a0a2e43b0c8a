"""When pulses reach an emulator on a pty, against their schedule, beside a bare sleep-and-write loop."""

from contextlib import closing

import numpy as np

from hardware.clock import LslClock
from hardware.stimulators.cables import Pty
from hardware.stimulators.devices import make_driver, make_emulator, open_port
from hardware.stimulators.driver import Pulse
from hardware.stimulators.guard import Guard, Limits

COUNT = 300
EVERY_S = 0.06


def errors_ms(device: str, *, fire_line: int = 0, bare: bool = False) -> np.ndarray:
    clock = LslClock()
    emulator = make_emulator(device, fire_line)
    given = []
    with closing(Pty(emulator, clock)) as pty, closing(open_port(device, pty.name)) as port:
        driver = make_driver(device, port, clock, (1, 2, 3, 4), fire_line)
        guard = Guard(driver, clock, Limits(max_rate_hz=20))
        guard.arm([1.5] * 4)
        for due in clock.now() + EVERY_S * np.arange(1, COUNT + 1):
            if bare:
                clock.sleep(due - clock.now())
                port.write(b"\1")
                given.append(due)
            elif guard.pulse(Pulse(0, 1.5, 1.0), due).sent:
                given.append(due)
        guard.disarm()
    return 1e3 * np.abs(np.array([shock.at for shock in emulator.shocks]) - given)


def report(name: str, ms: np.ndarray) -> None:
    print(
        f"{name}: median {np.median(ms):.2f} ms, 99 % within {np.quantile(ms, 0.99):.2f} ms, {COUNT - len(ms)} dropped"
    )


if __name__ == "__main__":
    report("bare loop", errors_ms("self-clearing", bare=True))
    report("P24", errors_ms("p24"))
    report("latching box and D188", errors_ms("latching", fire_line=8))
