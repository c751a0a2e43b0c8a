from dataclasses import replace

import numpy as np
import pytest

from bci_app import load_model
from bci_app.common.rig import Rig
from bci_app.decoding.collecting import collect
from bci_app.decoding.verdict import describe_verdict
from bci_app.paradigms.fingers import protocol as fingers
from bci_app.report.session import write_report
from bci_app.workflows import sessions
from tests.support import Scripted, calibrated, online, protocol, setup

SHORT = protocol("fingers", repetitions=6)


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    return calibrated(SHORT, tmp_path_factory.mktemp("late"), faults=["late@0+0.06"], channels=("T7", "Cz", "Pz"))


def test_the_delay_is_measured_and_reported(late):
    assert late.model.verdict["eeg_delay_s"] == pytest.approx(0.06, abs=0.005)
    assert any(
        "measured delay is 60 ms" in line and "latency_s" in line for line in describe_verdict(late.model.verdict)
    )
    assert "measured delay is 60 ms" in write_report(late.session).read_text(encoding="utf-8")


def test_the_stored_model_bridges_the_artefact_where_it_is(late):
    steps = load_model(late.session.model_path).preprocessing

    def peak_uv(steps):
        epochs = collect(late.session.recordings(), SHORT, steps).epochs
        return np.abs(epochs[:, 0, (steps.times > 0) & (steps.times < 0.15)].mean(axis=0)).max()

    assert peak_uv(steps) < 5
    assert peak_uv(replace(steps, pulse_delays_s=())) > 20


def test_without_an_artefact_no_delay_is_made_up(tmp_path, monkeypatch):
    monkeypatch.setattr(fingers, "ARTEFACT_UV", 0.0)
    model = calibrated(SHORT, tmp_path, attention=6, faults=["late@0+0.06"]).model
    assert model.verdict["eeg_delay_s"] is None
    assert model.preprocessing.bridge_s == (-0.01, 0.04)


def test_a_rig_that_was_corrected_afterwards_does_not_move_the_artefact_out_of_the_bridge(late, tmp_path):
    operator = Scripted()
    corrected = Rig().with_overrides(eeg={"latency_s": 0.06})
    model = load_model(late.session.model_path)
    session = online(model, tmp_path, rig=corrected, operator=operator, channels=("T7", "Cz", "Pz")).session
    assert session.info.eeg_latency_s == 0
    assert any("calibrate again" in line for line in operator.said)


def test_nor_does_it_when_a_session_is_resumed(late, tmp_path):
    stopping = Scripted(on_status=lambda operator, status: status.finished and operator.command("stop"))
    channels = ("T7", "Cz", "Pz")
    session = online(load_model(late.session.model_path), tmp_path, operator=stopping, channels=channels).session
    corrected = Rig().with_overrides(eeg={"latency_s": 0.06})
    operator = Scripted()
    sessions.resume(session, setup(tmp_path, rig=corrected, operator=operator, channels=channels))
    assert any("so this session uses that" in line for line in operator.said)
