"""Files of format version 1 must open for good. Never make these samples again; add a folder for a new version."""

import json
import shutil
from pathlib import Path

import pytest

import bci_app
from bci_app import load_model, load_protocol, testing
from bci_app.common.rig import load_rig
from bci_app.storage.levels import read_levels
from bci_app.storage.session import Session
from bci_app.storage.thresholds import read_thresholds
from tests.support import bci, records

SAMPLES = Path(__file__).parents[1] / "samples/version1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_each_decoders_model_gives_the_probabilities_that_it_gave(name):
    (decision,) = testing.decisions(SAMPLES / "probe.csv", load_model(SAMPLES / name))
    assert decision.probabilities == pytest.approx(EXPECTED[name], abs=1e-4)


def test_a_session_opens_decodes_reports_and_resumes(tmp_path):
    session = Session.open(shutil.copytree(SAMPLES / "session", tmp_path / "P1" / "session"))
    (live, *_), (recording,) = records(session), session.recordings()
    again = bci("decode", session.folder, "--model", session.model_path, "--json")["decisions"][0]
    assert again["probabilities"] == pytest.approx(recording.decisions[0]["probabilities"], abs=1e-6)
    assert live.choice == again["choice"] and "Report" in bci("resume", session.folder, "--fast")
    assert [record.trial for record in records(session) if record.status == "done"] == [1, 2, 3, 4]


def test_settings_and_thresholds():
    assert load_rig(SAMPLES / "rig.toml").stimulator.fire_line == 8
    assert read_thresholds(SAMPLES / "thresholds.json").currents_ma == (2.0,) * 4
    assert read_levels(SAMPLES / "levels.json").levels.right_ear == 0.14
    for path in SAMPLES.glob("protocol-*.toml"):
        assert f"protocol-{load_protocol(path).name}" == path.stem


def test_the_public_names():
    promised = (
        "BciError Decision Engine Event Marker Recording load_model load_protocol read_recording save_model train"
    )
    assert all(callable(getattr(bci_app, name)) for name in promised.split()) and callable(testing.replaying)
