"""ICA and the 3 SD rule must change what the published chain decodes, and not only what it says it did."""

import numpy as np
import pytest
from scipy import stats

from bci_app.analysis.offline import mask_within_three_sd
from tests.figures import evaluate, pick, read_page
from tests.planted import RATE_HZ, SIDES, Cued, Planted, cue_sides, make_bump, plant_sides

ATTENTION = 'extends = "attention-audio"'
CHAIN = "published chain"
CAP = ("Fp1", "Fp2", "F7", "F8", "C3", "C4", "Pz", "O1", "O2")
BLINK_UV = {"Fp1": 150.0, "Fp2": 150.0, "F7": 70.0, "F8": 70.0, "C3": 10.0, "C4": 10.0}
TRIAL_S = np.arange(0, 3.6, 1 / RATE_HZ)


def compute_spectrum_db(samples, onsets_s, hz):
    """The mean over trials and channels of the level of 3 s windows, 0.3 s apart, against the common average."""
    referenced = samples - samples.mean(axis=1, keepdims=True)
    size = round(3 * RATE_HZ)
    levels = []
    for onset_s in onsets_s:
        starts = [round((onset_s + offset_s) * RATE_HZ) for offset_s in (-0.5, -0.2, 0.1, 0.4)]
        magnitudes = [np.abs(np.fft.rfft(referenced[start : start + size], axis=0)) for start in starts]
        levels.append(20 * np.log10(np.mean(magnitudes, axis=0)[round(3 * hz)]))
    return np.mean(levels)


def read_spectrum_db(found, side, hz):
    (features,) = found["features"]
    return np.interp(hz, features["hz"], features["spectra"][features["classes"].index(side)])


@pytest.fixture(scope="module")
def blinking(tmp_path_factory):
    """The brain says nothing of the side, but a large blink comes with "left", and a small one with "right".

    Returns the folder, the session, and its EEG without the blinks.
    """
    planted = Planted(CAP, seed=0)
    planted.samples = planted.random.laplace(0, 2, planted.samples.shape)
    for index in range(30):
        planted.add_sustained(Cued(SIDES[index % 3], shows=None))
    for onset_s in planted.onsets_s:
        planted.add(onset_s, np.sin(2 * np.pi * 20 * TRIAL_S), {"Pz": 4.0})
    without_blinks = planted.samples.copy()
    for index, onset_s in enumerate(planted.onsets_s):
        blink = make_bump(TRIAL_S, 1.5, 0.02)
        planted.add(onset_s, (1.0, 0.5, 0.0)[index % 3] * blink, BLINK_UV)
    root = tmp_path_factory.mktemp("blinks")
    planted.save(root, ATTENTION)
    return root, planted, without_blinks


@pytest.fixture(scope="module")
def cleaned(blinking):
    root, _, _ = blinking
    return evaluate(root, "--decoder", "fft-lda", "--ica-iterations", 30)


@pytest.mark.long
def test_the_blink_is_the_component_that_is_removed(cleaned):
    (cleaning,) = cleaned["cleaning"]
    blink_map = [BLINK_UV.get(channel, 0.0) for channel in cleaning["channels"]]
    likenesses = [abs(np.corrcoef(component["map"], blink_map)[0, 1]) for component in cleaning["removed"]]
    assert max(likenesses, default=0) > 0.99


def test_after_ica_the_blinks_no_longer_give_the_side_away(cleaned):
    assert pick(cleaned["sessions"], method="fft-lda")["accuracy"] > 0.9  # this decoder does no cleaning
    assert pick(cleaned["sessions"], method=CHAIN)["accuracy"] < 0.6


def test_after_ica_the_spectra_are_those_of_the_brain_alone(blinking, cleaned):
    _, planted, without_blinks = blinking
    onsets_s = planted.onsets_s[::3]
    brain_db = compute_spectrum_db(without_blinks, onsets_s, 9)
    assert compute_spectrum_db(planted.samples, onsets_s, 9) > brain_db + 6
    assert read_spectrum_db(cleaned, "left", 9) == pytest.approx(brain_db, abs=2)
    rhythm_db = compute_spectrum_db(without_blinks, onsets_s, 20)
    assert read_spectrum_db(cleaned, "left", 20) == pytest.approx(rhythm_db, abs=2)


@pytest.fixture(scope="module")
def swinging(tmp_path_factory):
    """Of 15 left trials, the first swings 3.6 SD and shows the wrong side. All right ones swing further, and alike.

    Among all trials together, therefore, none would stand out.
    """
    planted = plant_sides(cue_sides(45, misses=1), seed=0)
    swing = make_bump(TRIAL_S, 1.5, 0.2) * np.cos(2 * np.pi * 3 * (TRIAL_S - 1.5))  # below the decoded band
    planted.add(planted.onsets_s[0], swing, {"Cz": 200.0})
    for onset_s in planted.onsets_s[1::3]:
        planted.add(onset_s, swing, {"Cz": 300.0})
    root = tmp_path_factory.mktemp("swings")
    planted.save(root, ATTENTION)
    return root, planted, evaluate(root, "--decoder", "fft-lda", "--ica-iterations", 0)


def test_only_the_trial_beyond_three_sd_is_counted_as_dropped(swinging):
    root, planted, found = swinging
    difference = np.abs(planted.samples[:, 0] - planted.samples[:, 1])
    peaks = np.array([difference[np.abs(planted.stamps - onset_s - 1.5) < 2].max() for onset_s in planted.onsets_s])
    assert np.abs(stats.zscore(peaks)).max() < 2
    assert stats.zscore(peaks[::3], ddof=1)[0] > 3.5
    assert pick(found["sessions"], method=CHAIN)["dropped"] == 1
    assert found["cleaning"][0]["trials_dropped"] == 1
    assert "The 3 SD rule dropped 1 " in read_page(root / "evaluation")


def test_a_dropped_trial_is_not_scored(swinging):
    _, _, found = swinging
    chain = pick(found["sessions"], method=CHAIN)
    assert chain["trials"] == 44
    assert chain["accuracy"] == 1
    assert pick(found["sessions"], method="fft-lda")["accuracy"] == pytest.approx(44 / 45)  # it has no such rule


def test_a_dropped_trial_is_not_in_the_spectra(swinging):
    _, planted, found = swinging
    kept_db = compute_spectrum_db(planted.samples, planted.onsets_s[3::3], 10)
    assert compute_spectrum_db(planted.samples, planted.onsets_s[::3], 10) < kept_db - 2
    assert read_spectrum_db(found, "left", 10) == pytest.approx(kept_db, abs=0.5)


@pytest.mark.parametrize(("count", "is_kept"), [(10, True), (11, False)])
def test_the_limit_is_three_sd(count, is_kept):
    """One value apart from n - 1 equal ones lies (n - 1) / sqrt(n) SD from their mean: 2.85 and 3.02."""
    peaks = np.r_[5.0, np.ones(count - 1)]
    assert mask_within_three_sd(peaks[:, None, None], np.zeros(count))[0] == is_kept
