"""The operator's window."""

import os
import signal
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer, QUrl
from PyQt6.QtGui import QCloseEvent, QDesktopServices, QKeySequence, QShortcut
from PyQt6.QtWidgets import QApplication, QHBoxLayout, QLineEdit, QPlainTextEdit, QVBoxLayout, QWidget

from bci_app.common.errors import BciError
from bci_app.common.rig import load_rig
from bci_app.console.command import Command
from bci_app.console.feed import Feed, status_from
from bci_app.console.form import Form
from bci_app.console.signals import Signals
from bci_app.console.steps import HINTS, STEPS, Choices, Day
from bci_app.console.stop_keys import StopKeys
from bci_app.console.widgets import STYLE, QuestionPanel, StatusPanel, button, label, row
from bci_app.loop.status import Status

_NOTE = "A note for the recording, then Enter"
_NOTE_WHILE_ARMED = "Armed: keys only stop. Pause to write a note"


class Console(QWidget):
    def __init__(self, choices: Choices, autoplay: bool = False) -> None:
        super().__init__()
        self.setWindowTitle("bci console" + " (simulated participant)" * choices.simulate)
        self.setStyleSheet(STYLE)
        self.feed = Feed(choices.network or load_rig(choices.rig or None).lsl.network)
        self.command, self.day, self.status = Command(self), Day(), Status()
        self._autoplay, self._step, self._ticks, self._usable, self._stopping = autoplay, "", 0, True, False
        self.form, self.signals, self.panel = Form(choices, self._start_afresh), Signals(), StatusPanel()
        self.hint, self.alarm, self.verdict = label("", "hint"), label("", "alarm"), label("", "verdict")
        self.question, self.log, self.note = QuestionPanel(self.command.send), QPlainTextEdit(), QLineEdit()
        self.steps = {step: button(step.capitalize(), partial(self.start, step)) for step in (*STEPS, "resume")}
        self.pause = button("Pause", lambda: self.command.send("resume" if self.status.paused else "pause"))
        self.enough = button("End after this trial", lambda: self.command.send("enough"))
        self.stop = button("STOP (Esc)", self._stop)
        self.stop_keys = StopKeys(self, self.command.send)
        self._lay_out()
        self.command.told.connect(self._hear)
        self.command.ended.connect(self._ended)
        self.note.returnPressed.connect(self._send_note)
        QShortcut(QKeySequence("Esc"), self).activated.connect(self._stop)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(150)
        self._start_afresh()

    def _lay_out(self) -> None:
        self.stop.setObjectName("stop")
        self.stop.setMinimumHeight(80)
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(2000)
        self.log.setFixedHeight(130)
        self.log.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # neither may swallow a stop key unasked
        self.note.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        side = QWidget()
        side.setFixedWidth(320)
        left, right, whole = QVBoxLayout(side), QVBoxLayout(), QHBoxLayout(self)
        left.setContentsMargins(0, 0, 0, 0)
        left.addWidget(self.form)
        left.addWidget(self.panel)
        left.addStretch()
        left.addWidget(self.note)
        left.addLayout(row(self.pause, self.enough))
        left.addWidget(self.stop)
        right.addLayout(row(*self.steps.values()))
        for widget in (self.hint, self.alarm, self.question, self.verdict, self.signals, self.log):
            right.addWidget(widget, widget is self.signals)
        whole.addWidget(side)
        whole.addLayout(right, 1)
        self.resize(1340, 700)

    def _start_afresh(self) -> None:
        self.day, self._pulses = Day(), self.form.choices.has_pulses()
        self.verdict.setText("")
        with suppress(BciError):  # the next command will say what is wrong
            self.feed.settings = load_rig(self.form.choices.rig or None).eeg

    def start(self, step: str) -> None:
        if step == "report":
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(Path(self.day.report).resolve())))
        elif not self.command.running:
            self.command.start(self.form.choices.arguments(step, self.day.unfinished))
            self._step, self._usable, self._stopping, self.status = step, True, False, Status()
            self.verdict.setText("")
            self.log.appendPlainText(f"\u2014 {step.capitalize()} \u2014")
            self._refresh_controls()
            self.setFocus()

    def _stop(self) -> None:
        """A second press also ends a command that is past listening, such as one that is training."""
        self.command.send("stop")
        if self._stopping:
            self.command.end()
        self._autoplay, self._stopping = False, True

    def _send_note(self) -> None:
        if self.note.text().strip():
            self.command.send(f"note {self.note.text()}")
            self.log.appendPlainText(f"Note: {self.note.text()}")
            self.note.clear()
        QTimer.singleShot(0, self.setFocus)

    def _hear(self, message: dict) -> None:
        match message["event"]:
            case "say":
                self.log.appendPlainText(message["text"])
            case "ask":
                self.question.pose(message["text"])
                self._come_forward()
            case "armed":
                self.stop_keys.set_armed(message["armed"])
                self._refresh_controls()
            case "progress":
                self.panel.progress(message["text"], message["share"])
            case "status":
                self.status = status_from(message)
                self.feed.wanted = self.status.eeg_stream
                self.panel.display(self.status)
            case "session":
                self.day.unfinished = message["folder"]
            case "outcome":
                self.day.report, self._step = message["report"], "calibrate" if message["calibration"] else "online"
                self.day.unfinished = message["session"] * bool(message["stopped_by"])
                self._usable = not message["stopped_by"] and (message["above_chance"] or self._step == "online")
                self.verdict.setText(message["text"])
                self.panel.progress(
                    "Stopped" if message["stopped_by"] else "Finished", self.status.finished / (self.status.trials or 1)
                )

    def _come_forward(self) -> None:
        """No question may be hidden."""
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.raise_()
        QApplication.alert(self)

    def _ended(self, succeeded: bool, errors: str) -> None:
        self.stop_keys.set_armed(False)
        self.question.hide()
        self.feed.wanted, self.status = "", Status()
        if errors:
            self.log.appendPlainText(errors)
        if not succeeded:
            self.verdict.setText(
                errors[errors.rfind("Error: ") :][:600]
                if "Error: " in errors
                else "That failed. The log below says why."
            )
        self.day.done -= set(STEPS[STEPS.index(self._step) :]) if self._step in STEPS else set()
        if succeeded and self._usable:
            self.day.done.add(self._step)
        self._autoplay &= succeeded and self._usable

    def _refresh_controls(self) -> None:
        running, following = self.command.running, self.day.next_step(self._pulses)
        watched = None if running else self.feed.status
        named, status = bool(self.form.choices.participant), watched or self.status
        for step, widget in self.steps.items():
            possible = {"check": True, "report": bool(self.day.report)}.get(step, named)
            widget.setEnabled(possible and not running and not watched)
            widget.setVisible(
                {"threshold": self._pulses, "resume": bool(self.day.unfinished) and not running}.get(step, True)
            )
            widget.setText(step.capitalize() + " \u2713" * (step in self.day.done))
            if widget.property("next") != (step == following):
                widget.setProperty("next", step == following)
                widget.setStyleSheet("")  # makes Qt look at the property again
        recording = running and bool(status.mode) and status.phase != "ended"
        for control in (self.pause, self.enough):
            control.setEnabled(recording)
        self.note.setEnabled(recording and not self.stop_keys.armed)
        self.note.setPlaceholderText(_NOTE_WHILE_ARMED if self.stop_keys.armed else _NOTE)
        self.stop.setEnabled(running)
        self.form.setEnabled(not running and not watched)
        self.form.confirm_only.setVisible(self._pulses)
        self.pause.setText("Go on" if status.paused else "Pause")
        hint = f"Next: {HINTS[following]}" if named else "Next: type the participant's code."
        if watched:
            hint = f"Watching a session that was started elsewhere ({status.protocol}, {status.mode}). Read-only."
            self.panel.display(watched)
        self.hint.setText(
            f"Running: {self._step}." + " The stimulator is ARMED." * bool(status.armed) if running else hint
        )
        self.alarm.setText("   ".join(f"\u26a0 {text}" for text in status.alarms.values())[:400])
        for banner in (self.alarm, self.verdict):
            banner.setVisible(bool(banner.text()))
        if self._autoplay and not running and following != "report":
            self.start(following)

    def _refresh(self) -> None:
        self._refresh_controls()
        self._ticks += 1
        if not (recent := self.feed.recent()):
            return self.signals.blank(self.feed.problem or "No EEG is arriving.")
        self.signals.draw_traces(recent, list(self.feed.markers))
        if self._ticks % 7 == 0:
            self.signals.draw_quality(recent)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        """Closing stops the session in order."""
        self._timer.stop()
        self.command.send("stop")
        self.command.process.waitForFinished(60_000)
        self.feed.close()


def run_console(choices: Choices, autoplay: bool = False) -> None:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise BciError("The console needs a desktop, and there is none. Use the commands in a terminal: bci --help")
    application = QApplication(sys.argv[:1])
    window = Console(choices, autoplay)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: window.close())
    window.show()
    application.exec()
