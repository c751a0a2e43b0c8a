"""Changing the length of speech without changing its pitch, by waveform-similarity overlap-add."""

import numpy as np
from scipy import signal

_FRAME_S, _SEARCH_S = 0.03, 0.008


def stretch(samples: np.ndarray, frames: int, rate_hz: int) -> np.ndarray:
    """Exactly `frames` long. Each piece is taken from where it best continues the one before."""
    if frames == len(samples):
        return samples
    hop, search = round(_FRAME_S * rate_hz / 2), round(_SEARCH_S * rate_hz)
    source, window = np.pad(samples, (hop + search, 6 * hop + 2 * search)), signal.windows.hann(2 * hop, sym=False)
    result, taken = np.zeros(frames + 3 * hop), search - hop
    for start in range(0, frames + hop, hop):
        nominal = min(round(start * len(samples) / frames), len(samples) + hop)
        natural = source[taken + hop : taken + 3 * hop]
        likeness = np.correlate(source[nominal : nominal + 2 * (hop + search)], natural)
        taken = nominal + (int(likeness.argmax()) if start else search)
        if start > frames - hop:  # the last pieces must not run out before the end
            taken = max(min(taken, len(samples) + search + start - frames), 0)
        result[start : start + 2 * hop] += window * source[taken : taken + 2 * hop]
    return result[hop : hop + frames]
