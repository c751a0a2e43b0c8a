import numpy as np
from scipy import signal


def compare_ears(track, rate_hz):
    """By how many milliseconds the right ear leads above 1.5 kHz, and by how many decibels it is louder there."""
    left, right = signal.sosfiltfilt(signal.butter(4, 1500, "high", fs=rate_hz, output="sos"), track[:, :2], axis=0).T
    lead = signal.correlate(left, right).argmax() - (len(right) - 1)
    return 1000 * lead / rate_hz, 20 * np.log10(right.std() / left.std())
