"""Every word is a 1000 Hz tone here, so each tag must give the spectral lines that the textbook says."""

import re

import numpy as np
import pytest
import soundfile
from scipy import special

from tests.support import bci

RATE_HZ = 16000
STEPS = np.arange(-5, 6)
LINES_HZ = 1000 + 40 * STEPS
PLAIN = np.where(STEPS == 0, 1.0, 0.0)
SIDEBANDS = np.where(np.abs(STEPS) == 1, np.sqrt(0.5), 0.0)
BESSEL = np.abs(special.jv(STEPS, 100 / 40))
SHIFTED = np.where(STEPS == 1, 1.0, 0.0)
LEFT_AND_RIGHT = {
    "raw": (PLAIN, PLAIN),
    "am": (SIDEBANDS, SIDEBANDS),
    "fm": (BESSEL, BESSEL),
    "binaural": (PLAIN, SHIFTED),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tones")
    tone = 0.3 * np.sin(2 * np.pi * 1000 * np.arange(round(0.4 * RATE_HZ)) / RATE_HZ)
    for name in ["concentrate-on-your-number", *range(1, 100), *range(100, 1000, 100)]:
        soundfile.write(folder / f"{name}.wav", tone, RATE_HZ)
    return folder


def render(folder, settings, seed=0):
    """What the command says, and the lines of each sound: the introduction first, and then the words."""
    protocol = folder / "protocol.toml"
    output = folder.parent / f"{folder.name}.wav"
    text = f'extends = "intention"\nblocks = 1\ntrials_per_tag = 1\nspeed = 1\nspeech.folder = "."\n{settings}\n'
    protocol.write_text(text, encoding="utf-8")
    said = bci("render", protocol, "--output", output, "--rate", RATE_HZ, "--seed", seed)
    ears = soundfile.read(output)[0][:, :2]
    sounding = np.flatnonzero(ears.any(axis=1))
    starts = sounding[np.diff(sounding, prepend=-RATE_HZ) > 0.3 * RATE_HZ]
    return said, [measure_lines(ears[start:]) for start in starts]


def measure_lines(ears):
    """Ears by lines: each line's RMS over the sound's, in eight whole cycles of 40 Hz."""
    steady = ears[round(0.1 * RATE_HZ) : round(0.3 * RATE_HZ)].T
    waves = np.exp(2j * np.pi * np.outer(np.arange(steady.shape[1]) / RATE_HZ, LINES_HZ))
    return np.sqrt(2) * np.abs(steady @ waves) / steady.shape[1] / steady.std(axis=1, keepdims=True)


@pytest.mark.parametrize("tag", LEFT_AND_RIGHT)
def test_every_word_carries_the_tag_and_the_introduction_does_not(folder, tag):
    _, (introduction, *words) = render(folder, f'tags = ["{tag}"]')
    assert len(words) == 3
    np.testing.assert_allclose(introduction, LEFT_AND_RIGHT["raw"], atol=0.02)
    for word in words:
        np.testing.assert_allclose(word, LEFT_AND_RIGHT[tag], atol=0.02)


def test_among_several_tags_a_trial_carries_the_one_that_it_is_named_after(folder):
    heard = set()
    for seed in range(8):
        said, sounds = render(folder, "", seed)
        tag = re.search(r"one (\w+) trial", said)[1]
        heard.add(tag)
        np.testing.assert_allclose(sounds[-1], LEFT_AND_RIGHT[tag], atol=0.02)
    assert len(heard) >= 3


def test_unipolar_am_keeps_the_carrier(folder):
    _, sounds = render(folder, 'tags = ["am"]\ntagging.unipolar = true')
    lines = (2 * PLAIN + np.where(np.abs(STEPS) == 1, 1.0, 0.0)) / np.sqrt(6)
    np.testing.assert_allclose(sounds[-1], [lines, lines], atol=0.02)


def test_the_deviation_of_fm_is_the_protocols(folder):
    _, sounds = render(folder, 'tags = ["fm"]\ntagging.deviation_hz = 40')
    lines = np.abs(special.jv(STEPS, 1))
    np.testing.assert_allclose(sounds[-1], [lines, lines], atol=0.02)
