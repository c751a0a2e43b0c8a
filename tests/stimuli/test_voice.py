import string

import numpy as np
import soundfile

from bci_app.writing.wording import Wording
from stimuli.voice import Voice


def list_stems(voice, text):
    return [path.stem for path in voice.list_clips(text)]


def test_a_word_without_a_clip_is_spelled():
    assert list_stems(Voice(), "The Zoë 4x!") == ["the", "letter-z", "letter-o", "letter-e", "4", "letter-x"]


def test_all_that_the_speller_says_is_shipped():
    texts = [*Wording().list_all(), *string.digits, *(f"letter {letter}" for letter in string.ascii_lowercase)]
    assert [text for text in texts if not Voice().find_clip(text)] == []


def test_another_language_takes_own_clips_and_no_english_ones(tmp_path):
    soundfile.write(tmp_path / "Ja.wav", np.sin(np.arange(8000)), 16000)
    voice = Voice([str(tmp_path)], is_english=False)
    assert list_stems(voice, "ja yes") == ["Ja"]
    assert 0.5 < len(voice.render(["ja"], 16000)) / 16000 < 0.7
