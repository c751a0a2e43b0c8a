import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_app.signal.cutter import Cutter, Damage
from bci_app.signal.preprocessing import Preprocessing
from bci_app.signal.ring import RingBuffer
from bci_app.signal.stamps import measure_timing

COUNT = 10_000
INDEX = np.arange(COUNT)


def cut(stamps, time, keep=slice(None), samples=None):
    """The channel carries each sample's index."""
    cutter = Cutter(1, 250.0)
    cutter.push((INDEX if samples is None else samples).astype(np.float32)[keep, None], stamps[keep])
    return cutter.cut(time, -0.2, 0.8, final=True)


@given(st.lists(st.integers(1, 25), min_size=1, max_size=20))
def test_the_ring_holds_the_latest_samples(sizes):
    ring = RingBuffer(10, 1)
    for size in sizes:
        index = np.arange(ring.count, ring.count + size)
        ring.append(index[:, None], index)
    expected = list(range(max(sum(sizes) - 10, 0), sum(sizes)))
    assert (
        ring.samples(ring.oldest, ring.count)[:, 0].tolist()
        == ring.stamps(ring.oldest, ring.count).tolist()
        == expected
    )


@pytest.mark.parametrize("true_hz", [250.0, 250.0075, 235.0])
def test_windows_are_cut_by_time_stamp_through_jitter_and_a_wrong_rate(true_hz):
    stamps = INDEX / true_hz + np.repeat(np.random.default_rng(0).normal(0, 0.003, COUNT // 5), 5)
    window = cut(stamps, 30.0)
    assert abs(window.samples[window.onset, 0] - 30 * true_hz) <= 1
    assert measure_timing(stamps, 250.0).rate_hz == pytest.approx(true_hz, abs=0.01)


def test_a_stall_that_catches_up_loses_nothing():
    stamps = INDEX / 250
    stamps[7550:7612] = stamps[7612]
    assert cut(stamps, 30.0).samples[-1, 0] == 7699 and not measure_timing(stamps, 250.0).gaps


@pytest.mark.parametrize("first", [7460, 7500, 7690])
def test_a_gap_anywhere_in_the_window_is_damage(first):
    keep = (first > INDEX) | (first + 15 <= INDEX)
    assert isinstance(cut(INDEX / 250, 30.0, keep), Damage)
    assert measure_timing(INDEX[keep] / 250, 250.0).gaps == ((first, pytest.approx(0.06)),)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (187_500, "rail")])
def test_broken_samples_spoil_only_their_own_window(value, word):
    samples = INDEX.astype(float)
    samples[7600] = value
    assert word in cut(INDEX / 250, 30.0, samples=samples).reason
    assert np.abs(cut(INDEX / 250, 31.0, samples=samples).samples).max() < COUNT


def test_an_offset_of_100_millivolts_leaves_no_trace():
    wave, steps = 20 * np.sin(INDEX / 4), Preprocessing((0.5, 20), 62.5, (-0.2, 0.8))
    plain, offset = (steps.apply(cut(INDEX / 250, 30.0, samples=wave + uv)) for uv in (0, 100_000))
    assert np.abs(plain - offset).max() < 0.02 and plain.std() > 10


def test_only_a_window_that_outlasts_the_eeg_is_unfinished():
    stamps = INDEX / 250
    assert cut(stamps, stamps[-1] - 0.3).is_unfinished
    assert cut(stamps, stamps[-1] + 5).is_unfinished
    assert not cut(stamps, -5.0).is_unfinished
