import numpy as np
import pytest
from scipy import signal

from bci_app import load_model, read_recording
from bci_app.analysis import adjust, cleaning, gram, offline
from bci_app.analysis.nca import fit_nca_weights
from bci_app.common.metrics import bits_per_minute, chance_level
from bci_app.decoding.estimators.fft_lda import FftLda
from bci_app.signal.channels import CAPS
from tests.support import bci, online, records


def test_the_papers_own_arithmetic():
    assert chance_level(72, 3) == pytest.approx(0.4306, abs=5e-5)
    assert bits_per_minute(0.5802, 3, 4.1) == pytest.approx(2.69, abs=5e-3)


def test_the_filter_has_no_delay_and_takes_the_common_average():
    time_s = np.arange(30_000) / 250
    wave = np.sin(2 * np.pi * 10 * time_s)
    samples = np.column_stack([1e5 + 2 * wave + np.sin(2 * np.pi * 90 * time_s), np.zeros(30_000)])
    assert offline.filter_zero_phase(samples, 250)[:, 9000:20_000] == pytest.approx(
        np.array([wave, -wave])[:, 9000:20_000], abs=0.02
    )


def test_the_three_sd_rule():
    epochs = np.random.default_rng(0).uniform(-1, 1, (40, 2, 50))
    epochs[7, 1, 3] = 9
    assert np.flatnonzero(~offline.mask_within_three_sd(epochs, np.zeros(40))).tolist() == [7]


@pytest.mark.parametrize(("classes", "channels"), [(3, 8), (2, 3)])
def test_the_gram_matrix_gives_the_plain_pipelines_posteriors(classes, channels):
    random, truth = np.random.default_rng(0), np.arange(36) % classes
    epochs = random.normal(size=(36, channels, 512)) + 0.1 * truth[:, None, None] * np.sin(np.arange(512) / 2)
    matrix = gram.compute_gram_matrix(FftLda().spectra(epochs)[0])
    for test in gram.iterate_folds(truth, 0):
        plain = np.exp(FftLda().fit(epochs[~test], truth[~test]).logits(epochs[test])) - 1e-3
        assert gram.compute_fold_posteriors(matrix, truth, test) == pytest.approx(plain, abs=1e-6)


def test_nca_finds_a_planted_channel_and_band():
    random, labels = np.random.default_rng(0), np.arange(72) % 3
    epochs = random.normal(size=(72, 24, 512))
    band = signal.sosfilt(signal.butter(4, (20, 24), "band", fs=125, output="sos"), random.normal(size=(72, 512)))
    epochs[:, 5] += labels[:, None] * band
    spectra, hz = FftLda().spectra(epochs)
    weights = fit_nca_weights(np.log(spectra.mean(axis=1)).reshape(72, -1), labels).reshape(24, -1)
    assert weights.sum(axis=1).argmax() == 5 and 20 <= hz[weights.sum(axis=0).argmax()] <= 24


def test_adjusts_zones_on_the_standard_cap():
    cap = np.array(CAPS["A"].split())
    found = {name: set(cap[members]) - {"M1", "M2"} for name, members in adjust.find_zones(cap.tolist()).items()}
    assert found["front"] == {"Fp1", "Fp2", "F7", "F8"} and (found["left eye"], found["right eye"]) == (
        {"F7", "F3"},
        {"F8", "F4"},
    )
    assert found["back"] == {"P3", "P4", "P7", "P8", "Pz", "CPz", "POz", "O1", "O2"}


def test_adjusts_threshold_is_where_two_classes_cross():
    random = np.random.default_rng(0)
    assert adjust.find_threshold(np.r_[random.normal(0, 1, 3000), random.normal(8, 3, 3000)]) == pytest.approx(
        2.39, abs=0.15
    )
    assert adjust.find_threshold(np.r_[random.normal(0, 0.1, 22), 10.0]) == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize(("name", "amica"), [("blinks", True), ("blinks2", True), ("blinks", False)])
@pytest.mark.long
def test_real_blinks_go_and_alpha_stays(data, monkeypatch, name, amica):
    if amica:
        pytest.importorskip("jamica", reason="the amica extra is not installed")
    else:
        monkeypatch.setattr(cleaning, "find_spec", lambda name: None)
    rest = read_recording(data / "smarting" / f"rest_{name}_raw.fif")
    before = offline.filter_zero_phase(rest.samples, rest.rate_hz)[:, ::2]
    epochs = np.stack(np.split(before[:, : before.shape[1] // 512 * 512], before.shape[1] // 512, axis=1))
    fitted = cleaning.fit_cleaning(epochs, 125, rest.channels)
    after, front, back = (
        fitted.matrix @ before,
        *([rest.channels.index(f"{site}{n}") for n in (1, 2)] for site in ("Fp", "O")),
    )
    peaks = signal.find_peaks(before[front].mean(axis=0), prominence=60, distance=40, wlen=100)[0]

    def height(eeg):
        wave = eeg[front].mean(axis=0)
        return np.mean(
            np.abs(wave[peaks] - (wave[(peaks - 30).clip(0)] + wave[(peaks + 45).clip(0, len(wave) - 1)]) / 2)
        )

    def alpha(eeg):
        return signal.welch(eeg[back], 125, nperseg=125)[1][:, 8:13].sum()

    print(
        name,
        fitted.method,
        len(peaks),
        fitted.removed,
        1 - height(after) / height(before),
        alpha(after) / alpha(before) - 1,
    )
    assert (fitted.method == "AMICA") == amica and any("blink" in why for why in fitted.removed.values())
    assert height(after) < 0.3 * height(before) and alpha(after) == pytest.approx(alpha(before), rel=0.1)


@pytest.mark.long
def test_the_cleaning_goes_into_a_model_and_works_online(attention, tmp_path, monkeypatch):
    fit, sizes = cleaning.fit_cleaning, []
    monkeypatch.setattr(cleaning, "fit_cleaning", lambda x, *a, **k: sizes.append(len(x)) or fit(x, *a, 40, **k))
    verdict = bci("train", attention.session.folder, "--clean", "--output", "clean", "--json")
    model = load_model("clean")
    assert sizes == [36, 28, 29, 29, 29, 29]  # the whole, and then each fold without its held-out trials
    assert verdict["above_chance"] and verdict["cleaning"]["removed"]
    assert np.linalg.matrix_rank(model.preprocessing.cleaning, 1e-6) == 23 - len(verdict["cleaning"]["removed"])
    trials = records(online(model, tmp_path, {"trials_per_cue": 10}).session)
    assert np.mean([trial.choice == trial.target for trial in trials]) > 0.7


def test_the_fallback_ica_prints_nothing_that_would_spoil_json(monkeypatch, capsys):
    monkeypatch.setattr(cleaning, "find_spec", lambda name: None)
    epochs = np.random.default_rng(0).laplace(size=(6, 24, 250))
    assert "infomax" in cleaning.fit_cleaning(epochs, 125, CAPS["A"].split(), iterations=3).method
    assert capsys.readouterr().out == ""
