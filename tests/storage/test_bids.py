import json
import shutil
import subprocess
import sys
from pathlib import Path

import mne_bids
import numpy as np
import pytest

from bci_app import read_recording
from bci_app.common.rig import Rig
from bci_app.storage.bids import make_label
from tests.support import Scripted, bci, online


@pytest.fixture(scope="module")
def exported(attention, tmp_path_factory):
    root, notes = tmp_path_factory.mktemp("export"), iter(['note secret "remark"'])
    operator = Scripted(on_status=lambda operator, status: operator.command(next(notes, "")))
    rig = Rig().with_overrides(eeg={"host": "secret-laptop"})
    session = online(
        attention.model, root, {"trials_per_cue": 2}, operator=operator, rig=rig, faults=["gap@18+1"]
    ).session
    bci("export", session.folder, attention.session.folder, "--bids", root / "bids")
    return session, root / "bids"


def test_the_official_validator_finds_no_error(exported):
    validator = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    if validator is None:
        pytest.skip("the dev extra is not installed")
    done = subprocess.run([validator, exported[1], "--json"], capture_output=True, text=True, timeout=120)
    result = json.loads(done.stdout)
    assert result["summary"]["totalFiles"] > 10
    assert [issue for issue in result["issues"]["issues"] if issue["severity"] == "error"] == []


def test_mne_bids_reads_back_the_same_samples_and_events(exported):
    (recording,) = exported[0].recordings()
    (path,) = mne_bids.find_matching_paths(exported[1], tasks="AttentionAudioCued", extensions=".vhdr")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert np.allclose(raw.get_data().T * 1e6, recording.samples, rtol=2e-7, atol=0)
    texts, rows = raw.annotations.description, np.round(raw.annotations.onset * 250).astype(int)
    assert sorted(texts) == sorted(
        [*(m.text for m in recording.markers), "BAD_gap"]
        + [f"decision/{d['choice'] or 'none'}" for d in recording.decisions]
    )
    onsets = recording.stamps[rows[[text.startswith("attend") for text in texts]]]
    assert onsets == pytest.approx([m.time for m in recording.markers if m.text.startswith("attend")], abs=0.008)
    assert {"confidence", "response_time"} <= set(
        next(path.directory.glob("*events.tsv")).read_text(encoding="utf-8").split()
    )


def test_notes_and_host_names_leave_only_if_asked_for(exported, tmp_path):
    def leaks(root):
        return {path.suffix for path in root.rglob("*.*") if b"secret" in path.read_bytes()}

    session, root = exported
    copy = read_recording(next(root.glob("sourcedata/**/*Cued*.xdf")))
    assert not leaks(root) and copy.markers == session.recordings()[0].markers and copy.records("trial")
    bci("export", session.folder, "--bids", tmp_path / "open", "--with-notes")
    assert leaks(tmp_path / "open") == {".xdf", ".tsv", ".json"}


def test_different_ids_never_share_a_label():
    labels = {make_label(text) for text in ("P01", "P-01", "P_01", "../P01", "\u8133", "\u5fc3")}
    assert len(labels) == 6 and all(text.isascii() and text.isalnum() for text in labels)


def test_an_export_reads_back_to_the_same_decisions(exported, tmp_path):
    session, _ = exported
    bci("export", session.folder, "--bids", "one")
    live = session.recordings()[0].decisions
    again = bci("decode", "one", "--model", session.model_path, "--json")["decisions"]
    assert [(row["choice"], row["probabilities"]) for row in again] == [(d["choice"], d["probabilities"]) for d in live]

    shutil.rmtree(tmp_path / "one/sourcedata")
    without_stamps = bci("decode", "one", "--model", session.model_path, "--json")["decisions"]
    assert [row["choice"] for row in without_stamps] == [decision["choice"] for decision in live]
    assert None in [decision["choice"] for decision in live]  # the trial with the gap


@pytest.mark.long
def test_an_export_trains_and_evaluates_without_a_protocol(attention):
    bci("export", attention.session.folder, "--bids", "one")
    assert bci("train", "one", "--output", "model", "--json")["conditions"] == attention.model.verdict["conditions"]
    quick = ("--repeats", 1, "--ica-iterations", 0, "--decoder", "fft-lda", "--jobs", 1, "--json")
    assert bci("evaluate", "one", *quick)["paradigms"]["attention"]["participants"][0]["participant"] == "sub-P1"
