"""The same EEG must give the same results with true cues, false cues and none."""

from dataclasses import replace

import numpy as np
import pytest

from bci_app import Decision, Engine, Event, Marker, load_protocol, train
from tests.planted import FINGERS, RATE_HZ, SIDES, cue_sides, make_bump, plant_fingers, plant_sides

P300 = make_bump(np.arange(0, 0.8, 1 / RATE_HZ), 0.36, 0.05)
STOPPING = pytest.mark.parametrize("accuracy", [0, 0.8], ids=["fixed length", "early stopping"])
PRESENTER = pytest.mark.parametrize("presenter", ["ours", "another program"])


def make_protocol(folder, text):
    (folder / "protocol.toml").write_text(text, encoding="utf-8")
    return load_protocol(str(folder / "protocol.toml"))


@pytest.fixture(scope="module", params=["auto", "fft-lda"])
def sustained_model(request, tmp_path_factory):
    text = f'extends = "external-sustained"\ndecoding.window_s = [0, 3.6]\ndecoding.decoder = "{request.param}"'
    protocol = make_protocol(tmp_path_factory.mktemp("sustained"), text)
    return train([plant_sides(cue_sides(18), seed=0, size_uv=2.0).as_recording()], protocol)


@pytest.fixture(scope="module")
def erp_model():
    return train([plant_fingers(P300, {"Cz": 1.0, "Pz": 1.0}, seed=0).as_recording()], load_protocol("external-erp"))


def relabel(recording, cues, presenter):
    """The markers as if these had been the cues, one for each trial. None is a trial without a cue."""
    remaining = iter(cues)
    markers = []
    for marker in recording.markers:
        text = marker.text
        if text.startswith("bci/trial/"):
            cue = next(remaining)
        if text.startswith("bci/cue/"):
            text = f"bci/cue/{cue}" if cue else ""
        elif text.startswith("attend/"):
            text = f"attend/{cue}" if cue else "attend"
        elif text.startswith("stimulus/"):
            option = text.split("/")[1]
            label = "target" if option == cue else "nontarget"
            text = f"stimulus/{option}/{label}" if cue else f"stimulus/{option}"
        if presenter != "ours" and text.startswith("bci/"):
            text = "trial" if text.startswith("bci/trial/") else ""
        if text:
            markers.append(Marker(marker.time, text))
    return replace(recording, markers=tuple(markers))


def decode(recording, model, protocol):
    """The engine's outputs, and the probabilities that it shows after each second."""
    engine = Engine(model, recording.channels, recording.rate_hz, protocol)
    outputs = []
    shown = []
    for second in range(int(recording.stamps[-1]) + 1):
        for marker in recording.markers:
            if int(marker.time) == second:
                outputs += engine.push_marker(marker)
        rows = recording.stamps.astype(int) == second
        outputs += engine.push_samples(recording.samples[rows], recording.stamps[rows])
        shown.append(dict(engine.probabilities))
    outputs += engine.finish()
    return outputs, shown


def check_blindness(recording, attended, model, protocol, presenter):
    """Returns the outputs without cues."""
    unlabelled, shown = decode(relabel(recording, [None] * len(attended), presenter), model, protocol)
    assert [output.choice for output in unlabelled if isinstance(output, Decision)] == list(attended)
    for cues in (attended, attended[1:] + attended[:1]):
        outputs, shown_with_cues = decode(relabel(recording, cues, presenter), model, protocol)
        assert outputs != unlabelled  # the cues did arrive: decisions name their targets
        assert [replace(one, target=None) if isinstance(one, Decision) else one for one in outputs] == unlabelled
        assert shown_with_cues == shown
    return unlabelled


@STOPPING
@PRESENTER
def test_cues_do_not_move_sustained_decisions(sustained_model, accuracy, presenter, tmp_path):
    text = f'extends = "external-sustained"\ndecoding.window_s = [0, 3.6]\nstopping.accuracy = {accuracy}'
    protocol = make_protocol(tmp_path, f"{text}\nstopping.undecided = false")
    recording = plant_sides(cue_sides(3), seed=1, size_uv=2.0).as_recording()
    check_blindness(recording, SIDES, sustained_model, protocol, presenter)


@STOPPING
@PRESENTER
def test_cues_do_not_move_event_related_scores_or_decisions(erp_model, accuracy, presenter, tmp_path):
    protocol = make_protocol(tmp_path, f'extends = "external-erp"\nstopping.accuracy = {accuracy}')
    recording = plant_fingers(P300, {"Cz": 1.0, "Pz": 1.0}, seed=1, trials=4, rounds=3).as_recording()
    outputs = check_blindness(recording, FINGERS, erp_model, protocol, presenter)
    assert len([output for output in outputs if isinstance(output, Event)]) == 4 * 3 * 4
