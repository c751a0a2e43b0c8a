"""Scores from data that the estimator never saw, and what they say."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize, special, stats
from sklearn.base import clone
from sklearn.metrics import confusion_matrix, roc_auc_score

from bci_app.common.metrics import accuracy_interval, chance_level
from bci_app.decoding.estimators.base import Estimator
from bci_app.decoding.examples import Examples

Cleaner = Callable[[frozenset[int]], np.ndarray]  # fits a matrix over channels to all trials but these
FOLDS = 5
_PERMUTATIONS = 2000


def folds(examples: Examples, erp: bool, count: int = FOLDS) -> Iterator[np.ndarray]:
    """Masks of held-out epochs. No trial is ever split, unless there are too few to make three folds."""
    _, first, group = np.unique(examples.trials, return_index=True, return_inverse=True)
    if not erp:
        rank = np.argsort(np.argsort(examples.labels[first], kind="stable"))
        fold = (rank % count)[group]  # dealt out class by class, which keeps every fold balanced
    elif len(first) >= 3:
        fold = group * min(count, len(first)) // len(first)
    else:
        fold = np.arange(len(examples)) * count // len(examples)
    return (fold == index for index in np.unique(fold))


def held_out_logits(
    estimator: Estimator, epochs: np.ndarray, examples: Examples, erp: bool, cleaner: Cleaner | None = None
) -> np.ndarray:
    classes = np.unique(examples.labels)
    logits = np.zeros((len(examples), len(classes)))
    for test in folds(examples, erp):
        if len(np.unique(examples.labels[~test])) == len(classes):
            data = cleaner(frozenset(examples.trials[test].tolist())) @ epochs if cleaner else epochs
            fitted = clone(estimator).fit(data[~test], examples.labels[~test], examples.trials[~test])
            logits[test] = fitted.logits(data[test])
    return logits


def calibration(logits: np.ndarray, truth: np.ndarray, erp: bool) -> tuple[float, tuple[float, ...]]:
    """The scale, and for event-related scores the bias, that make held-out logits log-likelihoods.

    Classes count equally. Targets are softened as Platt's are, so that a perfect calibration is not taken for
    certainty, and the scale is cut by its own uncertainty, so that a lucky one is not taken for evidence.
    """
    counts, options = np.bincount(truth), logits.shape[1]
    spread = float(np.std(logits - logits.mean(axis=1, keepdims=True))) or 1.0
    wanted = (np.eye(options)[truth] * counts[truth, None] + 1) / (counts[truth, None] + options)
    weights = len(truth) / (options * counts[truth])

    def loss(scale: float, bias: float) -> float:
        shifted = scale * logits / spread + bias * erp * (np.arange(options) == 1)
        return float(-np.sum(weights[:, None] * wanted * special.log_softmax(shifted, axis=1)))

    best = optimize.minimize(lambda p: loss(*p), [0.5, 0.0], bounds=[(1e-3, 50), (-50, 50)])
    gain = 2 * (loss(0, 0) - best.fun)
    scale = max(best.x[0] * max(1 - 2 / max(gain, 1e-9), 0), 1e-3)
    bias = optimize.minimize_scalar(lambda b: loss(scale, b), bounds=(-50, 50), method="bounded").x if erp else 0.0
    return float(scale / spread), tuple(float(bias) * (index == 1) for index in range(options))


def p_value(logits: np.ndarray, truth: np.ndarray) -> float:
    """A permutation test of how highly held-out scores rank the true class.

    Folds train on each other's labels, which up to doubles the statistic's variance under the null hypothesis.
    The permutation distribution is widened by that much.
    """
    ranks = stats.rankdata(logits - logits.mean(axis=1, keepdims=True), axis=0)
    random, rows = np.random.default_rng(0), np.arange(len(truth))
    weights = 1 / np.bincount(truth)
    null = np.array([ranks[rows, y] @ weights[y] for y in (random.permutation(truth) for _ in range(_PERMUTATIONS))])
    widened = null.mean() + np.sqrt(2) * (null - null.mean())
    return float((1 + np.sum(widened >= ranks[rows, truth] @ weights[truth] - 1e-9)) / (1 + _PERMUTATIONS))


def selections(scores: np.ndarray, examples: Examples, repetitions: int = 0) -> list[tuple[str, str, int]]:
    """For each event-related trial with one target: that target, the best-scoring option, and how many there were.

    With `repetitions`, each run of that many within a trial gives a selection of its own.
    """
    results = []
    for trial in np.unique(examples.trials):
        inside = examples.trials == trial
        options, targets = examples.options[inside], set(examples.options[inside & (examples.labels == "target")])
        names = sorted(set(options) - {""})
        if len(targets) == 1 and len(names) > 1 and "" not in targets:
            target, each = str(targets.pop()), [scores[inside][options == name] for name in names]
            starts = range(0, min(map(len, each)) - repetitions + 1, repetitions) if repetitions else [0]
            for start in starts:
                means = [values[start : start + (repetitions or len(values))].mean() for values in each]
                results.append((target, str(names[int(np.argmax(means))]), len(names)))
    return results


def by_repetitions(scores: np.ndarray, examples: Examples) -> list[float]:
    """The accuracy with one repetition of each option, with two, and so on up to thirty."""
    curve: list[float] = []
    while len(curve) < 30 and (chosen := selections(scores, examples, len(curve) + 1)):
        curve.append(sum(target == choice for target, choice, _ in chosen) / len(chosen))
    return curve


def figures(logits: np.ndarray, examples: Examples, erp: bool) -> dict[str, Any]:
    """What held-out, calibrated scores achieve. `accuracy` is by trial wherever trials have options."""
    classes, truth = np.unique(examples.labels, return_inverse=True)
    guess = logits.argmax(axis=1)
    table = confusion_matrix(truth, guess, labels=range(len(classes)))
    result: dict[str, Any] = {
        "epochs": len(truth),
        "balanced_accuracy": float(np.mean(np.diag(table) / table.sum(axis=1))),
        "p_value": p_value(logits, truth),
        "classes": classes.tolist(),
        "confusion": table.tolist(),
    }
    correct, trials, options = int(np.trace(table)), len(truth), len(classes)
    if erp:
        scores = logits[:, 1] - logits[:, 0]
        result["auc"] = float(roc_auc_score(truth, scores))
        if not (chosen := selections(scores, examples)):
            return result
        result["by_repetitions"] = by_repetitions(scores, examples)
        correct, trials, options = sum(t == c for t, c, _ in chosen), len(chosen), min(n for *_, n in chosen)
    interval, chance = accuracy_interval(correct, trials), chance_level(trials, options)
    by_trial = {"accuracy": correct / trials, "interval": list(interval), "chance_level": chance}
    return {**result, **by_trial, "trials": trials, "options": options}
