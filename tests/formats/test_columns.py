"""Which columns are EEG, and at what scale."""

from dataclasses import replace

import numpy as np
import pytest

from bci_app import BciError, read_recording, save_model, testing, train
from tests.formats.writers import EEG, ROWS, SITES, STAMPS, Stream, assert_is_the_eeg, describe, make_cues, write_xdf
from tests.support import bci, oddball, protocol, save_csv

NOISE = np.random.default_rng(1).normal(0, 8, (ROWS, 140))


def read(tmp_path, rows, channels, **changes):
    return read_recording(write_xdf(tmp_path / "a.xdf", Stream(rows, channels, **changes), make_cues()))


@pytest.mark.parametrize(
    "labels",
    [
        "BATTERY,Battery Level,COUNTER,Sample Index,PacketCounter,Timestamp,Validation Indicator,INTERPOLATED",
        "CQ_AF3,RAW_CQ,EQ.OVERALL,HSI_TP9,Impedance Cz,HeadBandOn,Alpha_TP9,POW.AF3.Theta,MarkerIndex",
        "SaO2 X9,SpO2,Resp,Plet,Temp,GSR1,Flow,EEG EKG1-REF,ECG,EMG chin,PHOTIC-REF,IBI,BURSTS,SUPPR,VNS",
        "BIP1,AUX 2,Right AUX,EXG1,Erg1,POL DC01,POL $A1,POL E,X3,-,--,.,Not Used",
        "LOC,ROC,EEG LOC-REF,EEG ROC-REF,HEOG,VEO,EOG-left,E1-M2,EEG PG1-REF,AccX,Gyro 1,QuarW",
    ],
)
def test_a_name_rules_a_column_out_though_it_looks_like_eeg(tmp_path, labels):
    labels = labels.split(",")
    recording = read(tmp_path, np.c_[EEG, NOISE[:, : len(labels)]], describe([*SITES, *labels], type="EEG"))
    assert_is_the_eeg(recording)
    assert len(recording.reading.left_out) == len(labels)
    assert recording.warnings == ()


@pytest.mark.parametrize(
    "labels",
    [
        [f"{letter}{number}" for letter in "ABCDEFGH" for number in (1, 2, 17, 32)],
        [str(number) for number in range(1, 17)],
        [f"E{number}" for number in range(1, 129)] + ["Cz"],
        [f"EXG{number}" for number in range(1, 9)],
        ["FCC3h", "AFF1h", "CCP5h", "PPO9h", "OI1h", "TTP7h", "FFT8h", "CB1", "Nz", "Iz", "M1"],
        ["FP1-F7", "F7-T7", "EEG Fz-CPz", "T8-P8-1"],
    ],
)
def test_every_kind_of_cap_is_kept_without_a_word(tmp_path, labels):
    recording = read(tmp_path, NOISE[:, : len(labels)], describe(labels))
    assert len(recording.channels) == len(labels)
    assert recording.warnings == ()


def test_a_type_or_a_unit_rules_a_column_out(tmp_path):
    others = [{"label": "F3", "type": "EOG"}, {"label": "F4", "type": "EEG", "unit": "kOhm"}]
    recording = read(tmp_path, np.c_[EEG, NOISE[:, :2]], describe(SITES, type="EEG") + others)
    assert recording.reading.left_out == {"F3": "its type is EOG", "F4": "its unit is kOhm"}


def test_unnamed_columns_are_told_by_their_behaviour_and_the_guess_is_said(tmp_path):
    counter = np.arange(ROWS) % 256
    motion = np.c_[NOISE[:, :3] / 1000 + 0.5, NOISE[:, 3:6]]  # the gyroscope of a moving head is as large as EEG
    recording = read(tmp_path, np.c_[counter, EEG, motion, np.full(ROWS, 80), 1.7e9 + STAMPS], [])
    assert_is_the_eeg(recording, channels=[f"Channel {number}" for number in range(2, 10)])
    assert "Channel 1, Channel 17 (it counts or keeps time)" in recording.warnings[0]
    assert "--channels" in recording.warnings[0]
    chosen = bci("inspect", tmp_path / "a.xdf", "--channels", "Channel 2, channel 13", "--json")
    assert chosen["channels"] == ["Channel 2", "Channel 13"]
    assert chosen["warnings"] == []


