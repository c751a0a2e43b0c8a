from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from bci_app.common.rig import Rig
from bci_app.paradigms.protocol import Protocol
from bci_app.report.session import write_report
from bci_app.simulation.participant import Participant
from bci_app.workflows import sessions
from stimuli.errors import SpeechError
from tests.support import bci, calibrated, protocol, records, setup


@pytest.fixture(scope="module")
def intention(tmp_path_factory):
    return calibrated(protocol("intention", blocks=4), tmp_path_factory.mktemp("intention"), attention=8)


def test_the_plan_is_as_published():
    blocks = protocol("intention").plan("calibration", 0).blocks
    assert len(blocks) == 20
    for block in blocks:
        assert Counter(t.condition for t in block.trials) == {"raw": 2, "am": 2, "fm": 2, "binaural": 2, "check": 1}
        assert len({trial.target for trial in block.trials}) == 1
        assert all(len(set(t.options)) == 3 and (t.target in t.options) != t.is_check for t in block.trials)


@pytest.mark.parametrize("changes", [{}, {"word_s": 2.2, "gap_s": 1.5}])
def test_onsets_and_ends_are_marked_to_the_sample(changes):
    chosen = protocol("intention", **changes)
    for trial in chosen.plan("calibration", 1).blocks[0].trials[:4]:
        stimulation = trial.render(48000)
        edges = [round(onset.time_s * 48000) for onset in stimulation.onsets]
        sounding, gap = stimulation.track[:, :2].any(axis=1), round(chosen.gap_s * 48000)
        for start, end in zip(edges[::2], edges[1::2]):
            assert sounding[start + 1] and sounding[end - 2]  # a ramp's outermost sample is zero
            assert not sounding[start - gap : start].any() and not sounding[end : end + gap].any()
            assert not changes or end - start == 105_600
        assert np.array_equal(np.array(edges[2::2]) - edges[1:-1:2], [gap] * 2)


def test_checks_are_scored_and_never_trained_on(intention):
    checks = [record for record in records(intention.session) if record["condition"] == "check"]
    noticed = sum(record["response"] == "missing" for record in checks)
    assert f"Attention checks: {noticed} of 4 noticed" in write_report(intention.session).read_text(encoding="utf-8")
    assert intention.model.verdict["conditions"]["all"]["epochs"] == 4 * 8 * 3


def test_the_example_questions_are_answered_by_attending_and_spoken_back(intention, tmp_path, monkeypatch):
    people, said, hear, say = [], [], Participant.hear, Protocol.say
    monkeypatch.setattr(Participant, "hear", lambda self, marker: people.append(self) or hear(self, marker))
    monkeypatch.setattr(Protocol, "say", lambda self, words, rate: said.append(words) or say(self, words, rate))
    session = sessions.online(
        intention.model, "P1", setup(tmp_path, 8), protocol("intention-questions"), seed=3
    ).session
    trials = records(session)
    assert [trial["choice"] for trial in trials] == people[0].intentions and session.info["mode"] == "free"
    assert [words[1] for words in said if words[0] == "Selected"] == people[0].intentions
    assert trials[0]["condition"] == "How can I help you?" and max(t["stimulation_s"] for t in trials) < 25
    assert (
        bci("decode", session.folder, "--model", session.model_path, "--json")["decisions"][0]["choice"]
        == trials[0]["choice"]
    )


def test_a_missing_word_is_named_before_anything_starts(intention, tmp_path):
    chosen = protocol("intention", questions=[{"text": "Tea or not?", "answers": ["water", "menu"]}])
    with pytest.raises(SpeechError, match=r"tea-or-not\.wav"):
        sessions.online(intention.model, "P1", setup(tmp_path / "sessions"), chosen)
    assert not (tmp_path / "sessions").exists()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("attention", {"trials_per_cue": 4, "blocks": 1, "modalities": ["tactile"]}),
        ("fingers", {"repetitions": 4}),
        ("intention", {"blocks": 2}),
    ],
)
def test_each_paradigm_runs_eyes_free(tmp_path, monkeypatch, name, changes):
    said, say = [], Protocol.say
    monkeypatch.setattr(Protocol, "say", lambda self, words, rate: said.append(words) or say(self, words, rate))
    blind = replace(setup(tmp_path, 8), rig=Rig().with_overrides(display={"screen": 0}))
    model = sessions.calibrate(protocol(name, **changes), "P1", blind, 1).model
    said.clear()
    session = sessions.online(model, "P1", blind, seed=2).session
    heard = " ".join(word for words in said for word in words)
    assert all(r["target"].replace("-", " ") in heard for r in records(session))
    assert sum(words[0] in ("Selected", "Undecided") for words in said) == len(records(session))
    assert not [m for m in session.recordings()[0].markers if m.text.startswith(("bci/wait", "bci/question"))]
