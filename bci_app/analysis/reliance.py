"""What a model relies on, whatever its decoder: how far its scores move when part of the EEG is swapped."""

import numpy as np

from bci_app.decoding.model import Scorer

_MOST_EPOCHS = 32
_SLICES = 8


def reliance(scorer: Scorer, epochs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shares for each channel, and for each eighth of the window. The swap is with another epoch's same part."""
    epochs = epochs[np.random.default_rng(0).permutation(len(epochs))[:_MOST_EPOCHS]]
    others, before = np.roll(epochs, 1, axis=0), scorer(epochs)

    def moved(*part: slice) -> float:
        mixed = epochs.copy()
        mixed[:, *part] = others[:, *part]
        return float(np.mean(np.std(scorer(mixed) - before, axis=1))) + 1e-12

    edges = np.linspace(0, epochs.shape[2], _SLICES + 1).astype(int)
    by_channel = np.array([moved(slice(index, index + 1)) for index in range(epochs.shape[1])])
    by_time = np.array([moved(slice(None), slice(first, stop)) for first, stop in zip(edges, edges[1:])])
    return by_channel / by_channel.sum(), by_time / by_time.sum()
