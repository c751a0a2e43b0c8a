"""Adding up log-likelihoods, and the one stopping rule."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import softmax

from bci_app.paradigms.protocol import Stopping

# Rhythms drift over seconds, so the windows of one sustained trial err alike. This is their assumed correlation.
_SHARED_ERROR = 0.25


class Evidence:
    """For event-related trials the rule also weighs a rival: that nobody is attending at all.

    The rival starts at even odds. Someone who ignores the stimuli therefore rarely makes a selection, however long
    the trial. Sustained protocols get the same from a class such as "neither". Where every trial must end in a
    choice, the rival could only delay it, and is left out.
    """

    def __init__(self, erp: bool) -> None:
        self._erp, self._windows = erp, 0
        self._settled: dict[str, float] = {}
        self._tentative: Mapping[str, float] = {}

    def add(self, values: Mapping[str, float], settled: bool = True) -> None:
        """Evidence that is not settled, from part of a window, is replaced by the next."""
        self._tentative = {} if settled else values
        if settled:
            self._windows += 1
            for option, value in values.items():
                self._settled[option] = self._settled.get(option, 0.0) + value

    def _totals(self, options: Sequence[str]) -> np.ndarray:
        totals = np.array([self._settled.get(option, 0.0) + self._tentative.get(option, 0.0) for option in options])
        repeats = 0 if self._erp else max(self._windows + bool(self._tentative) - 1, 0)
        return totals / (1 + _SHARED_ERROR * repeats)

    def probabilities(self, options: Sequence[str]) -> dict[str, float]:
        return dict(zip(options, softmax(self._totals(options)).tolist())) if options else {}

    def suffices(self, options: Sequence[str], stopping: Stopping) -> bool:
        if not stopping.accuracy or not options:
            return False
        totals = self._totals(options)
        if self._erp and stopping.undecided:
            totals = np.append(totals, np.log(len(options)))
        return bool(softmax(totals)[: len(options)].max() >= stopping.accuracy)
