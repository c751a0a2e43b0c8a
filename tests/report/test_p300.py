"""The reported P300 against a planted one."""

import re

import numpy as np
import pytest

from tests.figures import evaluate, read_page, read_table
from tests.planted import FINGERS, RATE_HZ, Planted, make_bump, make_ripple
from tests.support import bci

PROTOCOL = 'extends = "fingers"'
TIME_S = np.arange(0, 0.8, 1 / RATE_HZ)
LATE_MS = 25  # a causal filter may delay the peak by this much
LOSS = 0.08  # and take this share of its height


def plant_p300(peak_s, sizes_uv, seed):
    """Non-targets evoke a quarter of the targets' P300. Both evoke a larger wave before 250 ms, which is no P300."""
    planted = Planted(sizes_uv, seed=seed, noise_uv=0.2)
    planted.samples += 500
    for target in FINGERS:

        def respond(onset_s, finger, target=target):
            share = 1.0 if finger == target else 0.25
            planted.add(onset_s, share * make_bump(TIME_S, peak_s, 0.03), sizes_uv)
            planted.add(onset_s, 2 * make_ripple(TIME_S, 0.13), sizes_uv)

        planted.add_stimuli(FINGERS, target, respond, rounds=4)
    return planted


@pytest.mark.parametrize("peak_ms", [320, 440])
def test_the_session_report_gives_each_channels_peak(peak_ms, tmp_path):
    sizes_uv = {"Pz": 12.0, "Fz": 4.0, "Cz": 8.0}
    session = plant_p300(peak_ms / 1000, sizes_uv, seed=0).save(tmp_path, PROTOCOL)
    bci("report", session)
    peaks = read_table(session, "Responses", "Latency (ms)")
    assert peaks.keys() == sizes_uv.keys()
    for channel, size_uv in sizes_uv.items():
        assert float(peaks[channel]["P300 (\u00b5V)"]) == pytest.approx(size_uv, rel=LOSS)
        assert 0 <= int(peaks[channel]["Latency (ms)"]) - peak_ms <= LATE_MS


def test_the_evaluation_gives_the_peak_at_cz_with_each_person_counted_once(tmp_path):
    plant_p300(0.36, {"Pz": 1.0, "Cz": 3.0}, seed=1).save(tmp_path, PROTOCOL, participant="A", day=1)
    plant_p300(0.36, {"Pz": 1.0, "Cz": 5.0}, seed=2).save(tmp_path, PROTOCOL, participant="A", day=2)
    plant_p300(0.36, {"Pz": 1.0, "Cz": 16.0}, seed=3).save(tmp_path, PROTOCOL, participant="B")
    erp = evaluate(tmp_path, "--decoder", "swlda")["erp"]
    after_250_ms = np.array(erp["times"]) >= 0.25
    assert erp["channel"] == "Cz"
    assert np.array(erp["target"])[:, after_250_ms].max(axis=1) == pytest.approx([4, 16], rel=LOSS)
    assert np.array(erp["nontarget"])[:, after_250_ms].max(axis=1) == pytest.approx([1, 4], rel=0.2)
    caption = re.search(r"P300: (?P<uv>[\d.]+) \u00b5V at (?P<ms>\d+) ms", read_page(tmp_path / "evaluation"))
    assert float(caption["uv"]) == pytest.approx(10, rel=LOSS)
    assert 0 <= int(caption["ms"]) - 360 <= LATE_MS
