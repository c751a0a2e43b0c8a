"""Attention to melodies and wrist vibration (An et al. 2020)."""

from dataclasses import replace
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from bci_app.common import markers
from bci_app.common.errors import BciError
from bci_app.common.settings import setting
from bci_app.paradigms.attention_streams import MELODIES, VIBRATIONS, Streams
from bci_app.paradigms.protocol import Decoding, Feedback, Protocol, Rhythm, check_size, confidence_bar
from bci_app.paradigms.trials import DOT, Block, Mode, Onset, Plan, Prompt, Question, Stimulation, Trial, page
from hardware.scene import BLUE, GREY, WHITE, YELLOW, Disc, Polygon, Scene, Text
from stimuli.tones import note, place_on_outputs

OPTIONS = ("left", "right", "neither")
Modality = Literal["audio", "tactile", "mixed"]
_TITLES = {"audio": "Melodies", "tactile": "Vibration", "mixed": "Melodies and vibration"}
_BETWEEN_PASSES_S = 0.6


class SideFeedback(Feedback):
    on_side: Literal["none", "sound", "buzz"] = setting("none", "also signal the decoded side: none, sound or buzz")


def _sign(side: str, colour: str) -> Scene:
    if side == "neither":
        shape = Polygon(((-0.07, 0), (0, 0.07), (0.07, 0), (0, -0.07)), colour)
    else:
        arrow = ((0.13, 0), (0.02, 0.09), (0.02, 0.035), (-0.11, 0.035), (-0.11, -0.035), (0.02, -0.035), (0.02, -0.09))
        shape = Polygon(tuple((x if side == "right" else -x, y) for x, y in arrow), colour)
    return shape, Text(side.capitalize(), y=-0.15, colour=colour)


def _patterns(modality: str) -> tuple[str, ...]:
    return VIBRATIONS if modality == "tactile" else MELODIES


