"""The decoder that learns. Like the engine it has no threads, no clock and no I/O, and it is never given a label."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

from bci_app.decoding.estimators.base import average_bins
from bci_app.decoding.learning.chains import RESTING, Contrasts
from bci_app.decoding.learning.labellings import Labellings, PastTrial
from bci_app.decoding.learning.noise import Clipper, Noise
from bci_app.decoding.learning.space import ResponsePrior, Space, fit_space

_BINS = 25  # roughly
_ROUND = 6  # neighbouring epochs whose mean is no noise
_MOST_EPOCHS = 600  # of one trial; later ones are scored, but weigh nothing
_GROWTH = 1.5  # the space is fitted again inside a trial once the noise's epochs have grown by this factor
_NEWS = 0.1  # and after a trial, once this share of them has come since the last such fit
_NOISE_MEMORY = 3000  # epochs
_ENOUGH_NOISE = 300  # from here on, the EEG of someone who rests is left out of it
_MEAN_MEMORY = 200


@dataclass
class _Seen:
    """What changes with every epoch."""

    mean: np.ndarray
    epochs: int = 0
    clipper: Clipper = field(default_factory=Clipper)
    options: set[str] = field(default_factory=set)  # up to three


class Learner:
    """For one stream of epochs: channels by samples in microvolts, at `times_s` from their stimuli.

    `separation` is the d' of a calibrated model whose score comes with each epoch, or 0 if there is no model.
    A trial is `take` for each epoch, `weigh` at any time, and then either `learn` or `forget_trial`.
    """

    def __init__(self, channels: Sequence[str], times_s: np.ndarray, separation: float = 0.0) -> None:
        self._width = max(round(len(times_s) / _BINS), 1)
        bin_times_s = average_bins(times_s, self._width)
        self._shape = (len(channels), len(bin_times_s))
        entries = len(channels) * len(bin_times_s) + 1
        self._prior = ResponsePrior(channels, bin_times_s)
        self._separation = separation
        self._noise = Noise(*self._shape)
        self._labellings = Labellings(entries)
        self._space: Space | None = None
        self._space_between_trials: Space | None = None
        self._count_at_fit = 0.0
        self._count_since_fit = 0.0
        self._seen = _Seen(mean=np.zeros(entries))
        self._begin_trial()

    @property
    def open_trials(self) -> list[PastTrial]:
        """Those about which it can still change its mind."""
        return self._labellings.open_trials

    def forget_trial(self) -> None:
        """It leaves no trace, so it cannot matter how much of a damaged trial had come before the damage showed."""
        self._seen = self._seen_before
        self._begin_trial()

    def _begin_trial(self) -> None:
        self._seen_before = copy.deepcopy(self._seen)
        self._vectors: list[np.ndarray] = []
        self._points: list[np.ndarray] = []  # the vectors in the space, once there is one
        self._options: list[str] = []
        self._trial_noise = Noise(*self._shape)
        self._count_at_fit = self._noise.count
        self._move_to(self._space_between_trials)

    def take(self, epoch: np.ndarray, option: str | None, model_score: float = 0.0) -> float:
        """Gives the epoch's log-likelihood ratio of target against non-target, by what is known so far."""
        seen = self._seen
        vector = np.append(average_bins(seen.clipper.clip(epoch), self._width), model_score)
        seen.epochs += 1
        seen.mean += (vector - seen.mean) / min(seen.epochs, _MEAN_MEMORY)
        if option is not None and len(self._vectors) < _MOST_EPOCHS:
            self._keep(vector, option)
        if self._space is None:
            return model_score
        response = self._response.means.mean(axis=0)
        return float(response @ (self._space.project(vector - seen.mean) - response / 2))

    def weigh(self, options: Sequence[str]) -> np.ndarray | None:
        """For each option, the trial's log-likelihood ratio against no target. None before the first few epochs."""
        if self._space is None or not self._points:
            return None
        shares, counts = self._share_out(options)
        sums = shares @ np.array(self._points)
        # The level is a noisy estimate, and a trial would stop at its dips. So a quiet trial gets no more trust.
        level = max(self._space.measure_level(sums, counts), 1.0)
        ratios = self._response.compare_with_resting(sums / level, counts / level)
        return logsumexp(ratios, axis=0) - np.log(len(ratios))

    def learn(self, options: Sequence[str], log_priors: np.ndarray) -> PastTrial | None:
        """From the trial that has ended, unless it did not present two options."""
        if len(set(self._options)) < 2:
            self.forget_trial()
            return None
        self._add_noise(len(self._vectors) % _ROUND)
        if self._space is None:
            self._move_to(self._fit(self._trial_noise))
        shares, counts = self._share_out(options)
        trial = self._labellings.add(Contrasts(shares @ np.array(self._vectors), counts, log_priors))

        weight = 1 - trial.probabilities[RESTING] if self._noise.count > _ENOUGH_NOISE else 1.0
        fading = min(_NOISE_MEMORY / (self._noise.count + weight * self._trial_noise.count), 1.0)
        self._noise = self._noise.blend(fading, self._trial_noise, fading * weight)
        self._count_since_fit += weight * self._trial_noise.count
        if self._count_since_fit >= _NEWS * self._noise.count:
            self._count_since_fit = 0.0
            self._space_between_trials = self._fit(self._noise)
        self._begin_trial()
        return trial

    def _keep(self, vector: np.ndarray, option: str) -> None:
        self._vectors.append(vector)
        self._options.append(option)
        if len(self._seen.options) < 3:
            self._seen.options.add(option)
        if self._space:
            self._points.append(self._space.project(vector))
        if len(self._vectors) % _ROUND == 0:
            self._add_noise(_ROUND)
            if self._noise.count + self._trial_noise.count > _GROWTH * self._count_at_fit:
                self._count_at_fit = self._noise.count + self._trial_noise.count
                self._move_to(self._fit(self._noise.blend(1, self._trial_noise, 1)))

    def _add_noise(self, count: int) -> None:
        if count >= 2:
            latest = np.array(self._vectors[-count:])
            self._trial_noise.add_round(latest[:, :-1].reshape(count, *self._shape), latest[:, -1])

    def _fit(self, noise: Noise) -> Space:
        return fit_space(noise, self._prior, self._separation, needs_sign=len(self._seen.options) < 3)

    def _move_to(self, space: Space | None) -> None:
        self._space = space
        if space is not None:
            self._response = self._labellings.move_to(space)
            self._points = [space.project(vector) for vector in self._vectors]

    def _share_out(self, options: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The weights that make each option's contrast (options by epochs), and the contrasts' counts.

        An epoch counts by one over its variance where the response is expected. That is taken as halfway between its
        own power and the trial's, so that an artefact counts for little.
        """
        points = np.array(self._points)
        emphasis = np.mean(self._response.means**2 + self._response.variances, axis=0)
        if self._separation:
            emphasis[-1] = 0  # a high score from the model marks a target, and no artefact
        powers = (points - points.mean(axis=0)) ** 2 @ emphasis + 1e-30
        weights = 2 / (1 + powers / np.median(powers))
        is_option = np.equal.outer(np.array(options), np.array(self._options)).astype(float)
        centred = is_option - (is_option @ weights / weights.sum())[:, None]
        return centred * weights, centred**2 @ weights
