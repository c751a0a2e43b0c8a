"""Grading each channel of a few seconds of EEG."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

GOOD, FLAT, RAILED, NOISY, MAINS, IMPEDANCE, INVALID = "good", "flat", "railed", "noisy", "mains", "impedance", "NaN"
_RAIL_UV = 180_000
_FLAT_UV, _NOISY_UV, _MAINS_UV, _IMPEDANCE_UV = 0.1, 60.0, 30.0, 5.0


@dataclass(frozen=True)
class Grade:
    state: str
    noise_uv: float = 0.0  # RMS from 2 to 40 Hz in the median second, so that blinks do not count
    mains_uv: float = 0.0
    mains_hz: int = 50

    def __str__(self) -> str:
        return f"mains at {self.mains_hz} Hz" if self.state == MAINS else self.state


def spectrum(samples: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the median power density of one-second pieces (frequencies by channels)."""
    size = min(round(rate_hz), len(samples))
    finite = np.nan_to_num(samples.astype(float), posinf=0, neginf=0)
    return signal.welch(finite, rate_hz, nperseg=size, detrend="linear", average="median", axis=0)


def grade(samples: np.ndarray, rate_hz: float) -> list[Grade]:
    """One grade for each column. Needs a second or more."""
    hz, power = spectrum(samples, rate_hz)

    def rms(low: float, high: float) -> np.ndarray:
        return np.sqrt(power[(hz >= low) & (hz <= high)].sum(axis=0) * hz[1])

    noise, lines = rms(2, 40), {mains: rms(mains - 1.5, mains + 1.5) for mains in (50, 60)}
    quarter = rate_hz / 4
    tone, beside = rms(quarter - 1, quarter + 1), rms(quarter + 3, quarter + 5)
    testing = (tone > _IMPEDANCE_UV) & (tone > 8 * beside) & (min(abs(quarter - 50), abs(quarter - 60)) > 2)
    grades = []
    for index, column in enumerate(samples.T):
        mains = 60 if lines[60][index] > lines[50][index] else 50
        states = {
            INVALID: not np.isfinite(column).all(),
            RAILED: np.mean(np.abs(column) > _RAIL_UV) > 0.1 and np.mean(np.diff(np.nan_to_num(column)) == 0) > 0.1,
            FLAT: noise[index] < _FLAT_UV,
            IMPEDANCE: testing[index],
            NOISY: noise[index] > _NOISY_UV or (noise[index] > 5 * np.median(noise) and noise[index] > _NOISY_UV / 2),
            MAINS: lines[mains][index] > _MAINS_UV,
            GOOD: True,
        }
        state = next(name for name, holds in states.items() if holds)
        grades.append(Grade(state, float(noise[index]), float(lines[mains][index]), mains))
    return grades
