"""Spoken words: the shipped clips, numbers stitched from them, and users' own WAV files."""

import re
import unicodedata
from functools import lru_cache
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from stimuli.errors import SpeechError
from stimuli.stretch import stretch
from stimuli.tones import apply_ramps

SHIPPED = Path(__file__).parent / "words"
WORD_RMS = 0.07
_CREST = 7.0  # with that RMS, no tag can clip
_LONGEST_S = 20
_JOIN_S = 0.04


def file_stem(text: str) -> str:
    """Letter case and punctuation are not heard, so "Tea, please!" is in tea-please.wav."""
    heard = unicodedata.normalize("NFC", text.casefold())
    spaced = "".join(sign if unicodedata.category(sign)[0] in "LMN" else " " for sign in heard)
    return "-".join(spaced.split())[:80]


def clips_for(text: str, folder: str = "") -> tuple[Path, ...]:
    """The files that say this, one after the other. A file in `folder` comes before a shipped one."""
    stem = file_stem(text)
    own = (
        [path for path in sorted(Path(folder).glob("*.[wW][aA][vV]")) if file_stem(path.stem) == stem] if folder else []
    )
    if stem and (found := next((path for path in [*own, SHIPPED / f"{stem}.ogg"] if path.is_file()), None)):
        return (found,)
    if re.fullmatch(r"[1-9][0-9][0-9]", stem):
        return clips_for(f"{stem[0]}00", folder) + clips_for(str(int(stem[1:])), folder)
    if not stem:
        raise SpeechError(f'"{text}" has no letter or digit, so it cannot be spoken. Write it as words.')
    raise SpeechError(
        f'There is no recording of "{text}". Put {stem}.wav into {folder or "a folder"}, named as folder under '
        "[speech] in the protocol. The command bci speak makes such files."
    )


def trim_silence(samples: np.ndarray, rate_hz: int) -> np.ndarray:
    """From the first to the last sound within 36 dB of the loudest, so that a word's markers meet its edges."""
    size = round(0.005 * rate_hz)
    power = np.convolve(samples**2, np.ones(size), "same")
    sounding = np.flatnonzero(power > power.max() * 10**-3.6)
    return samples[sounding[0] : sounding[-1] + 1]


@lru_cache(64)
def _clip(path: Path, rate_hz: int) -> np.ndarray:
    try:
        with soundfile.SoundFile(path) as file:
            own_hz = file.samplerate
            if file.frames > _LONGEST_S * own_hz or file.channels > 8 or not 4000 <= own_hz <= 384_000:
                raise SpeechError(f"{path} is over {_LONGEST_S} s long, or not ordinary sound. Record it again.")
            samples = file.read(always_2d=True).mean(axis=1)
    except (soundfile.SoundFileError, OSError) as error:
        raise SpeechError(f"{path} cannot be read ({error}). Save it as a WAV file.") from error
    if len(samples) > 0.05 * own_hz and np.isfinite(samples).all() and np.ptp(samples) > 1e-4:
        samples = trim_silence(samples - samples.mean(), own_hz)
        if len(samples) > 0.05 * own_hz:
            return apply_ramps(signal.resample_poly(samples, rate_hz, own_hz), 0.003, rate_hz)
    raise SpeechError(f"{path} is silent, too short or damaged. Record it again.")


def _levelled(samples: np.ndarray) -> np.ndarray:
    for _ in range(20):
        samples = samples / np.sqrt(np.mean(samples**2))
        if np.abs(samples).max() <= _CREST:
            break
        samples = 0.9 * _CREST * np.tanh(samples / (0.9 * _CREST))
    return WORD_RMS * samples


def natural_s(text: str, folder: str = "") -> float:
    """How long it takes to say at full speed. Raises if it cannot be said."""
    return sum(_clip_s(path) + _JOIN_S for path in clips_for(text, folder)) - _JOIN_S


@lru_cache(1024)
def _clip_s(path: Path) -> float:
    return len(_clip(path, 16000)) / 16000


@lru_cache(16)
def render_words(text: str, rate_hz: int, seconds: float = 0.0, folder: str = "") -> np.ndarray:
    """Mono samples at a common level. With `seconds`, they take exactly that long."""
    join = np.zeros(round(_JOIN_S * rate_hz))
    samples = np.concatenate([part for path in clips_for(text, folder) for part in (join, _clip(path, rate_hz))][1:])
    samples = stretch(samples, round(seconds * rate_hz) or len(samples), rate_hz)
    return _levelled(apply_ramps(samples, 0.003, rate_hz))
