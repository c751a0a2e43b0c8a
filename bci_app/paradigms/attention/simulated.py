"""How the simulated brain follows the two streams. Amplitudes are in microvolts."""

from collections.abc import Sequence

import numpy as np

from bci_app.paradigms.protocol import Rhythm
from bci_app.paradigms.responses import SIDES, Brain, Occasion, add_p300, make_onset_wave

_NOTE_UV = 1.0
_STEADY_UV = 0.12
_CHANGE_P300_UV = 2.0
_ATTENDED_GAIN = 0.3
_STEADY_DELAY_S = 0.04
_SITES = {"left": "FC2", "right": "FC1"}  # each stream shows most on the opposite side


def add_stream_responses(brain: Brain, occasion: Occasion, rhythms: Sequence[Rhythm], seconds: float) -> None:
    """Each note's onset, weak steady states, and a P300 where the attended pattern changes."""
    for side, rhythm in zip(SIDES, rhythms):
        attention = occasion.attention if side == occasion.intention else 0.0
        within_note_s = brain.time_s(seconds) % rhythm.note_s
        course = _NOTE_UV * np.interp(within_note_s, brain.time_s(0.3), make_onset_wave(brain), right=0)
        modulation_s = within_note_s if rhythm.restarts else brain.time_s(seconds)
        for hz in rhythm.modulations_hz:
            course += _STEADY_UV * np.sin(2 * np.pi * hz * (modulation_s - _STEADY_DELAY_S))
        brain.add(occasion.at_s, (1 + _ATTENDED_GAIN * attention) * course, brain.map(_SITES[side]))
        add_p300(brain, occasion.at_s + rhythm.change_s, _CHANGE_P300_UV * attention, occasion.random)
