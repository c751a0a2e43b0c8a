import numpy as np
import pytest

from bci_app.decoding.examples import Examples
from bci_app.decoding.kinds import kind_of
from bci_app.decoding.validation import iterate_folds
from bci_app.decoding.verdict import make_verdict
from tests.support import protocol


def judge(*p_values, accuracy=0.8):
    figures = {"accuracy": accuracy, "balanced_accuracy": accuracy, "chance_level": 0.45}
    conditions = {f"condition {index}": {**figures, "p_value": p_value} for index, p_value in enumerate(p_values)}
    return make_verdict(protocol("attention"), conditions, lost={}, warnings=[])


def test_three_conditions_are_three_chances_to_be_lucky():
    assert judge(0.03)["above_chance"]
    assert not judge(0.03, 0.5, 0.5)["above_chance"]
    assert judge(0.01, 0.5, 0.5)["advice"].endswith("Not above chance, though: condition 1, condition 2.")


@pytest.mark.parametrize(("accuracy", "advice"), [(0.45, "Do not go online"), (0.69, "weak"), (0.7, "Go online.")])
def test_the_advice_follows_the_accuracy(accuracy, advice):
    assert advice in judge(0.001, accuracy=accuracy)["advice"]


@pytest.mark.parametrize("name", ["external-erp", "external-sustained"])
def test_no_trial_is_on_both_sides_of_a_fold(name):
    trials = np.repeat(np.arange(7), 6)
    unused = np.zeros(len(trials))
    examples = Examples(unused, np.array(["a", "b"])[trials % 2], trials, unused, unused, unused, unused, ("Cz",))
    folds = list(iterate_folds(examples, kind_of(protocol(name))))
    assert len(folds) == 5
    assert (np.sum(folds, axis=0) == 1).all()
    for held_out in folds:
        assert not set(trials[held_out]) & set(trials[~held_out])
