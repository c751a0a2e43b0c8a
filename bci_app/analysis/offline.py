"""An et al.'s preprocessing. It looks ahead in time, so it serves analysis only."""

from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np

from bci_app.decoding.decoders import preprocessing_for
from bci_app.decoding.examples import Examples, collect
from bci_app.paradigms.catalogue import with_overrides
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.channels import pick_channels
from bci_app.signal.cutter import RAIL_STEP_UV
from bci_app.storage.recording import Recording

BAND_HZ = (0.1, 50.0)


def filtered(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """Channels by samples, after a zero-phase FIR band-pass and against the common average."""
    rows = []
    for column in samples.T:
        with np.errstate(invalid="ignore"):  # a step to NaN or the rail would ring for half a minute
            steps = np.diff(column.astype(float), prepend=column[0])
            level = np.cumsum(np.where(np.abs(steps) < RAIL_STEP_UV, steps, 0))
        rows.append(mne.filter.filter_data(level, rate_hz, BAND_HZ[0], min(BAND_HZ[1], 0.4 * rate_hz), verbose="error"))
    data = np.array(rows)
    return data - data.mean(axis=0) * (len(data) > 1)


def epochs_of(recordings: Sequence[Recording], protocol: Protocol) -> tuple[Examples, float]:
    """The trials that the live code would accept, cut from the filtered EEG; and the rate of those epochs."""
    rate_hz = min(recording.rate_hz for recording in recordings)
    steps = preprocessing_for(with_overrides(protocol, decoding={"decoder": "auto"}), rate_hz)
    steps = replace(steps, rate_hz=rate_hz / max(int(rate_hz / 125), 1))
    examples = collect(recordings, protocol, steps)
    for part, recording in enumerate(recordings):
        if (inside := examples.parts == part).any():
            columns = pick_channels(recording.channels, examples.channels, "The analysis", recording.name)
            data, rows = filtered(recording.samples[:, columns], recording.rate_hz), np.arange(len(recording.stamps))
            onsets = np.interp(examples.times[inside], np.maximum.accumulate(recording.stamps), rows)
            wanted = (onsets.round()[:, None] + np.round(steps.times * recording.rate_hz)).astype(int)
            examples.epochs[inside] = data[:, wanted.clip(0, rows[-1])].transpose(1, 0, 2)
    return examples, steps.rate_hz


def within_three_sd(epochs: np.ndarray) -> np.ndarray:
    """Which trials have a peak within 3 SD of the mean peak."""
    peaks = np.abs(epochs).max(axis=(1, 2))
    return np.abs(peaks - peaks.mean()) <= 3 * peaks.std()
