"""Stop and pause. Any thread or signal handler may call these, and none of them waits."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopped(Exception):
    """The session ends here, on purpose."""


class Interrupted(Exception):
    """This attempt at a trial is given up."""


class Controls:
    def __init__(self) -> None:
        self.stop_reason = ""
        self.paused = False
        self.enough = False  # end after this trial, and count the session as complete
        self.failure: BaseException | None = None
        self.on_halt: list[Callable[[], None]] = []  # silences and disarms

    def halt(self) -> None:
        for action in list(self.on_halt):
            action()

    def stop(self, reason: str) -> None:
        self.stop_reason = self.stop_reason or reason
        self.halt()

    def pause(self) -> None:
        self.paused = True
        self.halt()

    def fail(self, error: BaseException) -> None:
        self.failure = self.failure or error
        self.halt()

    def check(self) -> None:
        if self.failure:
            raise self.failure
        if self.stop_reason:
            raise Stopped(self.stop_reason)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Ctrl-C, SIGTERM and a closed terminal end the session in order. A second Ctrl-C forces it."""

        def handle(number: int, frame: object) -> None:
            again = bool(self.stop_reason)
            self.stop("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)
            if again and number == signal.SIGINT:
                raise KeyboardInterrupt

        names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") * (threading.current_thread() is threading.main_thread())
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        before = {number: signal.signal(number, handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
