"""How the simulated brain answers each stimulus. Amplitudes are in microvolts.

The sensory responses have textbook sizes. `ALPHA_SHIFT`, `FINGER_P300_UV` and `WORD_P300_UV` are set so that each
paper's own decoder scores about what that paper found. None of these may be changed to suit another decoder.
"""

from collections.abc import Sequence

import numpy as np

from bci_app.paradigms.protocol import Rhythm
from bci_app.simulation.brain import Brain, bump

ALPHA_SHIFT = 0.30  # log amplitude: up on the attended side, down on the other
FINGER_P300_UV = 6.3
WORD_P300_UV = 4.0
_GAMMA_SHIFT = 0.08
_NOTE_UV, _STEADY_UV, _CHANGE_P300_UV = 1.0, 0.12, 2.0
_ARTEFACT_UV = 300.0
_SIDES = ("left", "right")


def p300(brain: Brain, at_s: float, size_uv: float, random: np.random.Generator) -> None:
    course = size_uv * max(random.normal(1, 0.3), 0) * bump(brain.time_s(0.8), random.normal(0.36, 0.035), 0.06)
    brain.add(at_s, course, brain.map("CPz", 0.8))


def _onset(brain: Brain) -> np.ndarray:
    """An N1 and a P2."""
    time_s = brain.time_s(0.3)
    return 0.8 * bump(time_s, 0.19, 0.03) - bump(time_s, 0.1, 0.02)


def two_streams(
    brain: Brain,
    at_s: float,
    seconds: float,
    rhythms: Sequence[Rhythm],
    side: str,
    attention: float,
    random: np.random.Generator,
) -> None:
    time_s = brain.time_s(seconds)
    held = attention * np.clip(time_s / 0.4, 0, 1)
    for index, name in enumerate(_SIDES):
        sign = 0 if side not in _SIDES else 1 if side == name else -1
        brain.modulate(at_s, sign * ALPHA_SHIFT * held, f"{name} alpha")
        brain.modulate(at_s, (sign < 0) * _GAMMA_SHIFT * held, f"{name} gamma")
        if index < len(rhythms):
            rhythm, gain = rhythms[index], 1 + 0.3 * attention * (sign > 0)
            within = time_s % rhythm.note_s
            course = _NOTE_UV * np.interp(within, brain.time_s(0.3), _onset(brain), right=0)
            for hz in rhythm.modulations_hz:
                course += _STEADY_UV * np.sin(2 * np.pi * hz * (within - 0.04))
            brain.add(at_s, gain * course, brain.map(("FC2", "FC1")[index]))
            p300(brain, at_s + rhythm.change_s, _CHANGE_P300_UV * attention * (sign > 0), random)


def pulse(brain: Brain, at_s: float, finger: str, felt: bool) -> None:
    """The artefact differs from finger to finger, as it does in life."""
    size = _ARTEFACT_UV * (1.0 if "index" in finger else 0.6)
    side = "left" in finger
    brain.add(at_s, size * np.exp(-brain.time_s(0.02) / 0.003), brain.map("T7" if side else "T8", 1.2))
    brain.add(at_s, 2.0 * felt * _onset(brain), brain.map("C4" if side else "C3", 0.5))


def word_onset(brain: Brain, at_s: float) -> None:
    brain.add(at_s, 3.0 * _onset(brain), brain.map("FCz"))
