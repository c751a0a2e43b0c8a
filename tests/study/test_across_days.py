"""One person's code changes overnight, so only a model that saw the test day could read it."""

import numpy as np
import pytest

from tests.figures import evaluate, pick
from tests.planted import RATE_HZ, cue_sides, make_bump, plant_fingers, plant_sides

pytestmark = pytest.mark.long
ATTENTION = 'extends = "attention-audio"'


@pytest.fixture(scope="module")
def across_days(tmp_path_factory):
    root = tmp_path_factory.mktemp("days")
    plant_sides(cue_sides(12), seed=1).save(root, ATTENTION, participant="changing", day=1)
    # The longer day, so that its code would prevail in a model of both.
    plant_sides(cue_sides(24, misses=24), seed=2).save(root, ATTENTION, participant="changing", day=2)
    plant_sides(cue_sides(12), seed=5).save(root, ATTENTION, participant="steady", day=1)
    plant_sides(cue_sides(12), seed=3).save(root, ATTENTION, participant="steady", day=1, minute=5)
    plant_sides(cue_sides(15, misses=3), seed=4).save(root, ATTENTION, participant="steady", day=2)
    return evaluate(root, "--decoder", "fft-lda", "--ica-iterations", 0)["across_days"]


METHODS = pytest.mark.parametrize("method", ["fft-lda", "published chain"])


def test_each_day_is_tested_on_the_same_persons_next(across_days):
    pairs = [(row["participant"], row["trained_on"], row["tested_on"]) for row in across_days]
    assert pairs == [("changing", "day1", "day2"), ("steady", "day1-5", "day2")] * 2


@METHODS
def test_yesterdays_model_misreads_every_trial_of_a_changed_code(across_days, method):
    row = pick(across_days, participant="changing", method=method)
    assert row["accuracy"] == 0
    assert row["within_accuracy"] == 1


@METHODS
def test_a_steady_code_is_scored_on_the_later_days_trials(across_days, method):
    row = pick(across_days, participant="steady", method=method)
    assert row["accuracy"] == pytest.approx(12 / 15)
    assert row["within_accuracy"] == pytest.approx(12 / 15)


def test_yesterdays_model_ranks_an_inverted_response_last(tmp_path):
    p300 = make_bump(np.arange(0, 0.8, 1 / RATE_HZ), 0.36, 0.05)
    plant_fingers(p300, {"Cz": 5.0}, seed=1, trials=4).save(tmp_path, 'extends = "fingers"', day=1)
    plant_fingers(-p300, {"Cz": 5.0}, seed=2, trials=8).save(tmp_path, 'extends = "fingers"', day=2)
    (row,) = evaluate(tmp_path, "--decoder", "swlda")["across_days"]
    assert row["auc"] < 0.05
    assert row["accuracy"] == 0
    assert row["within_auc"] > 0.95
