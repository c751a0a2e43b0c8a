"""Electrical pulses on four fingers (Li et al. 2019)."""

from typing import Self

import numpy as np
from pydantic import model_validator

from bci_app.common import markers
from bci_app.common.settings import setting
from bci_app.paradigms.hands import FINGERS, band, hands, spoken, target_mark
from bci_app.paradigms.protocol import Decoding, Protocol, check_size, confidence_bar, shuffled_rounds
from bci_app.paradigms.trials import Block, Mode, Onset, Plan, Prompt, Question, Stimulation, Trial, page
from hardware.scene import GREY, Scene, Text

_STOP = Text("Enter stops the pulses at once", y=-0.45, height=0.026, colour=GREY)


def _heading(text: str) -> Scene:
    return (Text(text, y=0.38, height=0.05),)


class Fingers(Protocol):
    kind = "erp"

    blocks: int = setting(1, "calibration blocks; each finger is the target once a block", ge=1)
    online_blocks: int = setting(1, "", ge=1)
    repetitions: int = setting(18, "pulses to each finger in a sequence", ge=1)
    interval_s: float = setting(0.8, "from pulse to pulse", ge=0.2, le=10)
    width_ms: float = setting(1.0, "of a pulse; thresholds must be measured at the same width", ge=0.02, le=2)
    cue_s: float = setting(3.0, "", ge=0, le=60)
    answer_s: float = setting(20.0, "the longest wait for the count", gt=0, le=600)
    pause_s: float = setting(3.0, "after each sequence", ge=0, le=600)
    break_s: float = setting(180.0, "the shortest rest between blocks", ge=0, le=3600)
    decoding: Decoding = Decoding(window_s=(-0.2, 0.8))

    @model_validator(mode="after")
    def _size(self) -> Self:
        check_size(4 * max(self.blocks, self.online_blocks), 4 * self.repetitions * self.interval_s)
        return self

    def pulse_every_s(self) -> float:
        return self.interval_s

    def plan(self, mode: Mode, seed: int) -> Plan:
        random, count = np.random.default_rng(seed), self.blocks if mode == "calibration" else self.online_blocks
        blocks = []
        for number in range(1, count + 1):
            trials = tuple(self._trial(finger, mode, random) for finger in random.permutation(FINGERS).tolist())
            blocks.append(Block((page("Fingers", f"Block {number} of {count}", ("Fingers",)),), trials, self.break_s))
        task = (
            "Choose one finger yourself, and silently count the pulses on it."
            if mode == "free"
            else "A T marks one finger. Silently count the pulses on it, and type the number when asked."
        )
        found = "" if mode == "calibration" else " A red band then shows the finger that the computer found."
        body = (
            f"You will feel short pulses on four fingers.\n\n{task}{found}\n\n"
            "Keep your hands still. While pulses run, Enter stops them at once."
        )
        return Plan((page("Attend to one finger", body, ("Count the pulses on one finger.",)),), tuple(blocks))

    def _trial(self, finger: str, mode: Mode, random: np.random.Generator) -> Trial:
        target, rounds = None if mode == "free" else finger, self.rounds(mode, self.repetitions, 4 * self.interval_s)
        onsets = tuple(
            Onset(turn * self.interval_s, markers.stimulus(FINGERS[index], target), index)
            for turn, index in enumerate(shuffled_rounds(4, rounds, random))
        )
        stimulation = Stimulation(len(onsets) * self.interval_s, onsets)
        drawing, words = (*hands(), *target_mark(target)), spoken(target) if target else "Your choice"
        cue = Prompt((*drawing, *_heading(words.capitalize())), self.cue_s, words=(words,))
        asking = (
            Text("How many pulses did you count?", y=0.15),
            Text("Type the number, then Enter", y=-0.3, colour=GREY),
        )
        question = Question(asking, str(rounds), timeout_s=self.answer_s) if target else None
        presented = ((cue,), (*drawing, _STOP), lambda rate_hz: stimulation, stimulation.seconds)
        return Trial("", FINGERS, target, *presented, question, 1.0, self.pause_s)

    def announce(self, trial: Trial, choice: str, confidence: float) -> Prompt:
        drawing = (*hands(), band(choice), *target_mark(trial.target), *_heading(spoken(choice).capitalize()))
        scene = (*drawing, *confidence_bar(confidence, -0.39))
        return Prompt(scene, self.feedback.seconds, words=("Selected", spoken(choice)))
