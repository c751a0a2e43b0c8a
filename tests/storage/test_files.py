import re

import mne
import numpy as np
import pytest
import pyxdf

from bci_app.common.errors import BciError
from bci_app.common.modes import Mode
from bci_app.storage.session import Session
from bci_app.storage.session_info import SessionInfo
from tests.support import bci, records


@pytest.mark.parametrize(
    ("name", "channels", "rate_hz", "samples", "markers"),
    [
        ("minimal.xdf", 3, 10, 9, None),
        ("clock_resets.xdf", 8, 100, 27815, 175),
        ("breakup-PC.xdf", 8, 100, 3267, 0),
        ("openbci_slow_clock.xdf", 16, 125, 23970, 72),
        ("dsi7_with_trigger.xdf", 7, 300, 33002, 258),
        ("dotted_labels.edf", 64, 160, None, None),
        ("muse_oddball.csv", 4, 256, 5120, None),
        ("test_bdf_stim_channel.bdf", 3, 500, None, 9),
    ],
)
def test_other_programs_files(data, name, channels, rate_hz, samples, markers):
    found = bci("inspect", data / "files" / name, "--json")
    assert (len(found["channels"]), found["sampling_rate"]) == (channels, rate_hz)
    assert samples in (None, found["samples"]) and markers in (None, len(found["markers"]))


def test_a_slow_clock_is_warned_of(data):
    warnings = bci("inspect", data / "files" / "openbci_slow_clock.xdf", "--json")["warnings"]
    assert re.search(r"11[78]\.\d Hz, where 125 Hz is declared", " ".join(warnings))


@pytest.mark.parametrize("name", ["subsecond_starttime.edf", "test_NO.vhdr", "test_raw_2021.set"])
def test_formats_that_mne_reads(data, name):
    found, raw = (
        bci("inspect", data / "files" / name, "--json"),
        mne.io.read_raw(data / "files" / name, verbose="error"),
    )
    assert (found["samples"], len(found["markers"])) == (raw.n_times, len(raw.annotations))


def test_a_file_without_eeg_is_refused_with_its_streams(data):
    with pytest.raises(BciError, match=r"no streams of type EEG\. It has: .*Empty"):
        bci("inspect", data / "files" / "empty_streams.xdf")


def test_a_session_opens_in_pyxdf_and_mne_as_it_is(attention):
    streams, _ = pyxdf.load_xdf(attention.session.folder / "recording.xdf")
    eeg, markers = (next(s for s in streams if s["info"]["type"] == [kind]) for kind in ("EEG", "Markers"))
    channels = eeg["info"]["desc"][0]["channels"][0]["channel"]
    info = mne.create_info([c["label"][0] for c in channels], 250, [c["type"][0].lower() for c in channels])
    raw = mne.io.RawArray(eeg["time_series"].T * 1e-6, info, verbose="error")
    assert raw.get_channel_types() == ["eeg"] * 24 + ["misc"] * 3
    assert np.array_equal(eeg["time_series"][:, :24], attention.session.recordings()[0].samples)
    assert (
        sum(text.startswith("attend/") for (text,) in markers["time_series"]) == len(records(attention.session)) == 36
    )
    assert len((attention.session.folder / "trials.tsv").read_text(encoding="utf-8").splitlines()) == 37


def test_sessions_never_share_a_folder(tmp_path):
    info = SessionInfo(participant="P1", mode=Mode.CUED, seed=0, protocol={"name": "x"}, rig={})
    made = [Session.create(tmp_path, info) for _ in range(3)]
    assert len({session.folder for session in made}) == 3
    with made[0].locked(), pytest.raises(BciError, match="in use"), made[0].locked():
        pass


def test_a_session_is_read_as_it_is_now_whatever_was_done_to_an_earlier_reading(version1_session):
    session = Session.open(version1_session)
    (first,) = session.recordings()
    samples = first.samples.copy()
    first.samples[:] = 0
    assert np.array_equal(session.recordings()[0].samples, samples)
    (path,) = session.parts()
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert len(session.recordings()[0].samples) < len(samples)
