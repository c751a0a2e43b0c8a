"""Sessions that start with no model."""

import pytest

from bci_app import load_model
from bci_app.storage.session import Session, find_sessions
from bci_app.workflows import sessions
from tests.support import Scripted, bci, protocol, records, setup

QUICK = 'extends = "fingers"\nrepetitions = 10\nonline_blocks = 2\nbreak_s = 0\ncue_s = 0\n'


def list_outcomes(decisions):
    return [(decision["choice"], decision["probabilities"]) for decision in decisions]


@pytest.mark.long
def test_a_session_replays_to_its_decisions_and_leaves_a_model_for_the_next(tmp_path):
    (tmp_path / "quick.toml").write_text(QUICK)
    common = ("--participant", "P1", "--fast", "--attention", 3, "--seed", 1)
    said = bci("online", "--no-calibration", "--protocol", "quick.toml", *common)
    session = Session.open(*find_sessions(tmp_path / "sessions"))
    assert len([attempt for attempt in records(session) if attempt.choice == attempt.target]) >= 7
    again = bci("decode", session.folder / "recording.xdf", "--no-calibration", "--protocol", "fingers", "--json")
    assert list_outcomes(again["decisions"]) == list_outcomes(session.recordings()[0].decisions)
    assert "that the decoder labelled itself" in said
    assert "labelled itself" in (session.folder / "report.html").read_text(encoding="utf-8")

    bci("online", "--blocks", 1, "--day", 1, *common)
    later = Session.open(find_sessions(tmp_path / "sessions")[-1])
    assert load_model(later.model_path).verdict == load_model(session.made_model_path).verdict
    assert later.info.protocol["decoding"]["learn"]


def test_a_resumed_session_goes_on_from_what_was_learned(tmp_path):
    def stop_in_the_fifth_trial(operator, status):
        if status.finished == 4:
            operator.command("stop")

    chosen = protocol("voices", online_blocks=1, repetitions=6, familiarise=False)
    first = sessions.online(
        None, "P1", setup(tmp_path, operator=Scripted(on_status=stop_in_the_fifth_trial)), chosen, seed=1
    )
    assert first.stopped_by
    sessions.resume(first.session, setup(tmp_path))
    live = [decision for part in first.session.recordings() for decision in part.decisions]
    whole = bci("decode", first.session.folder, "--no-calibration", "--json")["decisions"]
    alone = bci("decode", first.session.parts()[1], "--no-calibration", "--json")["decisions"]
    assert list_outcomes(whole) == list_outcomes(live)
    assert alone[-1]["probabilities"] != live[-1]["probabilities"]


@pytest.mark.parametrize("delay_s", [0.0, 0.1])
@pytest.mark.long
def test_the_pulses_own_artefacts_select_nothing_and_leave_no_model(tmp_path, delay_s):
    chosen = protocol("fingers", interval_s=0.5, online_blocks=2, break_s=0, stopping={"accuracy": 0.9})
    outcome = sessions.online(
        None, "P1", setup(tmp_path, attention=0, faults=[f"late@0+{delay_s}"] if delay_s else []), chosen, seed=1
    )
    # "90 % sure" allows a false selection in one idle trial of nine, so three of these eight would be no chance.
    assert len([attempt for attempt in records(outcome.session) if attempt.choice]) < 3
    assert outcome.learned is None
    bci("report", outcome.session.folder)
    assert "Withheld because" in (outcome.session.folder / "report.html").read_text(encoding="utf-8")
