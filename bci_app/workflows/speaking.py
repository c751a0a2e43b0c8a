"""Making new word recordings with Piper."""

import io
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
from platformdirs import user_cache_path

from bci_app.common.errors import BciError, import_extra
from bci_app.common.files import write_atomically
from stimuli.speech import make_file_stem, trim_silence

VOICE = "en_US-ljspeech-medium"


def locate_usual_voice() -> Path:
    return user_cache_path("attention-bci") / f"{VOICE}.onnx"


def check_voice_files(model: Path) -> None:
    if not (model.is_file() and Path(f"{model}.json").is_file()):
        raise BciError(f"A Piper voice is {model} with {model.name}.json beside it. Check the path.")


def _fetch_voice(say: Callable[[str], None]) -> Path:
    model = locate_usual_voice()
    if not model.exists():
        download = import_extra("piper.download_voices", "speech", "Making new words").download_voice
        say(f"Downloading the voice {VOICE} (64 MB) from huggingface.co to {model.parent}.")
        try:
            model.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=model.parent) as partial:
                download(VOICE, Path(partial))
                for name in (f"{model.name}.json", model.name):
                    (Path(partial) / name).replace(model.parent / name)
        except OSError as error:
            raise BciError(f"The voice could not be fetched ({error}). Check the network, or pass --voice.") from error
    return model


def _spell_out(text: str) -> str:
    """A lone capital is read by its name, and the full stop makes the voice end properly."""
    text = re.sub(r"^letter (\w)$", lambda found: found[1].upper(), text)
    return f"{text}." if text[-1:].isalnum() else text


class Synthesiser:
    def __init__(self, model: Path | None = None, say: Callable[[str], None] = print) -> None:
        piper = import_extra("piper", "speech", "Making new words")
        if model:
            check_voice_files(model)
        self._voice = piper.PiperVoice.load(model or _fetch_voice(say))
        self._config = piper.SynthesisConfig(noise_scale=0.0, noise_w_scale=0.0)  # the same take every time
        self.rate_hz = self._voice.config.sample_rate

    def __call__(self, text: str) -> np.ndarray:
        pause = np.zeros(self.rate_hz // 4)
        pieces = []
        for sentence in self._voice.synthesize(_spell_out(text), self._config):
            pieces.append(trim_silence(sentence.audio_float_array, self.rate_hz))
            pieces.append(pause)
        samples = np.concatenate(pieces[:-1])
        return 0.8 * samples / np.abs(samples).max()

    def write(self, text: str, folder: Path) -> Path:
        path = folder / f"{make_file_stem(text)}.wav"
        if not make_file_stem(text):
            raise BciError(f'"{text}" has no letter or digit, so it cannot be spoken. Write it as words.')
        if not path.exists():  # it may be somebody's own recording
            content = io.BytesIO()
            soundfile.write(content, self(text), self.rate_hz, "PCM_16", format="WAV")
            write_atomically(path, content.getvalue())
        return path
