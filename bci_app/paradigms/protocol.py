"""What every protocol has in common."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.common.markers import MarkerMap
from bci_app.common.settings import SETTINGS_FORMAT, Settings, setting
from bci_app.paradigms.trials import Mode, Plan, Prompt, Trial
from hardware.scene import GREY, YELLOW, Scene, Text, box
from stimuli.speech import render_words
from stimuli.tones import place_on_outputs

Kind = Literal["sustained", "erp"]
DecoderName = Literal["auto", "fft-lda", "swlda", "swlda-full", "eegnet"]


class Decoding(Settings):
    decoder: DecoderName = setting("auto", "auto, fft-lda, swlda, swlda-full (0-800 ms) or eegnet")
    window_s: tuple[float, float] = setting((0.0, 0.8), "the EEG that is decoded, in seconds from each marker")
    channels: tuple[str, ...] = setting((), "decode only these; empty takes every EEG channel")
    passes: int = setting(200, "of eegnet over its training data", ge=1, le=10_000)
    recentre: bool = setting(False, "adapt to today's signal online; on by itself for an auto model of another day")

    @model_validator(mode="after")
    def _window(self) -> Self:
        start, end = self.window_s
        if not -limits.WINDOW_S <= start <= end - 0.2 or not 0 < end <= limits.WINDOW_S:
            raise ValueError(f"the window must last 0.2 s or more, end after 0, and lie within {limits.WINDOW_S} s")
        return self


class Stopping(Settings):
    accuracy: float = setting(0.0, "end a trial once this sure, such as 0.9; 0 gives fixed length", ge=0, lt=1)
    longest_s: float = setting(0.0, "and end it by then; 0 takes the fixed length", ge=0, le=limits.STIMULATION_S)
    undecided: bool = setting(True, "if it never was that sure, true answers undecided and false gives the best guess")

    @model_validator(mode="after")
    def _better_than_a_coin(self) -> Self:
        if 0 < self.accuracy <= 0.5:
            raise ValueError("accuracy must be 0, or between 0.5 and 1")
        return self


class Feedback(Settings):
    seconds: float = setting(1.0, "how long a decision is shown", ge=0, le=60)
    eyes_free: bool = setting(False, "speak cues and decisions, ask for no keys, and go on without waiting")


class Speech(Settings):
    folder: str = setting("", "of WAV files named after what they say; they come before the shipped words")


@dataclass(frozen=True)
class Rhythm:
    """The timing of one stream of a sustained trial, for decoders that can use it."""

    note_s: float
    change_s: float
    modulations_hz: tuple[float, ...]


class Protocol(Settings):
    kind: ClassVar[Kind]
    model_per_condition: ClassVar[bool] = False
    speaks: ClassVar[bool] = False  # decisions are spoken even where there is a screen
    presents: ClassVar[bool] = True  # false where another program presents the stimuli

    format: Literal[1] = setting(SETTINGS_FORMAT, "the version of this file format")
    paradigm: str = setting("", "attention, fingers, intention, external-erp or external-sustained")
    name: str = setting("", "names the session folders")
    decoding: Decoding = Decoding()
    stopping: Stopping = Stopping()
    feedback: Feedback = Feedback()
    speech: Speech = Speech()
    markers: dict[str, str] = setting({}, 'your names for our markers, such as {"S  2" = "stimulus/target"}')

    @model_validator(mode="after")
    def _markers_mean_something(self) -> Self:
        MarkerMap(self.markers)
        return self

    def plan(self, mode: Mode, seed: int) -> Plan:
        """The whole session. The same seed gives the same plan."""
        raise BciError(f'"{self.name}" has no stimuli: another program presents them. Choose a protocol that has.')

    def announce(self, trial: Trial, choice: str, confidence: float) -> Prompt:
        """The feedback for one decision."""
        scene = (
            Text("Selected", y=0.17, colour=GREY),
            Text(choice, height=0.12, colour=YELLOW),
            *confidence_bar(confidence),
        )
        return Prompt(scene, self.feedback.seconds, words=("Selected", choice), always_spoken=self.speaks)

    def files_read(self, folder: Path) -> dict[str, Any]:
        """The settings that change once relative paths are counted from the protocol file's folder."""
        words = (folder / self.speech.folder).resolve()
        if self.speech.folder and not words.is_dir():
            raise BciError(f"There is no folder {words}. Make it, or correct folder under [speech].")
        return {"speech": {"folder": str(words)}} if self.speech.folder else {}

    def online_mode(self, wanted: Mode) -> Mode:
        return wanted

    def say(self, words: tuple[str, ...], rate_hz: int) -> np.ndarray:
        """Frames by four, with the words in both ears."""
        pause = np.zeros(round(0.25 * rate_hz))
        samples = np.concatenate(
            [part for text in words for part in (render_words(text, rate_hz, 0.0, self.speech.folder), pause)]
        )
        return place_on_outputs(samples, samples)

    def limited_to(self, conditions: tuple[str, ...]) -> Self:
        """The protocol without the conditions that a model lacks."""
        return self

    def outputs(self) -> tuple[str, ...]:
        """The sound outputs that a session needs."""
        return ("left_ear", "right_ear") if self.feedback.eyes_free else ()

    def rhythms(self, condition: str) -> tuple[Rhythm, ...]:
        return ()

    def pulse_every_s(self) -> float:
        """The spacing of electrical pulses; 0 if there are none."""
        return 0.0

    def rounds(self, mode: Mode, fixed: int, round_s: float) -> int:
        """How often the options are presented in one trial, at most."""
        if mode == "calibration" or not self.stopping.longest_s:
            return fixed
        return max(int(self.stopping.longest_s / round_s + 1e-6), 1)


def confidence_bar(confidence: float, y: float = -0.3) -> Scene:
    label = Text(f"{confidence:.0%} sure", y=y - 0.045, height=0.03)
    return box(-0.2, y, 0.4, 0.02, "#3a3f49"), box(-0.2, y, 0.4 * round(confidence, 2), 0.02, GREY), label


def shuffled_rounds(options: int, rounds: int, random: np.random.Generator) -> list[int]:
    """Each round holds every option once, and none comes twice running."""
    order: list[int] = []
    for _ in range(rounds):
        while (turn := random.permutation(options).tolist())[:1] == order[-1:]:
            pass
        order += turn
    return order


def check_size(trials: int, stimulation_s: float) -> None:
    limits.at_most(trials, limits.TRIALS, "The number of trials", "Use fewer blocks.")
    limits.at_most(stimulation_s, limits.STIMULATION_S, "A trial's length in seconds", "Use fewer repetitions.")
