"""A simulated participant. All it knows of a session is the markers and the pulses, as they are sent."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bci_app.common.markers import Marker, Meaning, parse
from bci_app.paradigms.protocol import Protocol
from bci_app.simulation import responses
from bci_app.simulation.brain import Brain
from bci_app.simulation.skin import Skin

GOOD = 3.0  # the attention of the demo's participant


@dataclass(frozen=True)
class Traits:
    attention: float = 1.0  # scales every effect of attending: 1 is like the papers' participants, 0 is none
    seed: int = 0  # the person
    run: int = 0  # the occasion
    mistakes: float = 0.1  # the share of wrong answers
    condition_gains: Mapping[str, float] = field(default_factory=dict)  # plants a difference between conditions


class Participant:
    def __init__(self, traits: Traits, protocol: Protocol, brain: Brain, start: float) -> None:
        self.intentions: list[str] = []  # what it attended to in each trial
        self._traits, self._protocol, self._brain, self._start = traits, protocol, brain, start
        self._random = np.random.default_rng([traits.seed, traits.run, 2])
        self._condition = self._intention = ""
        self._skin, self._felt = Skin(traits.seed), True
        self._keys: deque[tuple[float, str]] = deque()

    def feel(self, finger: int, current_ma: float) -> None:
        """A pulse has reached the skin; its marker follows."""
        self._felt = self._skin.feels(finger, current_ma)

    def keys(self, now: float) -> list[str]:
        pressed = []
        while self._keys and self._keys[0][0] <= now:
            pressed.append(self._keys.popleft()[1])
        return pressed

    def hear(self, marker: Marker) -> None:
        meaning, at_s = parse(marker.text), marker.time - self._start
        match meaning.verb:
            case "condition":
                self._condition = meaning.word or ""
            case "options" if meaning.words:
                self._intention = meaning.words[self._random.integers(len(meaning.words))]
                self.intentions.append(self._intention)
            case "cue" if self.intentions:
                self._intention = self.intentions[-1] = meaning.word or ""
            case "stop" | "abort":
                self._brain.cut_off(at_s + 0.1)
            case "wait":
                self._keys.append((marker.time + 0.6, "space"))
            case "question":
                self._answer(marker.time, list(meaning.words))
            case _:
                self._react(meaning, at_s)

    def _react(self, meaning: Meaning, at_s: float) -> None:
        brain, protocol, random = self._brain, self._protocol, self._random
        attention = self._traits.attention * self._traits.condition_gains.get(self._condition, 1.0)
        if meaning.verb in ("attend", "again"):
            self._intention = meaning.word or self._intention
            seconds, rhythms = protocol.decoding.window_s[1], protocol.rhythms(self._condition)
            responses.two_streams(brain, at_s, seconds, rhythms, self._intention, attention, random)
        elif meaning.verb == "word":
            responses.word_onset(brain, at_s)
        elif meaning.verb == "stimulus":
            if protocol.pulse_every_s():
                responses.pulse(brain, at_s, meaning.word or "", self._felt)
            if meaning.word == self._intention if meaning.is_target is None else meaning.is_target:
                size = responses.WORD_P300_UV if protocol.paradigm == "intention" else responses.FINGER_P300_UV
                responses.p300(brain, at_s, size * attention * self._felt, random)

    def _answer(self, time: float, keys: list[str]) -> None:
        if self._random.random() < (self._traits.mistakes if self._traits.attention else 0.5):
            if keys and keys[0].isdigit():
                keys[0] = "2" if keys[0] == "1" else "1"
            else:
                keys = [] if keys else ["space"]
        delay = self._random.uniform(0.4, 1.0)
        self._keys.extend((time + delay + 0.2 * index, key) for index, key in enumerate(keys))
