"""Spoken options with auditory tags (Žák and Grosse-Wentrup)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from bci_app.common import markers
from bci_app.common.settings import Settings, setting
from bci_app.paradigms.protocol import Decoding, Protocol, Stopping, check_size, shuffled_rounds
from bci_app.paradigms.questions import Asking, read_answers
from bci_app.paradigms.trials import DOT, Block, Mode, Onset, Plan, Prompt, Question, Stimulation, Trial, page
from hardware.scene import BLUE, GREY, Disc, Scene, Text
from stimuli import speech
from stimuli.tags import Tag, apply_tag
from stimuli.tones import place_on_outputs

CHECK = "check"  # the condition of an attention check
_NUMBER_INTRODUCTION, _ANSWER_INTRODUCTION = "Concentrate on your number", "Concentrate on your answer"
_MISSING = (Disc(BLUE), Text("Press space if your number was missing", y=-0.15, colour=GREY))


class Tagging(Settings):
    modulation_hz: float = setting(40.0, "of am and fm, and the binaural shift", ge=1, le=200)
    deviation_hz: float = setting(100.0, "of fm", ge=0, le=1000)
    unipolar: bool = setting(False, "am from 0 to 1; as published it runs from -1 to 1, so the envelope is at 80 Hz")


class Intention(Protocol):
    kind = "erp"
    speaks = True

    blocks: int = setting(20, "calibration blocks, each with one target", ge=1)
    online_blocks: int = setting(1, "with questions, how often they are all asked", ge=1)
    tags: tuple[Tag, ...] = setting(("raw", "am", "fm", "binaural"), "questions use the first", min_length=1)
    trials_per_tag: int = setting(2, "in a block", ge=1)
    checks: int = setting(1, "attention checks in a calibration block", ge=0)
    options: int = setting(3, "numbers in a trial", ge=2, le=12)
    repetitions: int = setting(1, "of each option, in calibration and at fixed length", ge=1)
    most_repetitions: int = setting(8, "online, while the evidence does not suffice", ge=1, le=100)
    speed: float = setting(0.75, "of the speech; its pitch stays", ge=0.4, le=2)
    word_s: float = setting(0.0, "make every option this long; 0 keeps their own lengths", ge=0, le=10)
    gap_s: float = setting(0.5, "silence after each option", ge=0.1, le=10)
    familiarise: bool = setting(True, "play an example of each tag before calibration")
    cue_s: float = setting(3.0, "", ge=0, le=60)
    answer_s: float = setting(2.0, "the wait for the space bar", gt=0, le=600)
    pause_s: float = setting(0.5, "after each trial", ge=0, le=600)
    break_s: float = setting(5.0, "the shortest rest between blocks", ge=0, le=3600)
    questions: tuple[Asking, ...] = setting((), "asked online in place of numbers", max_length=1000)
    tagging: Tagging = Tagging()
    decoding: Decoding = Decoding(window_s=(-1.0, 1.5))
    stopping: Stopping = Stopping(accuracy=0.9)

    @model_validator(mode="after")
    def _size(self) -> Self:
        if 0 < self.word_s < 0.3:
            raise ValueError("word_s must be 0, or 0.3 or more")
        trials = max(self.trials_per_tag * len(self.tags) + self.checks, len(self.questions))
        round_s = self.options * ((self.word_s or 2) + self.gap_s)
        check_size(
            max(self.blocks, self.online_blocks) * trials, round_s * max(self.repetitions, self.most_repetitions)
        )
        return self

    def files_read(self, folder: Path) -> dict[str, Any]:
        questions = [
            {"text": q.text, "answers": read_answers(folder / q.answers_file) if q.answers_file else q.answers}
            for q in self.questions
        ]
        return {**super().files_read(folder), "questions": questions}

    def outputs(self) -> tuple[str, ...]:
        return "left_ear", "right_ear"

    def online_mode(self, wanted: Mode) -> Mode:
        return "free" if self.questions else wanted

    def plan(self, mode: Mode, seed: int) -> Plan:
        random = np.random.default_rng(seed)
        if self.questions and mode != "calibration":
            body = "You will hear a question and its answers.\n\nListen for your answer each time that it comes."
            asked = (tuple(self._question(q, random) for q in self.questions) for _ in range(self.online_blocks))
            blocks = [Block((), trials, self.break_s) for trials in asked]
            return Plan((page("Answer by attending", body, (_ANSWER_INTRODUCTION,)),), tuple(blocks))
        count = self.blocks if mode == "calibration" else self.online_blocks
        return Plan(self._introduction(mode), tuple(self._block(mode, random) for _ in range(count)))

    def _introduction(self, mode: Mode) -> tuple[Prompt, ...]:
        body = "Choose one of the numbers yourself." if mode == "free" else "You will be given a number."
        body += " Several numbers are then spoken. Listen for yours, and keep still."
        if mode != "calibration":
            return (
                page(_NUMBER_INTRODUCTION, f"{body}\n\nThe computer says which it found.", (_NUMBER_INTRODUCTION,)),
            )
        body += "\n\nNow and then yours is missing. Press the space bar when that happens."
        examples = [
            Prompt((Text("An example of how numbers will sound", colour=GREY),), 3.0, partial(self._word, "365", tag))
            for tag in self.tags * self.familiarise
        ]
        return page(_NUMBER_INTRODUCTION, body, (_NUMBER_INTRODUCTION,)), *examples

    def _block(self, mode: Mode, random: np.random.Generator) -> Block:
        target, trials = str(random.integers(100, 1000)), []
        conditions = [*self.tags * self.trials_per_tag, *[CHECK] * (self.checks * (mode == "calibration"))]
        for condition in random.permutation(conditions).tolist():
            others = [number for number in map(str, random.permutation(900)[:13] + 100) if number != target]
            options = tuple(
                random.permutation(
                    [target] * (condition != CHECK) + others[: self.options - (condition != CHECK)]
                ).tolist()
            )
            tag = self.tags[random.integers(len(self.tags))] if condition == CHECK else condition
            cue = Prompt((Text(target, height=0.16),), self.cue_s, words=("Your number is", target))
            if mode == "free":
                cue = Prompt(
                    _listed("Choose one of these", options), self.cue_s, words=("Choose one of these", *options)
                )
            trial = self._trial(mode, condition, tag, options, None if mode == "free" else target, cue, random)
            if mode == "calibration":
                question = Question(_MISSING, "missing" * (condition == CHECK), {"space": "missing"}, self.answer_s)
                trial = replace(trial, question=question, is_check=condition == CHECK)
            trials.append(trial)
        return Block((), tuple(trials), self.break_s)

    def _question(self, asking: Asking, random: np.random.Generator) -> Trial:
        words = (asking.text, *asking.answers)
        cue = Prompt(_listed(asking.text, asking.answers), self.cue_s, words=words, always_spoken=True)
        return self._trial("free", asking.text, self.tags[0], asking.answers, None, cue, random)

    def _word_s(self, word: str) -> float:
        return self.word_s or speech.natural_s(word, self.speech.folder) / self.speed

    def _word(self, word: str, tag: Tag, rate_hz: int) -> np.ndarray:
        samples, how = speech.render_words(word, rate_hz, self._word_s(word), self.speech.folder), self.tagging
        return place_on_outputs(*apply_tag(samples, tag, rate_hz, how.modulation_hz, how.deviation_hz, how.unipolar).T)

    def _trial(
        self,
        mode: Mode,
        condition: str,
        tag: Tag,
        options: tuple[str, ...],
        target: str | None,
        cue: Prompt,
        random: np.random.Generator,
    ) -> Trial:
        round_s = sum(self._word_s(option) + self.gap_s for option in options)
        repeats = mode != "calibration" and self.stopping.accuracy
        rounds = self.rounds(mode, self.most_repetitions if repeats else self.repetitions, round_s)
        order = [options[index] for index in shuffled_rounds(len(options), rounds, random)]
        introduction = _ANSWER_INTRODUCTION if cue.always_spoken else _NUMBER_INTRODUCTION
        introduction_s = speech.natural_s(introduction, self.speech.folder) / self.speed
        check_size(1, rounds * round_s)

        def render(rate_hz: int) -> Stimulation:
            words = {option: self._word(option, tag, rate_hz) for option in options}
            opening, gap = (
                speech.render_words(introduction, rate_hz, introduction_s, self.speech.folder),
                np.zeros((round(self.gap_s * rate_hz), 4), np.float32),
            )
            pieces, onsets = [place_on_outputs(opening, opening), gap], []
            for word in order:
                start = sum(map(len, pieces))
                onsets.append(Onset(start / rate_hz, markers.own("word", word)))
                onsets.append(Onset((start + len(words[word])) / rate_hz, markers.stimulus(word, target)))
                pieces += [words[word], gap]
            track = np.concatenate(pieces)
            return Stimulation(len(track) / rate_hz, tuple(onsets), track)

        seconds = introduction_s + self.gap_s + rounds * round_s
        return Trial(condition, options, target, (cue,), DOT, render, seconds, None, 0.3, self.pause_s)


def _listed(heading: str, options: Sequence[str]) -> Scene:
    height = min(0.06, 0.45 / len(options))
    return Text(heading, y=0.35, height=0.05, colour=GREY), Text("\n".join(options), y=-0.05, height=height)
