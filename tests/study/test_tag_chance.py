"""A decoder that only tells people apart has found nothing, even where that helps it to guess."""

import numpy as np
import pytest

from tests.figures import evaluate, pick
from tests.planted import RATE_HZ, Planted, make_bump
from tests.support import bci

pytestmark = pytest.mark.long
RESPONSE = make_bump(np.arange(0, 0.8, 1 / RATE_HZ), 0.36, 0.05)
TRIALS = 20


def plant_person(root, name, *, options, every_word_uv):
    """Each raw word evokes this person's own response, target or not. With am, only targets evoke one."""
    planted = Planted(["Cz"], seed=options)
    numbers = [str(100 + index) for index in range(options)]

    def respond_to_all(onset_s, number):
        planted.add(onset_s, RESPONSE, {"Cz": every_word_uv})

    def respond_to_target(onset_s, number):
        if number == "100":
            planted.add(onset_s, RESPONSE, {"Cz": 10.0})

    for _ in range(TRIALS):
        planted.add_stimuli(numbers, "100", respond_to_all, condition="raw", spoken=True)
        planted.add_stimuli(numbers, "100", respond_to_target, condition="am", spoken=True)
    protocol = f'extends = "intention"\ntags = ["raw", "am"]\noptions = {options}\ndecoding.window_s = [-0.2, 0.8]'
    planted.save(root, protocol, participant=name)


@pytest.fixture(scope="module")
def scores(tmp_path_factory):
    root = tmp_path_factory.mktemp("tags")
    plant_person(root, "half-targets", options=2, every_word_uv=10.0)
    plant_person(root, "few-targets", options=8, every_word_uv=-10.0)
    (tags,) = evaluate(root, "--decoder", "swlda", "--splits", 10, "--permutations", 2000)["tags"]
    return tags["scores"]


def test_telling_people_apart_is_not_above_chance(scores):
    everyone = pick(scores, tag="raw", participant=None)
    # Calling all of the first person's words targets finds half of the targets, and 7 of 8 non-targets.
    assert everyone["balanced_accuracy"] == pytest.approx((1 / 2 + 7 / 8) / 2, abs=0.05)
    assert everyone["p_value"] > 0.2


def test_telling_words_apart_is_above_chance(scores):
    everyone = pick(scores, tag="am", participant=None)
    assert everyone["accuracy"] == 1
    assert everyone["p_value"] == pytest.approx(1 / 2001)


def test_always_answering_nontarget_scores_their_share(scores):
    assert pick(scores, tag="raw", participant="half-targets")["always_nontarget"] == pytest.approx(1 / 2)
    assert pick(scores, tag="raw", participant="few-targets")["always_nontarget"] == pytest.approx(7 / 8)
    assert pick(scores, tag="raw", participant=None)["always_nontarget"] == pytest.approx(8 / 10)


def test_words_below_the_shortest_length_are_dropped(tmp_path):
    plant_person(tmp_path, "P1", options=2, every_word_uv=0.0)  # each word lasts 0.4 s
    quick = ("--splits", 1, "--permutations", 100)
    assert evaluate(tmp_path, "--shortest-word", 0.4, *quick)["tags"][0]["dropped"] == 0
    (problem,) = bci("evaluate", tmp_path, "--shortest-word", 0.5, "--jobs", 1, *quick, "--json")["problems"]
    assert "No word lasts 0.5 s" in problem["reason"]
