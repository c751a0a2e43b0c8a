"""Permutation tests. Whatever is permuted stays within its person."""

from collections.abc import Sequence

import numpy as np

PERMUTATIONS = 10_000


def _p(null: np.ndarray, observed: np.ndarray | float) -> np.ndarray:
    return (1 + np.sum(null >= observed - 1e-12, axis=0)) / (1 + len(null))


def against_chance(truth: np.ndarray, guesses: np.ndarray, people: np.ndarray, count: int = PERMUTATIONS) -> float:
    """`guesses` are splits by words: 1 for target, 0 for non-target, NaN where the word was not held out.

    The null distribution is doubled in variance, since splits train on each other's labels.
    """
    votes, random = np.nansum(2 * guesses - 1, axis=0), np.random.default_rng(0)
    null = np.zeros(count)
    for person in np.unique(people):
        theirs = people == person
        null += random.permuted(np.tile(truth[theirs].astype(np.int8), (count, 1)), axis=1) @ votes[theirs]
    return float(_p(null.mean() + np.sqrt(2) * (null - null.mean()), truth @ votes))


def permanova(scores: np.ndarray, count: int = PERMUTATIONS) -> tuple[float, float]:
    """Pseudo-F and p for a table of people by groups, on Euclidean distances with people as strata."""
    people, groups = scores.shape
    centred = scores - scores.mean(axis=1, keepdims=True)
    shuffled = np.random.default_rng(0).permuted(np.tile(centred, (count, 1, 1)), axis=2)
    between, null = (people * np.sum(table.mean(axis=-2) ** 2, axis=-1) for table in (centred, shuffled))
    residual = max(np.sum(centred**2) - between, 1e-30)
    return float(between / (groups - 1) / (residual / max((people - 1) * (groups - 1), 1))), float(_p(null, between))


def paired(differences: np.ndarray, count: int = PERMUTATIONS) -> np.ndarray:
    """Two-sided p for each column of people by tests, corrected for their number by the largest statistic."""
    scaled = differences / (np.linalg.norm(differences, axis=0) + 1e-30)  # its sum rises with Student's t
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, len(differences)))
    return _p(np.abs(signs @ scaled).max(axis=1, keepdims=True), np.abs(scaled.sum(axis=0)))


def pairwise(scores: np.ndarray, names: Sequence[str], count: int = PERMUTATIONS) -> list[dict]:
    """Every pair of columns of a table of people by groups."""
    first, second = np.triu_indices(len(names), 1)
    differences = scores[:, first] - scores[:, second]
    return [
        {"first": names[a], "second": names[b], "people": len(scores), "difference": float(mean), "p_value": float(p)}
        for a, b, mean, p in zip(first, second, differences.mean(axis=0), paired(differences, count))
    ]
