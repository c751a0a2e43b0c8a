import numpy as np
import pytest

from bci_app.common.errors import BciError
from bci_app.common.metrics import chance_level
from bci_app.decoding.engine import Engine
from bci_app.storage.recorder import Recorder
from bci_app.workflows import sessions
from tests.support import Scripted, bci, calibrated, online, protocol, records, setup

SHORT = {"trials_per_cue": 2}


def test_calibration_ends_with_a_model_and_a_verdict(attention):
    result = attention.model.verdict["conditions"]["audio"]
    assert attention.model.verdict["above_chance"] and result["accuracy"] > result["chance_level"]
    assert bci("inspect", attention.session.model_path, "--json")["conditions"]["audio"] == result


@pytest.mark.parametrize(
    "changes", [{}, {"stopping": {"accuracy": 0.95, "longest_s": 9}, "decoding": {"recentre": True}}]
)
def test_a_session_decodes_again_to_its_live_decisions(attention, tmp_path, changes):
    session = online(attention.model, tmp_path, {"trials_per_cue": 4, **changes}).session
    again = bci("decode", session.folder, "--model", attention.session.model_path, "--json")["decisions"]
    live = [{key: value for key, value in row.items() if key != "time"} for row in session.recordings()[0].decisions]
    assert len(live) == 12 and live == again
    assert [record.choice for record in records(session)] == [row["choice"] for row in live]
    likeliest = [max(row["probabilities"], key=row["probabilities"].get) == row["target"] for row in live]
    assert np.mean(likeliest) > chance_level(12, 3)


@pytest.mark.long
def test_a_participant_who_does_not_attend_scores_at_chance(attention, tmp_path):
    idle = calibrated(protocol("attention-audio", familiarise=False), tmp_path, attention=0).model.verdict
    assert not idle["above_chance"] and "Do not go online" in idle["advice"]
    trials = records(online(attention.model, tmp_path, {"trials_per_cue": 16}, attention=0).session)
    assert np.mean([trial.choice == trial.target for trial in trials]) <= chance_level(48, 3)


def test_free_choice_is_decoded_and_not_scored(attention, tmp_path):
    trials = records(online(attention.model, tmp_path, SHORT, mode="free").session)
    assert len(trials) == 6 and all(trial.choice and trial.target is None for trial in trials)


@pytest.mark.parametrize(("owner", "method"), [(Engine, "push_marker"), (Recorder, "write_eeg"), (Recorder, "sync")])
def test_a_failure_in_any_background_step_stops_the_session(attention, tmp_path, monkeypatch, owner, method):
    def fail(*arguments, **options):
        raise RuntimeError("planted")

    monkeypatch.setattr(owner, method, fail)
    with pytest.raises(RuntimeError, match="planted") as failure:
        online(attention.model, tmp_path, SHORT)
    assert "bci resume" in failure.value.__notes__[0]


def test_a_pause_gives_up_the_trial_and_repeats_it(attention, tmp_path):
    commands = iter(["", "pause", "note sneezed", "", "resume"])
    operator = Scripted(on_status=lambda operator, status: operator.command(next(commands, "")))
    session = online(attention.model, tmp_path, SHORT, operator=operator).session
    trials = records(session)
    assert [(t.trial, t.status, t.reason) for t in trials[:2]] == [(1, "repeated", "paused"), (1, "done", "")]
    assert len(trials) == 7 and session.recordings()[0].records("note")[0]["text"] == "sneezed"


def test_a_stopped_session_resumes_in_the_planned_order(tmp_path):
    chosen = protocol("attention-audio", blocks=2, trials_per_cue=3, familiarise=False)
    operator = Scripted(on_status=lambda operator, status: status.finished >= 5 and operator.command("stop"))
    first = calibrated(chosen, tmp_path, operator=operator)
    assert first.stopped_by and first.model is None
    second = sessions.resume(first.session, setup(tmp_path))
    done = [trial for trial in records(second.session) if trial.status == "done"]
    assert [trial.target for trial in done] == [trial.target for trial in chosen.plan("calibration", 1).trials]
    assert {trial.part for trial in done} == {1, 2} and second.model.verdict["conditions"]["audio"]["trials"] >= 18


def test_a_model_that_the_cap_cannot_feed_is_refused_before_anything_starts(attention, tmp_path):
    with pytest.raises(BciError, match="lacks: Fp2"):
        online(attention.model, tmp_path / "sessions", channels=("Fp1", "Cz"))
    assert not (tmp_path / "sessions").exists()
