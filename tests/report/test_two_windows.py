"""Li et al.'s windows: swlda reads 250 to 550 ms, and swlda-full 0 to 800 ms."""

import numpy as np
import pytest

from tests.figures import evaluate, pick, read_table
from tests.planted import RATE_HZ, make_ripple, plant_fingers
from tests.support import bci

pytestmark = pytest.mark.long
FINGERS = 'extends = "fingers"'
BLIND_AUC = 0.7  # guessing stays below this on 32 targets among 128 pulses


def plant_response(centre_s, seed=0):
    return plant_fingers(make_ripple(np.arange(0, 0.8, 1 / RATE_HZ), centre_s), {"Cz": 6.0}, seed=seed)


@pytest.mark.parametrize(
    ("centre_s", "readers"), [(0.12, ["swlda-full"]), (0.4, ["swlda", "swlda-full"]), (0.66, ["swlda-full"])]
)
def test_each_decoder_finds_only_a_response_inside_its_window(centre_s, readers, tmp_path):
    session = plant_response(centre_s).save(tmp_path, FINGERS)
    for decoder in ("swlda", "swlda-full"):
        verdict = bci("train", session, "--decoder", decoder, "--output", tmp_path / "model.bcimodel", "--json")
        auc = verdict["conditions"]["all"]["auc"]
        if decoder in readers:
            assert auc > 0.95
        else:
            assert auc < BLIND_AUC


def test_the_session_report_credits_a_late_response_to_the_long_window(tmp_path):
    session = plant_response(0.66).save(tmp_path, FINGERS)
    bci("report", session)
    windows = read_table(session, "Repetitions", "Window")
    assert float(windows["0\u2013800 ms"]["AUC"]) > 0.95
    assert float(windows["250\u2013550 ms"]["AUC"]) < BLIND_AUC


def test_the_evaluation_credits_a_late_response_to_the_long_window(tmp_path):
    for seed in range(3):
        plant_response(0.66, seed).save(tmp_path, FINGERS, participant=f"P{seed}")
    found = evaluate(tmp_path, "--decoder", "swlda", "--decoder", "swlda-full")
    assert pick(found["summary"], method="swlda-full")["auc"] > 0.95
    assert pick(found["summary"], method="swlda")["auc"] < BLIND_AUC
    comparison = pick(found["comparisons"], measure="auc", first="swlda", second="swlda-full")
    assert comparison["difference"] == pytest.approx(0.5 - 1, abs=0.1)
    assert comparison["p_value"] == pytest.approx(2 / 2**3, abs=0.02)  # all three differ the same way
