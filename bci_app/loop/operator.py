"""The person who runs the session, as the session sees them: lines of text in, messages and questions out."""

from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from bci_app.loop.controls import Controls, Stopped
from bci_app.loop.status import Status

COMMANDS = "Type a letter and Enter: s stop, p pause, r resume, e enough (end after this trial), n TEXT note."


class Operator:
    """By itself it shows nothing and answers nothing; the terminal and the console extend it."""

    def __init__(self) -> None:
        self.controls = Controls()
        self.notes: deque[str] = deque()
        self.gone = False  # nobody is left who could answer
        self.enter_stops = False  # with a stimulator, or without a window, Enter is a stop key
        self.on_leave: Callable[[], None] = lambda: None
        self._asking = False
        self._answers: deque[str] = deque()

    def say(self, text: str) -> None:
        """Tell the operator something."""

    def show(self, status: Status) -> None:
        """Called a few times a second, from another thread."""

    def tell(self, event: str, **fields: Any) -> None:
        """A fact for a program to read."""

    def progress(self, title: str) -> AbstractContextManager[Callable[[float, float], None]]:
        """A function that takes how much of a long task is done, and of how much."""
        return nullcontext(lambda done, total: None)

    def pose(self, question: str) -> None:
        """Put a question; the answer comes through `command`."""

    def command(self, line: str) -> None:
        word, _, rest = line.strip().partition(" ")
        word = word.lower()
        if word in ("s", "stop"):
            self.controls.stop("the operator's stop")
        elif word in ("p", "pause"):
            self.controls.pause()
        elif word in ("r", "resume"):
            self.controls.paused = False
        elif word in ("e", "enough"):
            self.controls.enough = True
        elif word in ("n", "note") and rest:
            self.notes.append(rest.strip())
        elif self._asking:  # anything typed before the question is no answer to it
            self._answers.append(line.strip())
        elif self.enter_stops and word not in ("y", "yes", "n", "no"):  # whatever was hit before it
            self.controls.stop("Enter")
        elif word:
            self.say(COMMANDS)

    def leave(self) -> None:
        self.gone = True
        self.on_leave()

    def ask(self, question: str, wait: Callable[[], object]) -> str:
        self._answers.clear()
        self._asking = True
        try:
            if not self.gone:
                self.pose(question)
            while not self._answers:
                if self.gone:
                    raise Stopped("a question that nobody was there to answer")
                wait()
            return self._answers.popleft()
        finally:
            self._asking = False

    def choose(self, question: str, answers: tuple[str, ...], wait: Callable[[], object]) -> str:
        """The start of an answer will do."""
        while True:
            typed = self.ask(f"{question} ({'/'.join(answers)})", wait).lower()
            if typed and len(meant := [answer for answer in answers if answer.startswith(typed)]) == 1:
                return meant[0]

    def confirm(self, question: str, wait: Callable[[], object]) -> bool:
        return self.choose(question, ("yes", "no"), wait) == "yes"
