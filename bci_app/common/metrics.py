"""Chance levels, intervals and bit rates."""

import math

from scipy import stats


def chance_level(trials: int, options: int, alpha: float = 0.05) -> float:
    """The accuracy that guessing exceeds with probability `alpha` at most."""
    return float(stats.binom.ppf(1 - alpha, trials, 1 / options)) / trials


def accuracy_interval(correct: int, trials: int) -> tuple[float, float]:
    """Wilson's 95 % interval."""
    interval = stats.binomtest(correct, trials).proportion_ci(method="wilson")
    return float(interval.low), float(interval.high)


def bits_per_decision(accuracy: float, options: float) -> float:
    """Wolpaw's formula; zero at or below chance."""
    if accuracy <= 1 / options:
        return 0.0
    wrong = 1 - accuracy
    lost = wrong * math.log2(wrong / (options - 1)) if wrong > 0 else 0.0
    return math.log2(options) + accuracy * math.log2(accuracy) + lost


def bits_per_minute(accuracy: float, options: float, seconds: float) -> float:
    return bits_per_decision(accuracy, options) * 60 / seconds if seconds > 0 else 0.0


def bit_rate(correct: int, decided: int, options: float, total_s: float) -> float:
    """Bits a minute over a run. Undecided trials cost their time and carry nothing."""
    return bits_per_minute(correct / decided, options, total_s / decided) if decided else 0.0
