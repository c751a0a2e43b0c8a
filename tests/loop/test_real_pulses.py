"""The real command, a real serial port and real signals, with an emulator where the stimulator would be."""

import signal
import subprocess
from contextlib import closing, contextmanager
from datetime import datetime

import pytest

from bci_app.storage.session import Session, sessions_in
from bci_app.storage.thresholds import Thresholds, save_thresholds
from hardware.clock import LslClock
from hardware.stimulators.cables import Pty
from hardware.stimulators.devices import emulator_for
from tests.support import eventually, press, records, running


@pytest.fixture(scope="module")
def amplifier():
    with running("simulate", "fingers", "--name", "for-pulses", "--rate", 250):
        yield


@contextmanager
def stimulator(folder, device, screen=0):
    emulator = emulator_for(device)
    with closing(Pty(emulator, LslClock())) as pty:
        rig = (
            f'[eeg]\nstream = "for-pulses"\n[display]\nscreen = {screen}\n[sound]\ndevice = "system"\nbuffer_s = 0.2\n'
        )
        (folder / "rig.toml").write_text(f'{rig}[stimulator]\ndevice = "{device}"\nport = "{pty.name}"\nsettle_s = 0\n')
        yield emulator, pty


def answer(process, until, reply="yes"):
    for line in process.stdout:
        if "(yes/no)" in line:
            print(reply, file=process.stdin, flush=True)
        if until in line:
            return line
    pytest.fail(f"it ended before saying {until!r}")


@pytest.mark.parametrize("fault", ["SIGINT", "SIGTERM", "space", "unplugged", "garbled"])
def test_no_pulse_follows_a_fault_and_the_recording_is_whole(jack, screen, amplifier, tmp_path, fault):
    facts = {"participant": "P1", "measured": datetime.now().astimezone(), "device": "p24", "width_ms": 1}
    save_thresholds(
        Thresholds(**facts, thresholds_ma=[1] * 4, currents_ma=[2] * 4), tmp_path / "sessions/P1/a-thresholds"
    )
    (tmp_path / "quick.toml").write_text('extends = "fingers"\ncue_s = 0\ninterval_s = 1.0\n')
    with (
        stimulator(tmp_path, "p24", screen=1) as (emulator, pty),
        running("calibrate", "quick.toml", "--participant", "P1") as process,
    ):
        answer(process, "instructions")
        with subprocess.Popen(
            ["xdotool", "mousemove", "300", "300", "key", "--repeat", "200", "--delay", "200", "space"]
        ) as tapping:
            answer(process, "Before any pulse")
            tapping.kill()
        subprocess.run(["xdotool", "keyup", "space"], check=True)
        answer(process, "Arm the stimulator")
        given = eventually(lambda: len(emulator.shocks) >= 2 and len(emulator.shocks))
        if fault == "unplugged":
            pty.close()
        elif fault == "garbled":
            emulator.garbled, given = True, given + 1  # a reply comes only after its pulse
        elif fault == "space":
            press("space")
        else:
            process.send_signal(getattr(signal, fault))
        said = process.stdout.read()
        assert process.wait() == (fault in ("unplugged", "garbled")) and "bci resume" in said, said
    assert len(emulator.shocks) <= given and (fault == "unplugged" or not emulator.live(0))
    session = Session.open(sessions_in(tmp_path / "sessions")[0])
    (recording,) = session.recordings()
    assert sum(pulse["sent"] for pulse in recording.records("pulse")) == len(emulator.shocks)
    assert not recording.warnings and recording.records("end") and records(session)[-1]["status"] == "repeated"


def test_with_a_dial_the_operator_is_told_what_to_set(tmp_path):
    with stimulator(tmp_path, "bbtk") as (emulator, _), running("threshold", "--participant", "P1") as process:
        assert "neither check nor limit" in answer(process, "Arm the stimulator")
        assert "left little finger's dial to 0.1 mA" in answer(process, "Is it set?")
        while not emulator.shocks:
            answer(process, "feel a pulse", reply="no")
        print("s", file=process.stdin, flush=True)
        assert "No thresholds were stored" in process.stdout.read()
    assert [shock.line for shock in emulator.shocks] == [1] and not emulator.live(0)