def test_dead_and_quiet_electrodes_stay_to_be_seen(tmp_path):
    rows = np.c_[EEG[:, :3], EEG[:, 3] / 100, EEG[:, 4:], np.zeros(ROWS), np.full(ROWS, -187500)]
    assert len(read(tmp_path, rows, []).channels) == 10


def test_an_unknown_name_among_sites_is_kept_and_named(tmp_path):
    recording = read(tmp_path, np.c_[EEG, NOISE[:, :2]], describe([*SITES, "Nose", "EEG 26-REF"]))
    assert recording.channels == (*SITES, "Nose")
    assert "no scalp site: Nose" in recording.warnings[0]
    assert "EEG 26-REF (it has only a number" in recording.warnings[1]


@pytest.mark.parametrize(
    ("factor", "fields", "warning"),
    [
        (1e-6, {"unit": "microvolts"}, "read as volts"),
        (1e-6, {}, "read as volts"),
        (1e-3, {}, "read as millivolts"),
        (1e3, {}, "read as nanovolts"),
        (1.0, {"unit": "V"}, "read as microvolts"),
        (1.0, {"unit": "mV"}, "read as microvolts"),
        (1e3, {"unit": "nanovolts"}, ""),
        (1e-3, {"unit": "mV"}, ""),
        (10.0, {"unit": "uV", "scaling_factor": 0.1}, ""),
    ],
)
def test_the_scale(tmp_path, factor, fields, warning):
    recording = read(tmp_path, EEG * factor, describe(SITES, **fields))
    assert_is_the_eeg(recording)
    assert len(recording.warnings) == bool(warning)
    assert warning in "".join(recording.warnings)


def test_loose_electrodes_are_not_taken_for_nanovolts_and_the_user_has_the_last_word(tmp_path):
    mains = 20_000 * np.sin(2 * np.pi * 50.1 * STAMPS)[:, None] + 3000 * STAMPS[:, None]
    assert read(tmp_path, EEG + mains, describe(SITES)).warnings == ()
    assert read_recording(tmp_path / "a.xdf", unit="nV").samples[1, 0] == pytest.approx((EEG + mains)[1, 0] / 1000)


def train_on(recording):
    return train([recording], protocol("external-erp"))


def test_a_stored_model_finds_a_channel_that_is_now_left_out(tmp_path):
    recording = oddball(channels=("Fz", "LOC", "Resp", "Oz"))
    model = train_on(recording)
    save_model(model, tmp_path / "model")
    path = save_csv(recording, tmp_path / "run.csv")
    assert read_recording(path).channels == ("Fz", "Oz")
    expected = [decision.choice for decision in testing.decisions(recording, model)]
    assert expected == list("abcdabcd")
    assert [row["choice"] for row in bci("decode", path, "--model", "model", "--json")["decisions"]] == expected
    assert [decision.choice for decision in testing.decisions(read_recording(path), model)] == expected


def test_a_model_of_format_one_keeps_the_names_and_the_wrong_scale_that_it_knows(tmp_path):
    recording = oddball(channels=("Channel 1", "Channel 2", "Channel 3", "Channel 4"))
    as_it_came = replace(recording, samples=recording.samples * 1e-6)
    cues = make_cues([[m.text] for m in recording.markers], stamps=[m.time for m in recording.markers])
    channels = [{"name": site, "unit": "microvolts"} for site in SITES[:4]]
    path = write_xdf(tmp_path / "a.xdf", Stream(as_it_came.samples, channels, recording.stamps, rate_hz=128), cues)
    for trained_on in (as_it_came, recording):
        model = replace(train_on(trained_on), made_in_format=1)
        expected = [decision.probabilities for decision in testing.decisions(trained_on, model)]
        for decision, probabilities in zip(testing.decisions(path, model), expected, strict=True):
            assert decision.probabilities == pytest.approx(probabilities, abs=1e-4)


def test_no_eeg_at_all_is_refused_with_the_reasons(tmp_path):
    with pytest.raises(BciError, match=r"no EEG channel: AccX, AccY \(by its name it is a motion.*--channels"):
        read(tmp_path, EEG[:, :2], describe(["AccX", "AccY"]))
