"""The console's small panels."""

import re
from collections.abc import Callable
from functools import partial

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


def label(text: str, name: str = "") -> QLabel:
    """Qt would otherwise read users' text as HTML."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(True)
    widget.setObjectName(name)
    return widget


def button(text: str, action: Callable[[], object]) -> QPushButton:
    """It never takes the focus, so a stray space bar presses nothing."""
    widget = QPushButton(text)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.clicked.connect(lambda: action())
    return widget


def row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


class QuestionPanel(QFrame):
    """Part of the window and no dialogue, so that the stop button keeps working."""

    def __init__(self, answer: Callable[[str], None]) -> None:
        super().__init__()
        self.setObjectName("question")
        self.text, self._answer = label(""), answer
        self.buttons = [button("", partial(self._press, index)) for index in range(_MOST_OPTIONS)]
        layout = QVBoxLayout(self)
        layout.addWidget(self.text)
        layout.addLayout(row(*self.buttons))
        self._guard = QTimer(self)
        self._guard.setSingleShot(True)
        self._guard.timeout.connect(lambda: self.setEnabled(True))
        self.hide()

    def _press(self, index: int) -> None:
        self.hide()
        self._answer(self.buttons[index].text())

    def pose(self, question: str) -> None:
        match = re.fullmatch(r"(.*) \(([\w/]+)\)", question, re.DOTALL)
        text, answers = (match[1], match[2].split("/")) if match else (question, ["yes", "no"])
        self.text.setText(text)
        for index, widget in enumerate(self.buttons):
            widget.setVisible(index < len(answers))
            widget.setText(answers[index] if index < len(answers) else "")
        self.setEnabled(False)  # a double click must not answer the next question too
        self._guard.start(700)
        self.show()


class StatusPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.bar, self.scores, self._evidence = QProgressBar(), label(""), QFormLayout()
        self.options = [(label(""), QProgressBar()) for _ in range(_MOST_OPTIONS)]
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar)
        layout.addWidget(self.scores)
        layout.addLayout(self._evidence)
        self._evidence.addRow(label("Evidence in the latest trial:"))
        for name, bar in self.options:
            name.setWordWrap(False)
            self._evidence.addRow(name, bar)
        self.display(Status(phase="no session"))

    def progress(self, text: str, share: float) -> None:
        self.bar.setValue(round(100 * min(max(share, 0), 1)))
        self.bar.setFormat(text)

    def display(self, status: Status) -> None:
        left = f"{status.finished} of {status.trials} trials, {status.time_left()}"
        self.progress(
            left if status.trials else f"{status.finished or 'No'} trials", status.finished / (status.trials or 1e9)
        )
        self.scores.setText("\n".join(part[:1].upper() + part[1:] for part in status.parts()))
        likeliest = sorted(status.evidence, key=status.evidence.__getitem__)[-_MOST_OPTIONS:]
        shown = [option for option in status.evidence if option in likeliest]
        self._evidence.setRowVisible(0, bool(shown))
        for index, (name, bar) in enumerate(self.options):
            self._evidence.setRowVisible(index + 1, index < len(shown))
            if index < len(shown):
                name.setText(shown[index][:16])
                bar.setValue(round(100 * status.evidence[shown[index]]))
