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
from bci_app.common.settings import Table
from bci_app.console import messages
from bci_app.console.command import Command, Ending
from bci_app.console.feed import Feed
from bci_app.console.form import Form
from bci_app.console.signals import Signals
from bci_app.console.steps import HINTS, STEPS, Choices, Day
from bci_app.console.stop_keys import StopKeys
from bci_app.console.widgets import STYLE, QuestionPanel, StatusPanel, highlight, make_button, make_label, make_row
from bci_app.loop.status import Status

_NOTE = "A note for the recording, then Enter"
_NOTE_WHILE_ARMED = "Armed: keys only stop. Pause to write a note"
_REFRESH_MS = 150
_REFRESHES_PER_GRADING = 7
_CLOSING_MS = 60_000


class Console(QWidget):
    """Runs each step as a command of its own, and shows what that tells. With `autoplay`, steps start by themselves."""

    def __init__(self, choices: Choices, *, autoplay: bool = False) -> None:
        super().__init__()
        self.setWindowTitle("bci console (simulated participant)" if choices.simulate else "bci console")
        self.setStyleSheet(STYLE)
        self.feed = Feed(network=choices.network or load_rig(choices.rig or None).lsl.network)
        self.command = Command(self)
        self.stop_keys = StopKeys(self, self.command.send)
        self.day = Day()
        self.status = Status()  # of our own command
        self._autoplay = autoplay
        self._step = ""  # that is running, or ran last
        self._step_is_usable = True
        self._stop_was_pressed = False
        self._refreshes = 0
        self._make_widgets(choices)
        self._lay_out()
        self.command.told.connect(self._hear)
        self.command.ended.connect(self._end_step)
        QShortcut(QKeySequence("Esc"), self).activated.connect(self._stop)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)
        self._start_afresh()

    def _make_widgets(self, choices: Choices) -> None:
        self.form = Form(choices, on_change=self._start_afresh)
        self.signals = Signals()
        self.panel = StatusPanel()
        self.hint = make_label("", name="hint")
        self.alarm = make_label("", name="alarm")
        self.verdict = make_label("", name="verdict")
        self.question = QuestionPanel(self.command.send)
        self.steps = {step: make_button(step.capitalize(), partial(self.start, step)) for step in (*STEPS, "resume")}
        self.pause = make_button("Pause", lambda: self.command.send("resume" if self.status.paused else "pause"))
        self.enough = make_button("End after this trial", lambda: self.command.send("enough"))
        self.stop = make_button("STOP (Esc)", self._stop)
        self.stop.setObjectName("stop")
        self.stop.setMinimumHeight(80)
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(2000)
        self.log.setFixedHeight(130)
        self.note = QLineEdit()
        self.note.returnPressed.connect(self._send_note)
        self.log.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # neither may swallow a stop key unasked
        self.note.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def _lay_out(self) -> None:
        side = QWidget()
        side.setFixedWidth(320)
        left = QVBoxLayout(side)
        left.setContentsMargins(0, 0, 0, 0)
        left.addWidget(self.form)
        left.addWidget(self.panel)
        left.addStretch()
        left.addWidget(self.note)
        left.addLayout(make_row(self.pause, self.enough))
        left.addWidget(self.stop)
        right = QVBoxLayout()
        right.addLayout(make_row(*self.steps.values()))
        for widget in (self.hint, self.alarm, self.question, self.verdict):
            right.addWidget(widget)
        right.addWidget(self.signals, stretch=1)
        right.addWidget(self.log)
        whole = QHBoxLayout(self)
        whole.addWidget(side)
        whole.addLayout(right, stretch=1)
        self.resize(1340, 700)

    # What the operator does

    def _start_afresh(self) -> None:
        self.day = Day()
        self._has_pulses = self.form.choices.has_pulses()
        self.verdict.setText("")
        with suppress(BciError):  # the next command will say what is wrong
            self.feed.settings = load_rig(self.form.choices.rig or None).eeg

    def start(self, step: str) -> None:
        """Open the report, or start the step's command unless one is running."""
        if step == "report":
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(Path(self.day.report).resolve())))
        elif not self.command.running:
            self.command.start(self.form.choices.arguments(step, self.day.unfinished))
            self._step = step
            self._step_is_usable = True
            self._stop_was_pressed = False
            self.status = Status()
            self.verdict.setText("")
            self.log.appendPlainText(f"\u2014 {step.capitalize()} \u2014")
            self._refresh_controls()
            self.setFocus()

    def _stop(self) -> None:
        """A second press also ends a command that is past listening, such as one that is training."""
        self.command.send("stop")
        if self._stop_was_pressed:
            self.command.end()
        self._autoplay = False
        self._stop_was_pressed = True

    def _send_note(self) -> None:
        text = self.note.text()
        if text.strip():
            self.command.send(f"note {text}")
            self.log.appendPlainText(f"Note: {text}")
            self.note.clear()
        QTimer.singleShot(0, self.setFocus)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        """Closing stops the session in order."""
        self._timer.stop()
        self.command.send("stop")
        self.command.process.waitForFinished(_CLOSING_MS)
        self.feed.close()

    # What the command tells

    def _hear(self, values: Table) -> None:
        message = messages.parse_message(values)
        match message:
            case messages.Remark():
                self.log.appendPlainText(message.text)
            case messages.Question():
                self.question.pose(message.text)
                self._come_forward()
            case messages.ArmingChanged():
                self.stop_keys.set_armed(armed=message.armed)
                self._refresh_controls()
            case messages.Progress():
                self.panel.show_progress(message.text, message.share)
            case Status():
                self.status = message
                self.feed.wanted = message.eeg_stream
                self.panel.display(message)
            case messages.SessionOpened():
                self.day.unfinished = message.folder
            case messages.Outcome():
                self._take_outcome(message)

    def _come_forward(self) -> None:
        """No question may be hidden."""
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.raise_()
        QApplication.alert(self)

    def _take_outcome(self, outcome: messages.Outcome) -> None:
        self._step = "calibrate" if outcome.calibration else "online"  # it may have been "resume"
        self._step_is_usable = outcome.is_usable
        self.day.report = outcome.report
        self.day.unfinished = outcome.session if outcome.stopped_by else ""
        self.verdict.setText(outcome.text)
        share = self.status.finished / (self.status.trials or 1)
        self.panel.show_progress("Stopped" if outcome.stopped_by else "Finished", share)

    def _end_step(self, ending: Ending) -> None:
        self.stop_keys.set_armed(armed=False)
        self.question.hide()
        self.feed.wanted = ""
        self.status = Status()
        if ending.errors:
            self.log.appendPlainText(ending.errors)
        if not ending.succeeded:
            self.verdict.setText(_summarise_failure(ending.errors))
        self.day.undo_from(self._step)
        if ending.succeeded and self._step_is_usable:
            self.day.done.add(self._step)
        else:
            self._autoplay = False

    # Keeping the window up to date

    def _refresh(self) -> None:
        self._refresh_controls()
        self._refreshes += 1
        recent = self.feed.recent()
        if recent is None:
            self.signals.blank(self.feed.problem or "No EEG is arriving.")
            return
        self.signals.draw_traces(recent, list(self.feed.markers))
        if self._refreshes % _REFRESHES_PER_GRADING == 0:
            self.signals.draw_quality(recent)

    def _refresh_controls(self) -> None:
        running = self.command.running
        watched = None if running else self.feed.status  # a session that was started elsewhere
        is_idle = not running and not watched
        status = watched or self.status
        next_step = self.day.next_step(has_pulses=self._has_pulses)
        self._refresh_steps(next_step, is_idle=is_idle)
        self._refresh_session_controls(status)
        self.form.setEnabled(is_idle)
        self.form.confirm_only.setVisible(self._has_pulses)
        if watched:
            self.panel.display(watched)
        self.hint.setText(self._choose_hint(next_step, watched))
        alarms = "   ".join(f"\u26a0 {text}" for text in status.alarms.values())
        self.alarm.setText(alarms[:400])
        for banner in (self.alarm, self.verdict):
            banner.setVisible(bool(banner.text()))
        if self._autoplay and not running and next_step != "report":
            self.start(next_step)

    def _refresh_steps(self, next_step: str, *, is_idle: bool) -> None:
        for step, button in self.steps.items():
            button.setEnabled(is_idle and self._can_start(step))
            button.setVisible(self._applies(step))
            tick = " \u2713" if step in self.day.done else ""
            button.setText(step.capitalize() + tick)
            highlight(button, is_next=step == next_step)

    def _can_start(self, step: str) -> bool:
        if step == "check":
            return True
        if step == "report":
            return bool(self.day.report)
        return bool(self.form.choices.participant)

    def _applies(self, step: str) -> bool:
        if step == "threshold":
            return self._has_pulses
        if step == "resume":
            return bool(self.day.unfinished) and not self.command.running
        return True

    def _refresh_session_controls(self, status: Status) -> None:
        is_recording = self.command.running and bool(status.mode) and status.phase != "ended"
        self.pause.setEnabled(is_recording)
        self.pause.setText("Go on" if status.paused else "Pause")
        self.enough.setEnabled(is_recording)
        self.note.setEnabled(is_recording and not self.stop_keys.armed)
        self.note.setPlaceholderText(_NOTE_WHILE_ARMED if self.stop_keys.armed else _NOTE)
        self.stop.setEnabled(self.command.running)

    def _choose_hint(self, next_step: str, watched: Status | None) -> str:
        if watched:
            return f"Watching a session that was started elsewhere ({watched.protocol}, {watched.mode}). Read-only."
        if self.command.running:
            warning = " The stimulator is ARMED." if self.status.armed else ""
            return f"Running: {self._step}.{warning}"
        if not self.form.choices.participant:
            return "Next: type the participant's code."
        return f"Next: {HINTS[next_step]}"


def _summarise_failure(errors: str) -> str:
    """From a command's standard error, where a message for the user comes last and begins with "Error: "."""
    start = errors.rfind("Error: ")
    if start == -1:
        return "That failed. The log below says why."
    return errors[start : start + 600]


def run_console(choices: Choices, *, autoplay: bool = False) -> None:
    """Show the window until it is closed."""
    has_desktop = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    if sys.platform == "linux" and not has_desktop:
        raise BciError("The console needs a desktop, and there is none. Use the commands in a terminal: bci --help")
    application = QApplication(sys.argv[:1])
    window = Console(choices, autoplay=autoplay)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: window.close())
    window.show()
    application.exec()
