"""ICA and ADJUST, ending in one fixed matrix."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec

import mne
import numpy as np
from scipy import signal

from bci_app.analysis import adjust

ITERATIONS = 200
_MOST_SAMPLES = 20_000


@dataclass(frozen=True)
class Cleaning:
    method: str
    matrix: np.ndarray  # channels by channels; it takes the common average as well
    maps: np.ndarray  # channels by components
    removed: dict[int, dict[str, str]]


def _unmixing(white: np.ndarray, iterations: int) -> tuple[str, np.ndarray]:
    if find_spec("jamica") is None:
        unmixing = mne.preprocessing.infomax(white.T, max_iter=iterations, random_state=0, verbose="error")
        return "MNE's extended infomax, since the amica extra is not installed", unmixing
    os.environ.setdefault("AMICA_NO_JAX", "1")
    from jamica import Amica, AmicaConfig

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return "AMICA", Amica(AmicaConfig(max_iter=iterations), random_state=0).fit(white).unmixing_matrix_sensor_


def fit_cleaning(
    epochs: np.ndarray, rate_hz: float, channels: Sequence[str], iterations: int = ITERATIONS, spare_back: bool = False
) -> Cleaning:
    """For epochs against the common average. It uses no labels.

    Attention makes parietal alpha vary from epoch to epoch, which ADJUST can take for an artefact. `spare_back`
    spares every component whose map peaks at the back of the head.
    """
    adjust.zones(channels)
    # Drift below 1 Hz is not stationary, and would take up components.
    fast = signal.sosfiltfilt(signal.butter(2, 1.0, "high", fs=rate_hz, output="sos"), epochs.astype(float))
    samples = np.hstack(list(fast))
    samples = samples[:, :: -(-samples.shape[1] // _MOST_SAMPLES)]
    values, vectors = np.linalg.eigh(np.cov(samples))
    sphering = (vectors / np.sqrt(np.abs(values) + 1e-30)).T[values > 1e-8 * values.max()]  # at the data's true rank
    method, unmixing = _unmixing(sphering @ samples, iterations)
    unmixing = unmixing @ sphering
    maps = np.linalg.pinv(unmixing)
    removed = adjust.artefacts(maps, unmixing @ fast, channels)
    if spare_back:
        back = adjust.zones(channels)["back"]
        removed = {index: why for index, why in removed.items() if not back[np.abs(maps[:, index]).argmax()]}
    same = np.eye(len(channels))
    matrix = (same - maps[:, list(removed)] @ unmixing[list(removed)]) @ (same - 1 / len(channels))
    return Cleaning(method, matrix, maps, removed)
