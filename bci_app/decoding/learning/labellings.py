"""What the targets of the past trials were, and so what the response is.

The targets' posterior is carried by many labellings, which are resampled after each trial and then moved by Gibbs
sampling (Chopin 2002). That changes one label at a time, so a wrong start could confirm itself for good. Scouts
therefore label all the open trials afresh, and take over if they find a far better labelling.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, logsumexp, softmax

from bci_app.decoding.learning.chains import RESTING, Chains, Contrasts, Evidence, Response
from bci_app.decoding.learning.space import Space

_LABELLINGS = 64
_SCOUTS = 36
_SCOUTS_HANDICAP = 2.0  # as a log-likelihood; the best of several guesses looks better than it is
_SIZES = np.array([0.3, 1.0, 3.0, 9.0])  # what the response's squared length may be; 1 is an AUC of 0.76
# The same for what a calibrated model misses. That may be next to nothing, and learning must then do no harm.
_SIZES_BESIDE_MODEL = np.array([0.003, 0.03, 0.3, 3.0])
_OPEN_TRIALS = 40  # whose labels can still change
_YOUNG_TRIALS = 16  # to save time, older ones are drawn less often, and later on scouts go out every second trial
_STEPS = 40  # of Gibbs sampling after a trial; each draws one trial's label anew in every labelling
_SURE = 0.8
_MEMORY = 600.0  # targets; beyond that the oldest fade, so that the response may change


@dataclass
class PastTrial:
    number: int  # among those that were learned from, from 0
    contrasts: Contrasts = field(repr=False)
    probabilities: np.ndarray  # for each option, and last for resting


class Labellings:
    """`move_to` must be called first, and again after each `add`."""

    def __init__(self, entries: int) -> None:
        self.open_trials: list[PastTrial] = []
        self._space: Space | None = None
        self._in_space: list[Contrasts] = []  # of the open trials
        self._trials_seen = 0
        self._random = np.random.default_rng(0)
        self._labels = np.empty((_LABELLINGS, 0), int)
        self._sizes = np.arange(_LABELLINGS) % len(_SIZES)
        self._settled_sum = np.zeros(entries)
        self._settled_count = 0.0

    def move_to(self, space: Space) -> Response:
        """Gives the response's posterior there, under each labelling."""
        if space is not self._space:
            self._space = space
            self._in_space = [self._project(trial.contrasts) for trial in self.open_trials]
        return Chains(self._gather_evidence(), self._labels, self._sizes).estimate_response()

    def _project(self, raw: Contrasts) -> Contrasts:
        assert self._space is not None
        sums = self._space.project(raw.sums)
        level = self._space.measure_level(sums, raw.counts)
        with_resting = np.vstack([sums, np.zeros(sums.shape[1])])
        return Contrasts(with_resting / level, np.append(raw.counts, 0) / level, raw.log_priors)

    def _gather_evidence(self) -> Evidence:
        space = self._space
        assert space is not None
        choices = _SIZES_BESIDE_MODEL if space.is_model.any() else _SIZES
        sizes = np.where(space.is_model, 1.0, choices[:, None])
        prior = Response(np.sqrt(sizes) * space.means, sizes * space.variances)
        return Evidence(prior, space.project(self._settled_sum), self._settled_count, tuple(self._in_space))

    def add(self, contrasts: Contrasts) -> PastTrial:
        """Take in one more trial, and think again about all that are open."""
        newest = PastTrial(self._trials_seen, contrasts, np.empty(0))
        self._trials_seen += 1
        self.open_trials.append(newest)
        self._in_space.append(self._project(contrasts))
        evidence = self._gather_evidence()
        chains = self._extend(evidence)
        chains.sweep(self._random, latest=_YOUNG_TRIALS)
        if newest.number < _YOUNG_TRIALS or newest.number % 2:
            chains = self._let_scouts_in(chains, evidence)
        for _ in range(max(_STEPS // len(self.open_trials), 1)):
            by_trial = chains.sweep(self._random)
        for trial, probabilities in zip(self.open_trials, by_trial):
            trial.probabilities = probabilities
        self._labels = chains.labels
        self._sizes = chains.sizes
        if len(self.open_trials) > _OPEN_TRIALS:
            self._settle_one()
        return newest

    def _extend(self, evidence: Evidence) -> Chains:
        """Resample, systematically, by how well each labelling foresaw the newest trial."""
        labels = np.column_stack([self._labels, np.full(_LABELLINGS, RESTING)])
        weights = softmax(logsumexp(Chains(evidence, labels, self._sizes).weigh_labels(labels.shape[1] - 1), axis=1))
        points = (np.arange(_LABELLINGS) + self._random.random()) / _LABELLINGS
        kept = np.minimum(np.searchsorted(np.cumsum(weights), points), _LABELLINGS - 1)
        return Chains(evidence, labels[kept], self._sizes[kept])

    def _let_scouts_in(self, chains: Chains, evidence: Evidence) -> Chains:
        """Each scout starts from one guess at one trial."""
        labels = np.full((_SCOUTS, len(self.open_trials)), RESTING)
        for scout, place in enumerate(self._random.integers(len(self.open_trials), size=_SCOUTS)):
            labels[scout, place] = scout % len(self.open_trials[place].contrasts.counts)
        scouts = Chains(evidence, labels, sizes=np.full(_SCOUTS, len(_SIZES) - 2))
        scouts.sweep(self._random)
        scouts.sweep(self._random)
        scores = scouts.score()
        best = int(scores.argmax())
        share = expit(scores[best] - chains.score().max() - _SCOUTS_HANDICAP)
        is_replaced = self._random.random(_LABELLINGS) < share
        labels = np.where(is_replaced[:, None], scouts.labels[best], chains.labels)
        return Chains(evidence, labels, np.where(is_replaced, scouts.sizes[best], chains.sizes))

    def _settle_one(self) -> None:
        """Close the oldest trial of sure rest, so that resting pushes nothing out, or else the oldest of all.

        A closed trial goes on counting only if its target is sure.
        """
        is_rest = [trial.probabilities[RESTING] >= _SURE for trial in self.open_trials[:-1]]
        place = int(np.argmax(is_rest))
        trial = self.open_trials.pop(place)
        in_space = self._in_space.pop(place)
        self._labels = np.delete(self._labels, place, axis=1)
        best = int(trial.probabilities[:-1].argmax())
        if trial.probabilities[best] >= _SURE:
            count = in_space.counts[best]
            weight = count / max(trial.contrasts.counts[best], 1e-9)  # one over the trial's level of noise
            self._settled_sum += weight * trial.contrasts.sums[best]
            self._settled_count += count
            fading = min(_MEMORY / (self._settled_count + 1e-9), 1)
            self._settled_sum *= fading
            self._settled_count *= fading
