"""Adding up log-likelihoods, and the one stopping rule."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import softmax

from bci_app.paradigms.protocol import Stopping


class Evidence:
    """For event-related trials the rule also weighs a rival: that nobody is attending at all.

    The rival starts at even odds. Someone who ignores the stimuli therefore rarely makes a selection, however long
    the trial. Sustained protocols get the same from a class such as "neither". Where every trial must end in a
    choice, the rival could only delay it, and is left out.
    """

    def __init__(self, with_rival: bool) -> None:
        self._with_rival = with_rival
        self._settled: dict[str, float] = {}
        self._tentative: Mapping[str, float] = {}

    def add(self, values: Mapping[str, float], settled: bool = True) -> None:
        """Evidence that is not settled, from part of a window, is replaced by the next."""
        self._tentative = {} if settled else values
        if settled:
            for option, value in values.items():
                self._settled[option] = self._settled.get(option, 0.0) + value

    def _totals(self, options: Sequence[str]) -> np.ndarray:
        return np.array([self._settled.get(option, 0.0) + self._tentative.get(option, 0.0) for option in options])

    def probabilities(self, options: Sequence[str]) -> dict[str, float]:
        return dict(zip(options, softmax(self._totals(options)).tolist())) if options else {}

    def suffices(self, options: Sequence[str], stopping: Stopping) -> bool:
        if not stopping.accuracy or not options:
            return False
        totals = self._totals(options)
        if self._with_rival and stopping.undecided:
            totals = np.append(totals, np.log(len(options)))
        return bool(softmax(totals)[: len(options)].max() >= stopping.accuracy)
