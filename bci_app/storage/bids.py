"""Writing sessions as an EEG-BIDS data set."""

import hashlib
import json
import re
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np

from bci_app.common.errors import BciError
from bci_app.common.files import write_atomically
from bci_app.common.text import format_cell
from bci_app.signal.stamps import measure_timing
from bci_app.storage.readers import read_recording
from bci_app.storage.recording import Recording
from bci_app.storage.session import Session
from bci_app.storage.xdf_repair import survey

_NOTE = re.compile(rb'\{"kind": "note", "markers": \d+, "text": "((?:[^"\\]|\\.)*)"\}')
_COLUMNS = {
    "confidence": {"Description": "The probability of the decoded option"},
    "response_time": {"Description": "From the question to the answer", "Units": "s"},
}


def label(text: str) -> str:
    """BIDS allows letters and digits only. Two texts never get the same label."""
    plain = re.sub(r"[^A-Za-z0-9]", "", text)[:32]
    return plain if plain == text else f"{plain}x{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:6]}"


def _events(recording: Recording, with_notes: bool) -> Iterator[tuple[float, str, dict[str, Any]]]:
    waits = iter([record["response_s"] for record in recording.records("trial") if "response" in record])
    for marker in recording.markers:
        yield (
            marker.time,
            marker.text,
            {"response_time": next(waits, None)} if marker.text.startswith("bci/response/") else {},
        )
    for decision in recording.decisions:
        confidence = max(decision["probabilities"].values(), default=None)
        yield decision["time"], f"decision/{decision['choice'] or 'none'}", {"confidence": confidence}
    for note in recording.records("note") * with_notes:
        yield note["time"], f"note/{note['text']}", {}
    for index, _ in measure_timing(recording.stamps, recording.rate_hz).gaps:
        yield float(recording.stamps[index]), "BAD_gap", {}


def _raw(recording: Recording, session: Session, with_notes: bool) -> Any:
    """BIDS has no time stamps, so each event goes to the sample nearest to it in time."""
    info = mne.create_info([format_cell(name) for name in recording.channels], recording.rate_hz, "eeg")
    info["line_freq"] = session.info["rig"]["eeg"]["mains_hz"]
    raw = mne.io.RawArray(recording.samples.T.astype(float) * 1e-6, info)
    raw.set_meas_date(datetime.fromisoformat(session.info["started"]).astimezone(UTC))
    if events := list(_events(recording, with_notes)):
        times, texts, details = zip(*events)
        rows = np.interp(times, np.maximum.accumulate(recording.stamps), np.arange(len(recording.stamps))).round()
        extras = [{key: np.nan if row.get(key) is None else row[key] for key in _COLUMNS} for row in details]
        raw.set_annotations(mne.Annotations(rows / recording.rate_hz, 0, list(map(format_cell, texts)), extras=extras))
    return raw


def _source(path: Path, with_notes: bool) -> bytes:
    with path.open("rb") as file:
        size = survey(file, str(path)).whole_bytes
        file.seek(0)
        data = file.read(size)
    return data if with_notes else _NOTE.sub(lambda note: b'{"kind": "withheld"}'.ljust(len(note[0])), data)


def _describe(path: Path, **fields: Any) -> None:
    write_atomically(path, json.dumps({**json.loads(path.read_text("utf-8-sig")), **fields}, indent=2) + "\n")


def _write(session: Session, part: Path, place: Any, with_notes: bool) -> bool:
    if not len((recording := read_recording(part)).stamps):
        return False
    raw = _raw(recording, session, with_notes)
    mne_bids.write_raw_bids(raw, place, format="BrainVision", allow_preload=True, overwrite=True)
    simulated = "Simulated: no person took part. " * bool(session.info.get("simulated"))
    about = f"{simulated}Choosing by attention; {session.info['protocol']['paradigm']}, {session.info['mode']}."
    _describe(place.copy().update(suffix="eeg", extension=".json").fpath, TaskDescription=about, Manufacturer="n/a")
    if len(raw.annotations):
        _describe(place.copy().update(suffix="events", extension=".json").fpath, **_COLUMNS)
    source = (
        place.root / "sourcedata" / f"sub-{place.subject}" / f"ses-{place.session}" / place.basename.split("_eeg")[0]
    )
    write_atomically(Path(f"{source}_eeg.xdf"), _source(part, with_notes))
    settings = {key: session.info[key] for key in ("format", "mode", "seed", "protocol", "rig", "versions")}
    if not with_notes:
        settings["protocol"] = {**settings["protocol"], "speech": {}}
        settings["rig"] = {**settings["rig"], "eeg": {**settings["rig"]["eeg"], "host": ""}}
    write_atomically(Path(f"{source}_settings.json"), json.dumps(settings, indent=1) + "\n")
    return True


def export(session: Session, root: Path, with_notes: bool = False) -> int:
    """Each part of the session is one run. Returns how many were written."""
    if root.exists() and not (root / "dataset_description.json").exists() and (root.is_file() or any(root.iterdir())):
        raise BciError(f"{root} holds something other than a BIDS data set. Choose a new or empty folder.")
    info, written = session.info, 0
    twin = re.search(r"-(\d+)$", session.folder.name)  # it began in the same second as another
    names = {
        "subject": label(info["participant"]),
        "session": f"{datetime.fromisoformat(info['started']):%Y%m%dT%H%M%S}{f'n{twin[1]}' if twin else ''}",
        "task": re.sub(r"[^A-Za-z0-9]", "", f"{info['protocol']['name']} {info['mode']}".title())[-48:],
    }
    with mne.utils.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for run, part in enumerate(session.parts(), 1):
            place = mne_bids.BIDSPath(**names, run=run, datatype="eeg", root=root)
            try:
                written += _write(session, part, place, with_notes)
            except OSError as error:
                raise BciError(f"{root} cannot be written: {error.strerror}. Choose another --bids folder.") from error
    return written
