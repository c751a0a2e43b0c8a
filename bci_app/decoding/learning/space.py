"""The coordinates in which the noise is white, and the prior of the response has no correlations.

The prior holds no recording. It says that the response is a smooth wave and no mere drift, lies mostly between 0.1 and
0.6 s, is much the same on both sides of the head, and comes from sources somewhat like those of the ongoing EEG.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bci_app.decoding.estimators.covariance import shrink_to_separable
from bci_app.decoding.estimators.smoothness import CENTRE_S, make_bell, make_time_prior
from bci_app.decoding.learning.noise import Noise
from bci_app.signal.positions import locate_sites

_EXTENT_S = 0.15
_ELSEWHERE = 0.1
_SHAPES = 14
_SOURCE_POWER = 0.75  # 0 would take all electrode patterns as equally likely, and 1 as likely as in the ongoing EEG
_ONE_SIDED = 0.3  # the size of a one-sided pattern against an even one
# With two options, nothing but the sign tells the target from the other one. So there, and only there, the P300 is
# expected to be positive, by this many of the prior's standard deviations. A reference electrode can turn it over.
_PEAK_DEVIATIONS = 2.0
_PEAK_WIDTH_S = 0.09
_PEAK_SPREAD = 0.9  # over the head, in radii
_SHRINKAGE = 0.02
_FEW_EPOCHS = 8.0  # the shrinkage is greater by this over the number of epochs, or many channels would start slowly
_WHITE_EPOCHS = 20  # the weight of the belief that the noise is white in every coordinate
_MOST_SIGNALS = 24
_MOST_COORDINATES = 128
_LEAST_LEVEL = 0.4
_TARGET_SHARE = 0.2  # of the stimuli, roughly
_DOUBT_IN_MODEL = 0.5  # the prior's standard deviation of a calibrated model's separation, as a share of it


@dataclass(frozen=True)
class Space:
    """A vector here is an epoch's bins, flattened, and then a calibrated model's score, or 0."""

    filters: np.ndarray  # coordinates by the entries of a vector
    means: np.ndarray  # for each coordinate, the prior of a response whose squared length is about one
    variances: np.ndarray
    is_model: np.ndarray  # marks the calibrated model's coordinate, whose prior has its true size

    def project(self, vectors: np.ndarray) -> np.ndarray:
        return vectors @ self.filters.T

    def measure_level(self, sums: np.ndarray, counts: np.ndarray) -> float:
        """A trial's noise variance against the usual, from its middling contrast. `sums` are options by coordinates.

        Dividing its sums and counts by this keeps a restless or sleeping participant's EEG from passing for evidence.
        """
        emphasis = np.where(self.is_model, 0, self.variances)
        was_presented = counts > 1e-9
        if not was_presented.any():
            return 1.0
        powers = sums[was_presented] ** 2 @ emphasis / emphasis.sum() / counts[was_presented]
        return max(float(np.median(powers)), _LEAST_LEVEL)


class ResponsePrior:
    def __init__(self, channels: Sequence[str], times_s: np.ndarray) -> None:
        """`times_s` are those of the bins, from the moment when the stimulus can be recognised."""
        powers, shapes = np.linalg.eigh(make_time_prior(times_s, _EXTENT_S, _ELSEWHERE))
        self.shapes = shapes[:, -_SHAPES:] * np.sqrt(np.maximum(powers[-_SHAPES:], 0))  # bins by shapes

        distances = np.linalg.norm(locate_sites(channels) - locate_sites(["CPz"]), axis=1)
        heights = np.nan_to_num(make_bell(distances, _PEAK_SPREAD), nan=0.5)
        self.peak = np.outer(heights, make_bell(times_s - CENTRE_S, _PEAK_WIDTH_S))  # channels by bins
        self.evening = _make_evening(channels)


def _make_evening(channels: Sequence[str]) -> np.ndarray:
    """Channels by channels. It shrinks each difference between a site and its mirror image.

    Attention shows on both sides alike. What is one-sided mostly tells where a stimulus came from.
    """
    sites = locate_sites(channels)
    mirrors = np.linalg.norm(sites[:, None] - sites * [-1, 1, 1], axis=2) < 0.05
    has_one = mirrors.sum(axis=1) == 1
    swapping = np.where(has_one[:, None], mirrors, np.eye(len(sites)))
    return ((1 + _ONE_SIDED) * np.eye(len(sites)) + (1 - _ONE_SIDED) * swapping) / 2


def _find_signals(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The strongest principal components of the live channels at equal size (signals by channels), and their powers."""
    sizes = np.sqrt(np.maximum(np.diag(covariance), 0))
    is_alive = sizes > 1e-3 * np.median(sizes)
    gains = np.divide(1, sizes, out=np.zeros_like(sizes), where=is_alive)
    powers, components = np.linalg.eigh(covariance * np.outer(gains, gains))
    return components[:, -_MOST_SIGNALS:].T * gains, np.maximum(powers[-_MOST_SIGNALS:], 0)


