"""An et al.'s stimuli, typed from the paper, and a reader that knows nothing of how we make them."""

import numpy as np
from scipy.signal import hilbert

from tests.support import strongest_hz

# For each output: seconds a note, modulation, the pitch of each letter, and the patterns.
OUTPUTS = [
    (0.4, 37, {"L": 703, "S": 740, "H": 777}, {"SSSSSHHHH": "rising", "SSSSSLLLL": "falling", "SSSSSHHSS": "zig-zag"}),
    (
        0.3,
        44,
        {"L": 396, "S": 440, "H": 484},
        {"SSSSSHHHHHHH": "rising", "SSSSSLLLLLLL": "falling", "SSSSSHHHSSSS": "zig-zag"},
    ),
    (0.4, 27, {"S": 120, "O": 210}, {"SSSSSOOOO": "switch", "SSSSSOOSS": "zig-zag"}),
    (0.3, 17, {"S": 120, "O": 210}, {"SSSSSOOOOOOO": "switch", "SSSSSOOOSSSS": "zig-zag"}),
]


def patterns_in(track, rate_hz):
    """The pattern on each output, or None if it is silent. Fails on a wrong pitch, modulation or onset."""
    found = []
    for column, (note_s, modulation_hz, pitches, patterns) in zip(track.T, OUTPUTS):
        if not column.any():
            found.append(None)
            continue
        letters = ""
        for note in column[: round(3.6 * rate_hz)].reshape(-1, round(note_s * rate_hz)):
            assert max(abs(note[0]), abs(note[-1])) < 1e-4 < np.abs(note[: rate_hz // 100]).max()
            assert abs(strongest_hz(np.abs(hilbert(note)), rate_hz, 5, 100) - modulation_hz) < 1
            pitch = strongest_hz(note, rate_hz)
            letters += next(letter for letter, hz in pitches.items() if abs(pitch - hz) < 1.5)
        found.append(patterns[letters])
    return found
