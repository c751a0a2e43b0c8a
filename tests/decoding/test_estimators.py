"""One contract for every estimator that a model file can hold."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from bci_app import load_model, save_model, testing, train
from bci_app.decoding.decoders import ESTIMATORS
from bci_app.decoding.estimators.covariance import block_toeplitz, time_first
from tests.support import oddball, protocol

OPTIONS = {"EegNet": {"passes": 25}, "FftLda": {"window_s": 1.0}}


def two_classes(seed, count=80):
    random, labels = np.random.default_rng(seed), np.array(["a", "b"] * (count // 2))
    epochs, time_s = random.normal(size=(count, 5, 200)), np.arange(200) / 125
    epochs[labels == "b", 1] += 2 * np.exp(-(((time_s - 0.9) / 0.3) ** 2)) + 2 * np.sin(2 * np.pi * 10 * time_s)
    return epochs, labels


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_contract(name):
    if name == "EegNet":
        pytest.importorskip("torch", reason="the eegnet extra is not installed")
    estimator, (epochs, labels), (unseen, truth) = (
        ESTIMATORS[name](**OPTIONS.get(name, {})),
        two_classes(0),
        two_classes(1),
    )
    untouched = epochs.copy()
    assert estimator.fit(epochs, labels).score(unseen, truth) > 0.9 and np.array_equal(epochs, untouched)
    probabilities = estimator.predict_proba(unseen)
    assert probabilities.sum(axis=1) == pytest.approx(1)
    assert estimator.predict_proba(unseen[:1]) == pytest.approx(probabilities[:1])
    assert clone(estimator).fit(epochs, labels).predict_proba(unseen) == pytest.approx(probabilities)
    assert cross_val_score(estimator, epochs, np.random.default_rng(0).permutation(labels), cv=3).mean() < 0.7


@pytest.mark.parametrize("decoder", ["auto", "swlda", "swlda-full"])
def test_a_stored_model_decides_as_before(decoder):
    model = train([oddball()], protocol("external-erp", decoding={"decoder": decoder}))
    save_model(model, "model")
    assert testing.decisions(oddball(1), load_model("model")) == testing.decisions(oddball(1), model)


def test_few_epochs_give_a_better_covariance_when_it_is_shrunk_to_a_separable_one():
    random = np.random.default_rng(0)
    mixing = random.normal(size=(8, 8)) * np.geomspace(1, 0.1, 8)

    def draw(count):
        return mixing @ lfilter([1], [1, -0.7], random.normal(size=(count, 8, 40)))[..., -12:]

    truth, few = block_toeplitz(draw(20_000), 0), draw(12)
    errors = [
        np.linalg.norm(np.log(eigvalsh(block_toeplitz(few, 0, towards_separable=is_shrunk), truth)))
        for is_shrunk in (False, True)
    ]
    assert errors[1] < 0.6 * errors[0]
    assert block_toeplitz(few, 0, towards_separable=True)[:8, :8] == pytest.approx(block_toeplitz(few, 0)[:8, :8])


def test_block_toeplitz_is_the_tapered_covariance_by_lag():
    noise = np.random.default_rng(0).normal(size=(30, 2, 7))
    noise[:, 1, 1:] += noise[:, 0, :-1]
    plain = (time_first(noise).T @ time_first(noise) / 30).reshape(7, 2, 7, 2)
    ours = block_toeplitz(noise, 0).reshape(7, 2, 7, 2)
    for lag in range(7):
        assert ours[lag, :, 0] == pytest.approx(sum(plain[t + lag, :, t] for t in range(7 - lag)) / 7)