def fit_space(noise: Noise, prior: ResponsePrior, separation: float, *, needs_sign: bool) -> Space:
    """`separation` is a calibrated model's d' for one stimulus, or 0 if there is no model.

    With noise covariance C and prior covariance AA', the coordinates are the eigenvectors of A' inv(C) A.
    """
    by_lag = noise.compute_lag_covariances()
    reduction, powers = _find_signals(by_lag[0])
    bins = len(prior.shapes)
    lags = np.subtract.outer(np.arange(bins), np.arange(bins))
    of_signals = shrink_to_separable(reduction @ by_lag @ reduction.T, noise.count)
    blocks = of_signals[lags]  # bins by bins by signals by signals
    covariance = blocks.transpose(2, 0, 3, 1).reshape(len(reduction) * bins, -1)
    covariance[np.diag_indices_from(covariance)] += _SHRINKAGE + _FEW_EPOCHS / noise.count
    root = linalg.cholesky(covariance, lower=True, check_finite=False)

    patterns = np.linalg.pinv(reduction)  # channels by signals
    shapes = np.kron(reduction @ prior.evening @ patterns * powers ** (_SOURCE_POWER / 2), prior.shapes)
    responses = linalg.solve_triangular(root, shapes, lower=True, check_finite=False)
    responses /= np.linalg.norm(responses) + 1e-30
    amplitudes = (patterns.T @ prior.peak).ravel() @ shapes  # the P300's, in each shape
    deviations = _PEAK_DEVIATIONS if needs_sign else 0.0
    peak = deviations * responses @ amplitudes / (np.linalg.norm(amplitudes) + 1e-30)
    variances, mixtures = np.linalg.eigh(responses.T @ responses)
    variances = np.maximum(variances[-_MOST_COORDINATES:], 1e-12)
    axes = responses @ mixtures[:, -_MOST_COORDINATES:] / np.sqrt(variances)

    variances /= variances.sum()

    filters = linalg.solve_triangular(root, axes, lower=True, trans="T", check_finite=False).T
    filters = (reduction.T @ filters.reshape(len(variances), len(reduction), bins)).reshape(len(variances), -1)
    # The taper and the shrinkage overstate the noise, so the scale is taken from the epochs themselves.
    filters /= np.sqrt(np.median((noise.latest @ filters.T) ** 2 @ variances)) + 1e-30
    filters /= np.sqrt(_measure_excess(noise.latest @ filters.T, variances))[:, None]
    space = Space(np.pad(filters, ((0, 0), (0, 1))), peak @ axes, variances, np.zeros(len(variances), bool))
    return _add_model(space, noise, separation) if separation else space


def _measure_excess(points: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """For each coordinate, the variance of the noise's `points` where that is over one, and else one.

    Shrinkage leaves the strongest sources less than white, and they would pass for evidence.
    """
    powers = points**2
    powers /= np.maximum(powers @ variances, 1)[:, None]  # so that an artefact counts as one epoch
    return np.maximum((powers.sum(axis=0) + _WHITE_EPOCHS) / (len(powers) + _WHITE_EPOCHS), 1)


def _add_model(space: Space, noise: Noise, separation: float) -> Space:
    """The model's score becomes a coordinate. The others lose what they share with it, so that nothing counts twice."""
    # The model's scores are log-likelihood ratios, whose variance is the squared separation. That holds at first.
    score_power = (noise.score_power + 10 * separation**2) / (noise.count + 10)
    # The noise is measured without labels, so it also holds the difference between targets and the rest.
    separation /= np.sqrt(1 + _TARGET_SHARE * (1 - _TARGET_SHARE) * separation**2)
    shared = space.filters[:, :-1] @ noise.with_score.ravel() / noise.count
    filters = np.pad(space.filters, ((0, 1), (0, 0)))
    filters[:-1, -1] = -shared / score_power
    filters[-1, -1] = 1 / np.sqrt(score_power)
    return Space(
        filters=filters,
        means=np.append(0 * space.means, separation),
        variances=np.append(space.variances, (_DOUBT_IN_MODEL * separation) ** 2),
        is_model=np.append(space.is_model, True),
    )
