"""A planned session, as plain values that one controller can present."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hardware.scene import GREY, Disc, Scene, Text

Mode = Literal["calibration", "cued", "free"]
Render = Callable[[int], np.ndarray]  # from a sampling rate to frames by four outputs
DOT: Scene = (Disc(),)


@dataclass(frozen=True)
class Prompt:
    """Something shown. It lasts at least as long as its sound and its words."""

    scene: Scene
    seconds: float | None = None  # None waits for the space bar
    sound: Render | None = None
    words: tuple[str, ...] = ()  # spoken in eyes-free mode
    always_spoken: bool = False


@dataclass(frozen=True)
class Onset:
    time_s: float
    marker: str
    finger: int | None = None  # if set, that finger gets a pulse


@dataclass(frozen=True)
class Stimulation:
    seconds: float
    onsets: tuple[Onset, ...]
    track: np.ndarray | None = None


@dataclass(frozen=True)
class Question:
    scene: Scene
    expected: str  # "" if the right thing is to press nothing
    answers: Mapping[str, str] = field(default_factory=dict)  # by key; if empty, a number is typed
    timeout_s: float = 10.0

    @property
    def right_keys(self) -> tuple[str, ...]:
        if self.answers:
            return tuple(key for key, answer in self.answers.items() if answer == self.expected)
        return (*self.expected, "return")


@dataclass(frozen=True)
class Trial:
    condition: str
    options: tuple[str, ...]
    target: str | None  # None in free choice
    cues: tuple[Prompt, ...]
    scene: Scene  # shown from `lead_s` before the stimuli to their end
    render: Callable[[int], Stimulation]
    seconds: float  # of stimulation, for the estimate of time left
    question: Question | None = None
    lead_s: float = 0.5
    pause_s: float = 2.0
    is_check: bool = False  # an attention check: neither trained on nor decided


@dataclass(frozen=True)
class Block:
    title: tuple[Prompt, ...]
    trials: tuple[Trial, ...]
    break_s: float = 0.0  # the shortest rest after it


@dataclass(frozen=True)
class Plan:
    introduction: tuple[Prompt, ...]
    blocks: tuple[Block, ...]

    @property
    def trials(self) -> list[Trial]:
        return [trial for block in self.blocks for trial in block.trials]


def page(title: str, body: str = "", words: tuple[str, ...] = ()) -> Prompt:
    """A screen of text that waits for the space bar."""
    hint = Text("Space: go on        P: pause        Esc: stop", y=-0.43, height=0.026, colour=GREY)
    return Prompt((Text(title, y=0.3, height=0.06), Text(body, y=-0.04, height=0.034), hint), words=words)
