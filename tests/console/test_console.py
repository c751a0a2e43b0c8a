import json
import subprocess

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QInputDialog, QLineEdit

from bci_app.console.feed import read_status
from bci_app.console.steps import Choices
from bci_app.console.window import Console
from bci_app.loop.status import Status
from bci_app.storage.session import Session, find_sessions
from tests.support import eventually, listen_to, records, running

QUICK = 'extends = "fingers"\nrepetitions = 12\ninterval_s = 0.4\ncue_s = 0.2\n'


@pytest.fixture
def console(qtbot, tmp_path):
    (tmp_path / "quick.toml").write_text(QUICK)
    more = {"check": ["--fast"], "threshold": ["--fast"], "calibrate": ["--fast", "--attention=6"]}
    window = Console(Choices(protocol="quick.toml", sessions=tmp_path / "sessions", simulate=True, more=more))
    qtbot.addWidget(window)
    window.show()
    return window


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=90_000)


def test_a_whole_day_with_a_stop_in_mid_stimulation(qtbot, console, tmp_path):
    def click(widget):
        until(qtbot, widget.isEnabled)
        qtbot.mouseClick(widget, Qt.MouseButton.LeftButton)

    qtbot.keyClicks(console.form.participant, "--<b>P1")
    for step in ("check", "threshold", "calibrate", "online"):
        until(qtbot, lambda step=step: console.steps[step].property("next") and not console.command.running)
        assert step != "online" or "Above chance" in console.verdict.text()
        click(console.steps[step])
    until(qtbot, lambda: console.status.armed and console.status.evidence and console.signals.sites.points().size == 24)
    until(qtbot, lambda: any("-" in name.toPlainText() for name in console.signals.names))
    assert "ARMED" in console.hint.text() and console.panel.options[3][1].isVisible()
    assert console.minimumSizeHint().width() <= 1366 and console.minimumSizeHint().height() <= 700
    assert not console.note.isEnabled()
    click(console.pause)
    until(qtbot, console.note.isEnabled)
    qtbot.keyClicks(console.note, "yawned\r")
    until(qtbot, lambda: console.status.paused)
    click(console.pause)
    until(qtbot, lambda: console.status.armed)
    qtbot.wait(2000)  # into the repeated trial's pulses
    click(console.stop)
    until(qtbot, console.steps["resume"].isVisible)
    session = Session.open(find_sessions(tmp_path / "sessions")[-1])
    (recording,) = session.recordings()
    abort = next(marker.time for marker in recording.markers if marker.text == "bci/abort/stopped")
    assert 1 <= len(recording.records("pulse")) < 48 and recording.records("pulse")[-1]["at"] <= abort
    assert [note["text"] for note in recording.records("note")] == ["yawned"] and session.info.participant == "--<b>P1"
    assert "Stopped by the operator" in console.verdict.text() and console.steps["report"].isEnabled()


def test_it_watches_a_session_that_it_did_not_start_and_raises_its_alarms(qtbot, console):
    with running("calibrate", "attention-audio", "--participant", "P1", "--simulate", "--fault", "gap@9+60"):
        until(qtbot, lambda: "Read-only" in console.hint.text() and console.signals.curve.getData()[0] is not None)
        assert not any(widget.isEnabled() for widget in (console.stop, console.pause, *console.steps.values()))
        until(qtbot, lambda: "No EEG is arriving" in console.alarm.text())


def seen_trial(tmp_path):
    (recording,) = Session.open(find_sessions(tmp_path / "sessions")[0]).recordings()
    return recording.records("pulse")


def test_if_the_console_dies_the_session_pauses_disarmed(tmp_path):
    (tmp_path / "quick.toml").write_text(QUICK)
    arguments = ("calibrate", "quick.toml", "--participant", "P1", "--simulate", "--from-console")
    with running(*arguments, stderr=subprocess.DEVNULL) as process:
        inlet = listen_to("bci-status")

        def seen(**wanted):
            return any(wanted.items() <= json.loads(text).items() for _, text in inlet.pull(0.1))

        eventually(lambda: print("alive", file=process.stdin, flush=True) or seen(armed=True))
        eventually(lambda: print("alive", file=process.stdin, flush=True) or seen_trial(tmp_path))
        process.stdin.close()
        process.stdout.close()
        eventually(lambda: seen(armed=False, phase="paused"))
        assert records(Session.open(find_sessions(tmp_path / "sessions")[0]))[-1].reason == "paused"


def test_questions_become_buttons(qtbot, console):
    console._hear({"event": "ask", "text": "Is <b>it</b> there? (good/louder)"})
    assert [widget.text() for widget in console.question.buttons if widget.isVisible()] == ["good", "louder"]
    assert console.question.text.text() == "Is <b>it</b> there?" and not console.question.isEnabled()
    until(qtbot, console.question.isEnabled)


@pytest.mark.parametrize("key", [Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Escape])
def test_while_armed_each_stop_key_stops_from_any_field_or_dialogue_and_no_other_key_is_taken(qtbot, console, key):
    sent = []
    console.stop_keys._send = sent.append
    dialogue = QInputDialog(console)
    dialogue.show()
    fields = [console.form.participant, dialogue.findChild(QLineEdit)]
    console._hear({"event": "armed", "armed": True})
    for field in fields:
        qtbot.keyClicks(field, "ow")
        qtbot.keyClick(field, key)
    assert sent.count("stop") == 2
    assert [field.text() for field in fields] == ["", ""]
    console._hear({"event": "armed", "armed": False})
    qtbot.keyClicks(fields[0], "a b")
    assert (fields[0].text(), sent.count("stop")) == ("a b", 2)


def test_a_strangers_status_cannot_break_it():
    assert read_status({"trials": "many", "evidence": {"a": "x"}, "phase": 3, "other": 1}) == Status()
