"""The auditory tags. Each takes one word and gives both ears at the word's own RMS."""

from typing import Literal

import numpy as np
from scipy import fft, signal

from stimuli.tones import apply_ramps

Tag = Literal["raw", "am", "fm", "binaural"]


def apply_tag(
    word: np.ndarray, tag: Tag, rate_hz: int, hz: float = 40.0, deviation_hz: float = 100.0, unipolar: bool = False
) -> np.ndarray:
    """Frames by two. A `unipolar` modulator runs from 0 to 1, so that the envelope repeats at `hz`, not twice that."""
    phase = 2 * np.pi * hz * np.arange(len(word)) / rate_hz

    def turned(by: np.ndarray) -> np.ndarray:
        analytic = signal.hilbert(word, fft.next_fast_len(len(word) + rate_hz // 10))[: len(word)]
        return apply_ramps(np.real(analytic * np.exp(1j * by)), 0.002, rate_hz)

    left = right = word
    if tag == "am":
        left = right = word * ((1 - np.cos(phase)) / 2 if unipolar else np.sin(phase))
    elif tag == "fm":
        left = right = turned(deviation_hz / hz * (1 - np.cos(phase)))
    elif tag == "binaural":
        right = turned(phase)
    ears = np.column_stack([left, right])
    return (ears * np.sqrt(np.mean(word**2) / np.mean(ears**2, axis=0))).astype(np.float32)
