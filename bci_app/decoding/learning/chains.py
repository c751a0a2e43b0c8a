"""Many labellings of the same trials side by side, and Gibbs sampling of them.

The response is integrated out, since it is Gaussian once the targets are known. All arrays here are in the space.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

RESTING = -1  # the label of a trial without a target; it indexes the last row
_STAYS = 0.9  # the chance that a person who rests, or attends, does so in the next trial too
_ATTENDS_AT_FIRST = 0.9


@dataclass(frozen=True)
class Contrasts:
    """If option k is the trial's target, `sums[k]` is `counts[k]` times the response, plus noise of that variance."""

    sums: np.ndarray  # options by entries: the sum of that option's epochs, each less the trial's mean
    counts: np.ndarray
    log_priors: np.ndarray  # for each option


@dataclass(frozen=True)
class Response:
    """Gaussian beliefs about it, one in each row. Both arrays have a column for each coordinate."""

    means: np.ndarray
    variances: np.ndarray

    def compare_with_resting(self, sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Rows by options: the log-likelihood ratio of each option against no target.

        The options' counts hardly differ, so their mean stands in wherever a count meets the variance.
        """
        count = counts.mean()
        widening = 1 + count * self.variances
        means = self.means / widening
        variances = self.variances / widening
        powers = np.einsum("rc,rc->r", means, self.means)
        along_mean = means @ sums.T - 0.5 * powers[:, None] * counts
        in_any_direction = variances @ (0.5 * (sums**2 - counts[:, None] + count)).T
        volumes = widening.prod(axis=1, keepdims=True)  # far quicker than a sum of logarithms, and under 1e250
        return along_mean + in_any_direction - 0.5 * np.log(volumes)


@dataclass(frozen=True)
class Evidence:
    prior: Response  # a row for each size that the response may have
    settled_sum: np.ndarray  # over the targets of trials that are no longer open
    settled_count: float
    trials: Sequence[Contrasts]  # the open ones, each with a last row of zeros for resting


def draw_columns(probabilities: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One column index for each row."""
    passed = np.cumsum(probabilities, axis=1) < random.random((len(probabilities), 1))
    return np.minimum(passed.sum(axis=1), probabilities.shape[1] - 1)


class Chains:
    def __init__(self, evidence: Evidence, labels: np.ndarray, sizes: np.ndarray) -> None:
        """`labels` are labellings by trials. `sizes` gives each labelling's row of the prior."""
        self.labels = labels
        self.sizes = sizes
        self._evidence = evidence
        self._sums = np.tile(evidence.settled_sum, (len(labels), 1))
        self._counts = np.full(len(labels), evidence.settled_count)
        for place in range(labels.shape[1]):
            self._count_in(place, sign=1)

    def _count_in(self, place: int, sign: int) -> None:
        trial = self._evidence.trials[place]
        self._sums += sign * trial.sums[self.labels[:, place]]
        self._counts += sign * trial.counts[self.labels[:, place]]

    def estimate_response(self) -> Response:
        """Its posterior under each labelling."""
        prior = self._evidence.prior
        variances = prior.variances[self.sizes]
        narrowing = 1 + self._counts[:, None] * variances
        return Response((prior.means[self.sizes] + variances * self._sums) / narrowing, variances / narrowing)

    def weigh_labels(self, place: int) -> np.ndarray:
        """Labellings by labels, as logarithms. The trial at this place must count for nothing so far."""
        trial = self._evidence.trials[place]
        ratios = self.estimate_response().compare_with_resting(trial.sums[:-1], trial.counts[:-1])
        rests = np.full(len(self.labels), 1 - _ATTENDS_AT_FIRST if place == 0 else 0.5)
        attends = 1 - rests
        for neighbour in (place - 1, place + 1):
            if 0 <= neighbour < self.labels.shape[1]:
                rests_too = np.where(self.labels[:, neighbour] == RESTING, _STAYS, 1 - _STAYS)
                rests *= rests_too
                attends *= 1 - rests_too
        return np.column_stack([ratios + trial.log_priors + np.log(attends)[:, None], np.log(rests)])

    def sweep(self, random: np.random.Generator, latest: int | None = None) -> list[np.ndarray]:
        """Draw the labels of all trials, or of the `latest`, and then the sizes.

        Gives the probabilities of each of those trials, with resting last.
        """
        by_trial = []
        for place in range(self.labels.shape[1])[::-1][:latest]:
            self._count_in(place, sign=-1)
            probabilities = softmax(self.weigh_labels(place), axis=1)
            drawn = draw_columns(probabilities, random)
            self.labels[:, place] = np.where(drawn == probabilities.shape[1] - 1, RESTING, drawn)
            self._count_in(place, sign=1)
            by_trial.append(probabilities.mean(axis=0))
        self.sizes = draw_columns(softmax(self._weigh_sizes(), axis=1), random)
        return by_trial[::-1]

    def _weigh_sizes(self) -> np.ndarray:
        """Labellings by sizes: the log-likelihood of all the EEG, against none of it having a target."""
        counts = self._counts[:, None]
        columns = []
        for means, variances in zip(self._evidence.prior.means, self._evidence.prior.variances):
            widening = 1 + counts * variances
            fit = self._sums * (means + 0.5 * self._sums * variances) - counts * (0.5 * means**2)
            columns.append(np.sum(fit / widening - 0.5 * np.log(widening), axis=1))
        return np.transpose(columns)

    def score(self) -> np.ndarray:
        """The logarithm of each labelling's posterior, up to a constant."""
        scores = logsumexp(self._weigh_sizes(), axis=1)
        for labels, trial in zip(self.labels.T, self._evidence.trials):
            scores += np.append(trial.log_priors, 0)[labels]
        changes = np.diff(self.labels == RESTING, axis=1).sum(axis=1)
        return scores + changes * np.log((1 - _STAYS) / _STAYS)
