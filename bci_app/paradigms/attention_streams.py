"""The two streams of the attention paradigm: their settings, and their samples."""

from typing import Self

import numpy as np
from pydantic import model_validator

from bci_app.common.settings import Settings, setting
from stimuli.tones import place_on_outputs, train

MELODIES = ("rising", "falling", "zig-zag")
VIBRATIONS = ("switch", "zig-zag")


class Stream(Settings):
    notes: int = setting(9, "notes or pulses in a trial", ge=3, le=100)
    note_s: float = setting(0.4, "", ge=0.05, le=2)
    standard_notes: int = setting(5, "notes before the pattern changes", ge=1)
    zigzag_notes: int = setting(2, "changed notes before a zig-zag returns", ge=1)
    pitches_hz: tuple[float, float, float] = setting((703, 740, 777), "low, standard and high")
    sound_modulation_hz: float = setting(37, "0 for none", ge=0, le=200)
    carriers_hz: tuple[float, float] = setting((120, 210), "standard and oddball vibration")
    vibration_modulation_hz: float = setting(27, "0 for none", ge=0, le=200)

    @model_validator(mode="after")
    def _playable(self) -> Self:
        if self.standard_notes + self.zigzag_notes >= self.notes:
            raise ValueError("notes must exceed standard_notes plus zigzag_notes, or a zig-zag cannot return")
        if not all(20 <= hz <= 7000 for hz in (*self.pitches_hz, *self.carriers_hz)):
            raise ValueError("pitches and carriers must lie between 20 and 7000 Hz")
        return self

    @property
    def seconds(self) -> float:
        return self.notes * self.note_s

    def _sequence(self, pattern: str, standard: float, changed: float) -> list[float]:
        count = self.zigzag_notes if pattern == "zig-zag" else self.notes - self.standard_notes
        return ([standard] * self.standard_notes + [changed] * count + [standard] * self.notes)[: self.notes]

    def melody(self, pattern: str, rate_hz: int, harmonics: int, ramp_s: float) -> np.ndarray:
        low, standard, high = self.pitches_hz
        pitches = self._sequence(pattern, standard, low if pattern == "falling" else high)
        return train(pitches, self.note_s, self.sound_modulation_hz, rate_hz, harmonics, ramp_s)

    def vibration(self, pattern: str, rate_hz: int, ramp_s: float) -> np.ndarray:
        """Any pattern but a zig-zag is a switch, so a melody's name gives the vibration that goes with it."""
        carriers = self._sequence(pattern, *self.carriers_hz)
        return train(carriers, self.note_s, self.vibration_modulation_hz, rate_hz, 1, ramp_s)


class Streams(Settings):
    harmonics: int = setting(6, "of each melody note", ge=1, le=12)
    ramp_s: float = setting(0.01, "at both ends of each note", ge=0.002, le=0.1)
    left: Stream = Stream()
    right: Stream = Stream(
        notes=12,
        note_s=0.3,
        zigzag_notes=3,
        pitches_hz=(396, 440, 484),
        sound_modulation_hz=44,
        vibration_modulation_hz=17,
    )

    @property
    def seconds(self) -> float:
        return max(self.left.seconds, self.right.seconds)

    def track(self, modality: str, patterns: tuple[str | None, str | None], rate_hz: int) -> np.ndarray:
        """Frames by four. A side whose pattern is None is silent."""
        columns: list[np.ndarray | None] = [None] * 4
        for side, (stream, pattern) in enumerate(zip((self.left, self.right), patterns)):
            if pattern and modality != "tactile":
                columns[side] = stream.melody(pattern, rate_hz, self.harmonics, self.ramp_s)
            if pattern and modality != "audio":
                columns[2 + side] = stream.vibration(pattern, rate_hz, self.ramp_s)
        return place_on_outputs(*columns)
