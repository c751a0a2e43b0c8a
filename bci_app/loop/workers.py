"""Background work: threads on the real clock, and the same steps at each tick of a virtual one."""

import logging
import threading
from collections.abc import Callable

from bci_app.loop.safety.switch import Switch
from hardware.clock import Clock, VirtualClock

_log = logging.getLogger(__name__)


class Workers:
    """A step that raises stops the session, and the error reaches the operator through `switch`."""

    def __init__(self, clock: Clock, switch: Switch) -> None:
        self._clock, self._switch = clock, switch
        self._done = threading.Event()
        self._threads: list[threading.Thread] = []

    def _attempt(self, name: str, step: Callable[[float], None], timeout_s: float) -> bool:
        try:
            step(timeout_s)
        except Exception as error:
            self._switch.fail(error)
            _log.debug("The %s thread failed", name, exc_info=True)
            return False
        return True

    def start(self, name: str, step: Callable[[float], None], every_s: float = 0.0) -> None:
        """`step` gets the time for which it may block. Without `every_s` it must use it."""
        clock, due = self._clock, -float("inf")

        def tick() -> None:
            nonlocal due
            if clock.now() >= due and not self._done.is_set():
                due = clock.now() + every_s if self._attempt(name, step, 0.0) else float("inf")

        def run() -> None:
            while self._attempt(name, step, 0.05) and not self._done.wait(every_s):
                pass

        if isinstance(clock, VirtualClock):
            clock.on_tick.append(tick)
        else:
            self._threads.append(threading.Thread(target=run, name=name, daemon=True))
            self._threads[-1].start()

    def stop(self, patience_s: float = 3.0) -> list[str]:
        """Returns the names of any that would not end."""
        self._done.set()
        for thread in self._threads:
            thread.join(patience_s)
        return [thread.name for thread in self._threads if thread.is_alive()]
