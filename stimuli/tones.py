"""Melodies and vibration trains: amplitude-modulated notes that start and end in silence."""

from collections.abc import Sequence

import numpy as np

NOTE_RMS = 0.2  # leaves headroom for the crest of any allowed note


def apply_ramps(samples: np.ndarray, ramp_s: float, rate_hz: int) -> np.ndarray:
    """Raised-cosine ramps at both ends."""
    count = min(round(ramp_s * rate_hz), len(samples) // 2)
    rise = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    return samples * np.concatenate([rise, np.ones(len(samples) - 2 * count), rise[::-1]])


def note(
    pitch_hz: float, modulation_hz: float, frames: int, rate_hz: int, harmonics: int = 1, ramp_s: float = 0.01
) -> np.ndarray:
    """Harmonic h has 1/h of the first one's amplitude; those that the rate cannot carry are left out."""
    time_s = np.arange(frames) / rate_hz
    orders = [h for h in range(1, harmonics + 1) if h == 1 or h * pitch_hz + modulation_hz < rate_hz / 2]
    wave = np.sum([np.sin(2 * np.pi * h * pitch_hz * time_s) / h for h in orders], axis=0)
    if modulation_hz:
        wave *= np.sin(np.pi * modulation_hz * time_s) ** 2
    wave = apply_ramps(wave, ramp_s, rate_hz)
    return (wave * NOTE_RMS / np.sqrt(np.mean(wave**2))).astype(np.float32)


def train(
    pitches_hz: Sequence[float],
    note_s: float,
    modulation_hz: float,
    rate_hz: int,
    harmonics: int = 1,
    ramp_s: float = 0.01,
) -> np.ndarray:
    """Notes back to back, each starting on the sample nearest to its time."""
    edges = np.round(np.arange(len(pitches_hz) + 1) * note_s * rate_hz).astype(int)
    wanted = list(zip(pitches_hz, np.diff(edges).tolist()))
    notes = {key: note(key[0], modulation_hz, key[1], rate_hz, harmonics, ramp_s) for key in set(wanted)}
    return np.concatenate([notes[key] for key in wanted])


def place_on_outputs(*columns: np.ndarray | None) -> np.ndarray:
    """Frames by four (left ear, right ear, left wrist, right wrist), silent where a column is None or missing."""
    frames = max(len(column) for column in columns if column is not None)
    track = np.zeros((frames, 4), np.float32)
    for index, column in enumerate(columns):
        if column is not None:
            track[: len(column), index] = column
    return track
