import numpy as np
import pytest
from scipy import stats

from bci_app.analysis import permutations


def study(random, planted=0.0):
    """Twelve people who differ widely, by four tags."""
    return random.normal(0.64, 0.08, (12, 1)) + random.normal(0, 0.03, (12, 4)) + np.array([planted, 0, 0, 0])


@pytest.mark.parametrize(("planted", "low", "high"), [(0, 0.025, 0.08), (0.06, 0.9, 1)])
def test_how_often_the_tag_tests_reject(planted, low, high):
    random = np.random.default_rng(0)
    tables = [study(random, planted) for _ in range(400)]
    assert low <= np.mean([permutations.permanova(table, 500)[1] < 0.05 for table in tables]) <= high
    pairs = [min(pair["p_value"] for pair in permutations.pairwise(table, "abcd", 500)) for table in tables]
    assert low <= np.mean(np.array(pairs) < 0.05) <= high


def test_with_two_groups_pseudo_f_is_the_square_of_the_paired_t():
    table = study(np.random.default_rng(1), 0.02)[:, :2]
    f, p = permutations.permanova(table)
    t = stats.ttest_rel(*table.T)
    assert f == pytest.approx(t.statistic**2) and p == pytest.approx(t.pvalue, abs=0.02)


def test_always_answering_nontarget_is_no_better_than_chance():
    truth, people = np.arange(360) % 3 == 0, np.arange(360) // 30
    assert permutations.against_chance(truth, np.zeros((10, 360)), people) == 1
    guesses = truth ^ (np.random.default_rng(0).random((1, 360)) < 0.35)
    assert permutations.against_chance(truth, guesses.astype(float), people) < 0.01
