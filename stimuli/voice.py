"""Saying any text: from a clip of the whole, or else word by word, or else letter by letter."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stimuli.speech import SHIPPED, find_own_file, make_file_stem, render_clip

_BETWEEN_PIECES_S = 0.06


class Voice:
    """It only plays files. `folders` are searched in their order, and then the shipped clips if `is_english`."""

    def __init__(self, folders: Sequence[str] = (), *, is_english: bool = True) -> None:
        self._folders = [folder for folder in folders if folder]
        self._is_english = is_english

    def prepare(self, texts: Sequence[str]) -> None:
        """Start making clips of these, if this voice can."""

    @property
    def is_busy(self) -> bool:
        """Whether some that were asked for are still being made."""
        return False

    def wait(self) -> None:
        """Until it is no longer busy."""

    def close(self) -> None:
        """Stop making clips."""

    def find_clip(self, text: str) -> Path | None:
        stem = make_file_stem(text)
        for folder in self._folders:
            if path := find_own_file(stem, folder):
                return path
        shipped = SHIPPED / f"{stem}.ogg"
        return shipped if self._is_english and shipped.is_file() else None

    def list_clips(self, text: str) -> list[Path]:
        """A character that has no clip, even without its accent, is left out."""
        if whole := self.find_clip(text):
            return [whole]
        clips = []
        for word in text.split():
            if clip := self.find_clip(word):
                clips.append(clip)
            else:
                clips += filter(None, map(self._find_character, make_file_stem(word).replace("-", "")))
        return clips

    def _find_character(self, character: str) -> Path | None:
        if character.isdigit():
            return self.find_clip(character)
        plain = unicodedata.normalize("NFD", character)[0]
        return self.find_clip(f"letter {character}") or self.find_clip(f"letter {plain}")

    def render(self, texts: Sequence[str], rate_hz: int) -> np.ndarray:
        """Mono samples."""
        gap = np.zeros(round(_BETWEEN_PIECES_S * rate_hz))
        pieces = [gap]
        for text in texts:
            for clip in self.list_clips(text):
                pieces += [render_clip(clip, rate_hz), gap]
        return np.concatenate(pieces)
