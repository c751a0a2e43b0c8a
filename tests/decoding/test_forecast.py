import numpy as np
import pytest

from bci_app import BciError, Decision, save_model, train
from bci_app.decoding.forecast import Courses, foretell
from bci_app.decoding.replay import replay
from tests.support import bci, oddball, protocol, save_csv


def test_each_rule_on_trials_whose_course_is_known():
    """One is 85 % sure at once and right. The other never passes 60 %, and is wrong."""
    shares = np.array([[0.85, 0.95], [0.5, 0.4]])
    evidence = np.log(np.stack([shares, 1 - shares], axis=2))
    courses = Courses(evidence, np.zeros(2, int), np.array([1.0, 3.0]), fixed_step=1, pause_s=3, may_be_resting=False)
    fixed, quick, _, _, careful = foretell([courses])
    assert (fixed["right"], fixed["seconds"], fixed["bits_per_minute"]) == (0.5, 3, 0)
    assert (quick["accuracy"], quick["seconds"]) == (0.8, 2)
    assert (careful["right"], careful["undecided_share"], careful["recommended"]) == (1, 0.5, True)
    assert careful["bits_per_minute"] == pytest.approx(60 / 12)


@pytest.fixture(scope="module")
def model():
    return train([oddball(trials=40, size_uv=3)], protocol("external-erp"))


@pytest.mark.long
def test_the_forecast_is_near_what_new_trials_give(model):
    """One calibration's forecast errs either way by chance, so three are averaged."""
    models = [model, *(train([oddball(seed, trials=40, size_uv=3)], protocol("external-erp")) for seed in (2, 3))]
    for place in (0, 2, 4):
        forecasts = [one.verdict["stopping"][place] for one in models]
        rule = protocol("external-erp", stopping={key: forecasts[0][key] for key in ("accuracy", "undecided")})
        decisions = []
        for seed, one in enumerate(models, 10):
            outputs = replay(oddball(seed, trials=40, size_uv=3), one, rule)
            decisions += [output for output in outputs if isinstance(output, Decision)]
        right = [decision.choice == decision.target for decision in decisions if decision.choice]
        expected = {key: np.mean([one[key] for one in forecasts]) for key in ("right", "undecided_share", "seconds")}
        assert np.mean(right) == pytest.approx(expected["right"], abs=0.1)
        assert 1 - len(right) / len(decisions) == pytest.approx(expected["undecided_share"], abs=0.12)
        assert np.mean([decision.seconds for decision in decisions]) == pytest.approx(expected["seconds"], abs=0.7)


def test_auto_takes_the_recommended_rule(model, tmp_path):
    (best,) = (forecast for forecast in model.verdict["stopping"] if forecast["recommended"])
    assert best["accuracy"] > 0
    assert not best["undecided"]
    save_model(model, "model")
    command = ("decode", save_csv(oddball(1, size_uv=3), tmp_path / "r.csv"), "--model", "model", "--json")
    assert bci(*command, "--accuracy", "auto") == bci(*command, "--accuracy", best["accuracy"], "--best-guess")
    assert bci(*command, "--accuracy", "auto") != bci(*command)


def test_a_model_without_a_forecast_says_what_to_do(version1_session):
    with pytest.raises(BciError, match="bci train"):
        bci("decode", version1_session, "--model", version1_session / "model.bcimodel", "--accuracy", "auto")
