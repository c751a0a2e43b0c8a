"""Responses that are locked to the timing of each stream. Attending to a stream makes its own larger."""

from collections.abc import Iterator

import numpy as np

from bci_app.decoding.estimators.covariance import regularised

Rhythms = tuple[tuple[float, float, tuple[float, ...]], ...]  # for each stream: note length, change, modulation rates
_AFTER_CHANGE_S = 0.8
_NOTE_HARMONICS_HZ = 20


def after_changes(epochs: np.ndarray, times: np.ndarray, rhythms: Rhythms) -> Iterator[tuple[str, np.ndarray]]:
    """Where a P300 would be."""
    for index, (_, change_s, _) in enumerate(rhythms):
        yield f"change {index}", epochs[..., (times >= change_s) & (times < change_s + _AFTER_CHANGE_S)]


def _at(epochs: np.ndarray, seconds: np.ndarray, hz: np.ndarray) -> np.ndarray:
    phases = 2 * np.pi * np.outer(seconds, hz)
    return epochs @ np.hstack([np.sin(phases), np.cos(phases)]) / len(seconds)


def responses(epochs: np.ndarray, times: np.ndarray, rhythms: Rhythms) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Fourier coefficients (epochs by channels by terms) at each note rate's harmonics, and at each modulation rate."""
    notes = [_at(epochs, times, np.arange(1, _NOTE_HARMONICS_HZ * note_s + 1) / note_s) for note_s, *_ in rhythms]
    steady = [_at(epochs, times % note_s, np.array([hz])) for note_s, _, rates_hz in rhythms for hz in rates_hz if hz]
    return ((name, found) for name, found in (("notes", notes), ("modulation", steady)) if found)


def fit_template(response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A matched filter for the mean response, and its output for each epoch with that epoch left out of the mean."""
    count, mean = len(response), response.mean(axis=0)
    levels = np.mean((response - mean) ** 2, axis=(0, 1)) + 1e-30
    noise = (response - mean) / np.sqrt(levels)
    inverse = np.linalg.inv(regularised(np.tensordot(noise, noise, ([0, 2], [0, 2])) / noise[:, 0].size, 0.2))
    sizes = np.sum(response * (inverse @ (count * mean - response) / levels), axis=(1, 2)) / (count - 1)
    spread = sizes.std() + 1e-30
    return inverse @ mean / levels / spread, sizes / spread
