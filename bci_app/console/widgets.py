"""The console's small panels."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QFormLayout, QFrame, QHBoxLayout, QLabel, QProgressBar, QPushButton, QVBoxLayout, QWidget

from bci_app.loop.status import Status

STYLE = """
QWidget { font-size: 13px; }
QPushButton { padding: 6px 10px; }
QPushButton[next="true"]:enabled { background: #1c5fb8; color: white; font-weight: bold; border-radius: 4px; }
QPushButton#stop { background: #c8372d; color: white; font-size: 24px; font-weight: bold; border-radius: 6px; }
QPushButton#stop:disabled { background: #d9b3b0; }
QLabel#hint { font-size: 15px; font-weight: bold; }
QLabel#alarm { background: #c8372d; color: white; font-size: 15px; font-weight: bold; padding: 6px; }
QLabel#verdict, QFrame#question { background: #fff7e3; color: #1d2330; padding: 6px; }
QFrame#question QLabel { color: #1d2330; }
"""
_MOST_OPTIONS = 6
_QUESTION_WITH_ANSWERS = re.compile(r"(?P<text>.*) \((?P<answers>[\w/]+)\)", re.DOTALL)
_DOUBLE_CLICK_MS = 700


def make_label(text: str, name: str = "") -> QLabel:
    """A label of plain text, since Qt would otherwise read users' text as HTML. `STYLE` knows it by `name`."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(True)
    widget.setObjectName(name)
    return widget


def make_button(text: str, action: Callable[[], object]) -> QPushButton:
    """It never takes the focus, so a stray space bar presses nothing."""
    widget = QPushButton(text)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.clicked.connect(lambda: action())
    return widget


def make_row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def highlight(button: QPushButton, *, is_next: bool) -> None:
    """Give a button the look of the next step, or take that away."""
    if button.property("next") != is_next:
        button.setProperty("next", is_next)
        button.setStyleSheet("")  # makes Qt look at the property again


class QuestionPanel(QFrame):
    """Part of the window and no dialogue, so that the stop button keeps working."""

    def __init__(self, answer: Callable[[str], None]) -> None:
        super().__init__()
        self.setObjectName("question")
        self._answer = answer
        self.text = make_label("")
        self.buttons = [make_button("", partial(self._press, index)) for index in range(_MOST_OPTIONS)]
        layout = QVBoxLayout(self)
        layout.addWidget(self.text)
        layout.addLayout(make_row(*self.buttons))
        self._enable_later = QTimer(self)
        self._enable_later.setSingleShot(True)
        self._enable_later.timeout.connect(lambda: self.setEnabled(True))
        self.hide()

    def _press(self, index: int) -> None:
        self.hide()
        self._answer(self.buttons[index].text())

    def pose(self, question: str) -> None:
        """Show a button for each answer that the question ends in, as in "(good/louder)", or else yes and no."""
        match = _QUESTION_WITH_ANSWERS.fullmatch(question)
        if match:
            self.text.setText(match["text"])
            answers = match["answers"].split("/")
        else:
            self.text.setText(question)
            answers = ["yes", "no"]
        for index, button in enumerate(self.buttons):
            is_used = index < len(answers)
            button.setVisible(is_used)
            button.setText(answers[index] if is_used else "")
        self.setEnabled(False)  # a double click must not answer the next question too
        self._enable_later.start(_DOUBLE_CLICK_MS)
        self.show()


class _OptionRow(NamedTuple):
    name: QLabel
    bar: QProgressBar


class StatusPanel(QWidget):
    """A session's progress, its scores, and the evidence for the likeliest options."""

    def __init__(self) -> None:
        super().__init__()
        self.bar = QProgressBar()
        self.scores = make_label("")
        self.options = [_OptionRow(make_label(""), QProgressBar()) for _ in range(_MOST_OPTIONS)]
        self._evidence = QFormLayout()  # row 0 is a heading, and the options follow
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar)
        layout.addWidget(self.scores)
        layout.addLayout(self._evidence)
        self._evidence.addRow(make_label("Evidence in the latest trial:"))
        for row in self.options:
            row.name.setWordWrap(False)
            self._evidence.addRow(row.name, row.bar)
        self.display(Status(phase="no session"))

    def show_progress(self, text: str, share: float) -> None:
        """`share` runs from 0 to 1."""
        share = min(max(share, 0), 1)
        self.bar.setValue(round(100 * share))
        self.bar.setFormat(text)

    def display(self, status: Status) -> None:
        if status.trials:
            text = f"{status.finished} of {status.trials} trials, {status.time_left()}"
            self.show_progress(text, share=status.finished / status.trials)
        else:
            self.show_progress(f"{status.finished or 'No'} trials", share=0)
        self.scores.setText("\n".join(_capitalise_first(part) for part in status.parts()))
        self._show_evidence(status.evidence)

    def _show_evidence(self, evidence: dict[str, float]) -> None:
        """The options keep their own order, so that the bars do not change places."""
        rising = sorted(evidence, key=lambda option: evidence[option])
        likeliest = rising[-_MOST_OPTIONS:]
        shown = [option for option in evidence if option in likeliest]
        self._evidence.setRowVisible(0, bool(shown))
        for index in range(_MOST_OPTIONS):
            self._evidence.setRowVisible(index + 1, index < len(shown))
        for row, option in zip(self.options, shown):
            row.name.setText(option[:16])
            row.bar.setValue(round(100 * evidence[option]))


def _capitalise_first(text: str) -> str:
    """`str.capitalize` would put the rest in lower case."""
    return text[:1].upper() + text[1:]
