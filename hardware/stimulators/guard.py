"""The one guard that every pulse passes."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass, fields

from hardware.clock import Clock
from hardware.errors import DeviceError
from hardware.stimulators.driver import Driver, Pulse

LATE_S = 0.008  # a later pulse is dropped


@dataclass(frozen=True)
class Limits:
    max_current_ma: float = 3.0
    max_width_ms: float = 1.0
    max_rate_hz: float = 5.0
    max_pulses: int = 3000


CEILINGS = Limits(10.0, 2.0, 20.0, 50_000)


@dataclass(frozen=True)
class Delivery:
    """What became of one pulse. `sent` is true from the moment that its bytes may have gone out."""

    finger: int
    current_ma: float
    width_ms: float
    sent: bool
    at: float
    late_s: float
    reply: str


class Disarmed(DeviceError):
    """A pulse was asked for while none may be given."""


class Guard:
    def __init__(self, driver: Driver, clock: Clock, limits: Limits) -> None:
        for field, value, ceiling in zip(fields(Limits), astuple(limits), astuple(CEILINGS)):
            if not 0 < value <= ceiling:
                raise DeviceError(f"{field.name} is {value}, but must be above 0 and {ceiling:g} at most.")
        self._driver, self._clock, self._limits = driver, clock, limits
        self.record: Callable[[Delivery], None] = lambda delivery: None
        self._approved: tuple[float, ...] = ()
        self._busy = threading.Lock()
        self._enabled = self._failed = False
        self._stops, self._armed_at = 0, -1
        self._count, self._latest = 0, -math.inf

    @property
    def armed(self) -> bool:
        """Every stop outdates the arming before it, even one that is still under way."""
        return self._armed_at == self._stops

    @property
    def limits(self) -> Limits:
        return self._limits

    @property
    def step_ma(self) -> float:
        """0 where a dial sets the current."""
        return self._driver.step_ma

    def carry_over(self, pulses: int) -> None:
        """Count those of a session's earlier parts."""
        self._count += max(pulses, 0)

    def check(self, pulse: Pulse, every_s: float = math.inf, count: int = 0) -> None:
        """Raise unless `count` more such pulses at this spacing are within the limits."""
        wanted = (pulse.current_ma, pulse.width_ms, 1 / every_s, self._count + count)
        for field, value, limit in zip(fields(Limits), wanted, astuple(self._limits)):
            if not value <= limit:
                raise DeviceError(
                    f"This needs {field.name} = {value:g}, but the limit is {limit:g}. "
                    "Ask for less, or change the limit under [stimulator] if your ethics approval allows."
                )
        if not (pulse.current_ma > 0 and pulse.width_ms > 0 and pulse.finger in range(4)):
            raise DeviceError(f"{pulse} is no pulse. Run bci threshold again.")
        self._driver.check(pulse)

    @contextmanager
    def _device(self) -> Iterator[None]:
        try:
            with self._busy:
                yield
        except BaseException as error:
            self._stops += 1
            self._failed |= not isinstance(error, Disarmed)
            raise
        finally:
            self._lower()

    def arm(self, currents_ma: Sequence[float]) -> None:
        """Allow pulses up to these currents, one for each finger. The operator must have confirmed them."""
        stops = self._stops
        with self._device():
            if self._failed:
                raise DeviceError("The stimulator stays disarmed after an error. Start again, or resume the session.")
            if len(currents_ma) != 4 or not all(0 < ma <= self._limits.max_current_ma for ma in currents_ma):
                raise DeviceError(
                    f"The currents must lie within {self._limits.max_current_ma:g} mA. Run bci threshold."
                )
            self._approved, self._enabled = tuple(currents_ma), True
            self._driver.enable()
            self._armed_at = stops

    def disarm(self) -> None:
        """Safe from any thread or signal handler. It never waits for a pulse, and never raises."""
        self._stops += 1
        self._lower()

    def _lower(self) -> None:
        """If the device is busy, whoever has it comes here next."""
        if self._enabled and not self.armed and self._busy.acquire(blocking=False):
            try:
                with suppress(DeviceError):
                    self._driver.disable()
                    self._enabled = False
            finally:
                self._busy.release()

    def pulse(self, pulse: Pulse, due: float) -> Delivery:
        """Wait until `due` and give the pulse, or drop it if it would be late or too soon after the last."""
        sent, at, reply = False, due, "dropped: too late"
        with self._device():
            self._require_armed()
            self.check(pulse, count=1)
            if pulse.current_ma > self._approved[pulse.finger]:
                raise DeviceError(f"{pulse.current_ma:g} mA is more than the operator confirmed. Start again.")
            try:
                if not due >= self._latest + 1 / self._limits.max_rate_hz:
                    reply = "dropped: too soon after the last"
                elif self._ready(pulse, due):
                    at = self._clock.now()
                    if at - due <= LATE_S:
                        sent, self._count = True, self._count + 1
                        self._driver.fire(pulse)
                        self._latest = self._clock.now()
                        reply = self._driver.finish(pulse)
                    elif self._driver.lead_s:
                        self._driver.disable()  # takes the selection back
            except BaseException as error:
                reply = f"error: {error}"
                raise
            finally:
                at = at if sent else self._clock.now()
                delivery = Delivery(*astuple(pulse), sent, at, at - due, reply)  # type: ignore[call-arg]
                self.record(delivery)
        return delivery

    def _require_armed(self) -> None:
        if not self.armed:
            raise Disarmed("the stimulator was disarmed")

    def _ready(self, pulse: Pulse, due: float) -> bool:
        clock, lead_s = self._clock, self._driver.lead_s
        clock.sleep(max(due - lead_s - 0.004 - clock.now(), 0))
        self._require_armed()
        if clock.now() + lead_s - due > LATE_S:
            return False
        self._driver.select(pulse)
        clock.wait_precisely(max(due, clock.now() + lead_s))
        self._require_armed()
        return True
