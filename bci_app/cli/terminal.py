"""The operator at a terminal, or at the far end of the console's pipes."""

import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import asdict
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from bci_app.cli.printing import progress_bar
from bci_app.common.text import printable
from bci_app.loop.operator import COMMANDS, Operator
from bci_app.loop.status import Status


class _Listening(Operator):
    def listen(self) -> None:
        threading.Thread(target=self._read, name="operator", daemon=True).start()

    def _read(self) -> None:
        """Unbuffered, since a thread that waits inside sys.stdin holds a lock that Python needs to exit."""
        pending = b""
        with suppress(OSError, ValueError, AttributeError):
            while data := os.read(sys.stdin.fileno(), 4096):
                *lines, pending = (pending + data).split(b"\n")
                for line in lines:
                    self.command(line.decode(self._encoding(), errors="replace"))
        self.leave()

    def _encoding(self) -> str:
        return sys.stdin.encoding

    def close(self) -> None:
        """The session is over."""


class Terminal(_Listening):
    def __init__(self) -> None:
        super().__init__()
        self._console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._bar: Progress | None = None
        self._printed: tuple[object, ...] = ()
        self._greeted = False

    def say(self, text: str) -> None:
        with suppress(OSError):
            self._console.print(printable(text))

    def progress(self, title: str) -> AbstractContextManager[Callable[[float, float], None]]:
        return progress_bar(title)

    def pose(self, question: str) -> None:
        self.close()
        self.say(question)

    def close(self) -> None:
        bar, self._bar = self._bar, None
        if bar:
            bar.stop()

    def show(self, status: Status) -> None:
        if status.phase == "ended" or self._asking:
            return self.close()
        left = f"{status.time_left()} | " if status.trials else ""
        if not self._console.is_terminal:
            if (now := (status.phase, status.armed, 0 if status.trials else status.finished)) != self._printed:
                self._printed = now
                self.say(f"{status.finished}/{status.trials or '-'} | {left}{status.line()}")
            return
        if not self._greeted:
            self._greeted = True
            self.say(COMMANDS)
        if not (bar := self._bar):
            columns = (BarColumn(12), MofNCompleteColumn(), TextColumn("{task.description}", markup=False))
            self._bar = bar = Progress(*columns, console=self._console, auto_refresh=False, transient=True)
            bar.add_task("")
            bar.start()
        line = printable(left + status.line())
        if (line, status.finished) != self._printed:  # drawing would wipe what is being typed
            self._printed = line, status.finished
            bar.update(bar.task_ids[0], description=line, completed=status.finished, total=status.trials or None)
            bar.refresh()


class Piped(_Listening):
    """One JSON object a line goes out. If the pipe closes, the console has died, and the session pauses."""

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()

    def _encoding(self) -> str:
        return "utf-8"

    def tell(self, event: str, **fields: Any) -> None:
        with self._lock, suppress(OSError):
            os.write(1, (json.dumps({"event": event, **fields}) + "\n").encode())

    def say(self, text: str) -> None:
        self.tell("say", text=text)

    def progress(self, title: str) -> AbstractContextManager[Callable[[float, float], None]]:
        return nullcontext(lambda done, total: self.tell("progress", text=title, share=done / total))

    def pose(self, question: str) -> None:
        self.tell("ask", text=question)

    def show(self, status: Status) -> None:
        self.tell("status", **asdict(status))

    def leave(self) -> None:
        super().leave()
        self.controls.pause()


def operator_for(from_console: bool) -> Terminal | Piped:
    operator = Piped() if from_console else Terminal()
    operator.listen()
    return operator