class Attention(Protocol):
    kind = "sustained"
    model_per_condition = True

    modalities: tuple[Modality, ...] = setting(("audio", "tactile", "mixed"), "audio, tactile, mixed", min_length=1)
    blocks: int = setting(3, "calibration blocks of each modality", ge=1)
    online_blocks: int = setting(1, "online blocks of each modality", ge=1)
    trials_per_cue: int = setting(8, "a block has this many each of left, right and neither", ge=1)
    familiarise: bool = setting(True, "play each pattern alone before calibration")
    cue_s: float = setting(1.0, "", ge=0, le=60)
    dot_s: float = setting(0.5, "the white dot before the stimuli", ge=0.2, le=60)
    answer_s: float = setting(10.0, "the longest wait for a key", gt=0, le=600)
    pause_s: float = setting(2.0, "after each trial", ge=0, le=600)
    streams: Streams = Streams()
    decoding: Decoding = Decoding(window_s=(-0.5, 3.6))
    feedback: SideFeedback = SideFeedback()

    @model_validator(mode="after")
    def _size(self) -> Self:
        if len(set(self.modalities)) < len(self.modalities):
            raise ValueError("a modality is listed twice; use blocks to repeat it")
        blocks = max(self.blocks, self.online_blocks) * len(self.modalities)
        check_size(blocks * 3 * self.trials_per_cue, self.streams.seconds)
        return self

    def limited_to(self, conditions: tuple[str, ...]) -> Self:
        if not (known := tuple(modality for modality in self.modalities if modality in conditions)):
            raise BciError(f"The model knows only {', '.join(conditions)} trials. Calibrate {self.name} first.")
        return self.model_copy(update={"modalities": known})

    def outputs(self) -> tuple[str, ...]:
        ears = self.modalities != ("tactile",) or self.feedback.on_side == "sound" or self.feedback.eyes_free
        wrists = self.modalities != ("audio",) or self.feedback.on_side == "buzz"
        return ("left_ear", "right_ear") * ears + ("left_wrist", "right_wrist") * wrists

    def rhythms(self, condition: str) -> tuple[Rhythm, ...]:
        return tuple(
            Rhythm(
                stream.note_s,
                stream.standard_notes * stream.note_s,
                (stream.sound_modulation_hz,) * (condition != "tactile")
                + (stream.vibration_modulation_hz,) * (condition != "audio"),
            )
            for stream in (self.streams.left, self.streams.right)
        )

    def plan(self, mode: Mode, seed: int) -> Plan:
        random = np.random.default_rng(seed)
        order = random.permutation(self.modalities * (self.blocks if mode == "calibration" else self.online_blocks))
        blocks = []
        for number, modality in enumerate(order.tolist(), 1):
            cues = random.permutation(OPTIONS * self.trials_per_cue).tolist()
            title = page(_TITLES[modality], f"Block {number} of {len(order)}", (_TITLES[modality],))
            blocks.append(Block((title,), tuple(self._trial(modality, cue, mode, random) for cue in cues)))
        return Plan(self._introduction(mode), tuple(blocks))

    def _introduction(self, mode: Mode) -> tuple[Prompt, ...]:
        task = (
            "Choose a side yourself and attend to it, or to neither. The computer then shows what it found."
            if mode == "free"
            else "An arrow tells you which side to attend to. After a diamond, attend to neither.\n\n"
            "When the dot turns blue, press the key that names the pattern on your side. "
            "If there is both melody and vibration, name the melody."
        )
        body = (
            f"Two streams play at once, one on each side.\n\n{task}\n\nLook at the dot and keep still while they play."
        )
        prompts = [page("Attend to one side", body, ("Two streams play at once. Attend to one side, or to neither.",))]
        if self.familiarise and mode == "calibration":
            alone: list[str] = [name for name in ("audio", "tactile") if name in self.modalities]
            for modality in alone or ["mixed"]:
                prompts.append(page(_TITLES[modality], "First, each pattern by itself.", (_TITLES[modality],)))
                for side in (0, 1):
                    for pattern in _patterns(modality):
                        sound = partial(self.streams.track, modality, (None, pattern) if side else (pattern, None))
                        scene = (*_sign(OPTIONS[side], WHITE), Text(pattern.capitalize(), y=0.25, height=0.06))
                        prompts.append(Prompt(scene, self.streams.seconds + 1, sound))
        return tuple(prompts)

    def _trial(self, modality: str, side: str, mode: Mode, random: np.random.Generator) -> Trial:
        names = _patterns(modality)
        patterns = tuple(names[index] for index in random.integers(len(names), size=2))
        target, question = None if mode == "free" else side, None
        if target in ("left", "right"):
            keys = {str(number): name for number, name in enumerate(names, 1)}
            legend = Text("        ".join(f"{key}: {name}" for key, name in keys.items()), y=-0.15, colour=GREY)
            question = Question((Disc(BLUE), legend), patterns[OPTIONS.index(side)], keys, self.answer_s)
        cue = Prompt(_sign(side, WHITE), self.cue_s, words=(side,))
        if target is None:
            cue = Prompt((Text("Your choice", height=0.06),), self.cue_s, words=("Your choice",))
        pass_s = self.streams.seconds + _BETWEEN_PASSES_S
        passes = self.rounds(mode, 1, pass_s) if self.stopping.accuracy else 1
        seconds = passes * pass_s - _BETWEEN_PASSES_S

        def render(rate_hz: int) -> Stimulation:
            once = self.streams.track(modality, (patterns[0], patterns[1]), rate_hz)
            spaced = np.pad(once, ((0, round(pass_s * rate_hz) - len(once)), (0, 0)))
            track = np.concatenate([*[spaced] * (passes - 1), once])
            again = (Onset(turn * len(spaced) / rate_hz, markers.own("again")) for turn in range(1, passes))
            return Stimulation(seconds, (Onset(0.0, markers.attend(target)), *again), track)

        return Trial(modality, OPTIONS, target, (cue,), DOT, render, seconds, question, self.dot_s, self.pause_s)

    def announce(self, trial: Trial, choice: str, confidence: float) -> Prompt:
        prompt = super().announce(trial, choice, confidence)
        prompt = replace(prompt, scene=(*_sign(choice, YELLOW), *confidence_bar(confidence)))
        if self.feedback.on_side == "none" or choice == "neither":
            return prompt
        buzz = self.feedback.on_side == "buzz"

        def signal(rate_hz: int) -> np.ndarray:
            """Longer when surer."""
            tone = note(180 if buzz else 1000, 0, round((0.1 + 0.3 * confidence) * rate_hz), rate_hz)
            return place_on_outputs(*[None] * (2 * buzz + OPTIONS.index(choice)), tone)

        return replace(prompt, sound=signal)
