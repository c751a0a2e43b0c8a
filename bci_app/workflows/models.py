"""Training from files, and finding models."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import Any

from bci_app.common.errors import BciError
from bci_app.common.files import find_unused_path
from bci_app.decoding.model import Model
from bci_app.decoding.model_file import load_model, save_model
from bci_app.decoding.training import train
from bci_app.paradigms.catalogue import from_dict, with_overrides
from bci_app.paradigms.protocol import Protocol
from bci_app.storage.recording import Recording
from bci_app.storage.session import Session, find_sessions, participant_folder, read_input
from bci_app.storage.source import ReadOptions


def protocol_of(session: Session) -> Protocol:
    return from_dict(session.info["protocol"], str(session.folder / "session.json"))


def _cleanings(recordings: Sequence[Recording], protocol: Protocol) -> Callable[[frozenset[int]], Any]:
    """Fits ICA and ADJUST to all trials but the given ones, so that each fold gets a cleaning of its own."""
    from bci_app.analysis import cleaning, offline

    examples, rate_hz = offline.epochs_of(recordings, protocol)
    if len(set(examples.trials)) < 3:
        raise BciError(
            "Cleaning cannot be cross-validated on fewer than three trials. Add recordings, or drop --clean."
        )

    @cache
    def fit(held_out: frozenset[int]) -> cleaning.Cleaning:
        epochs = examples.epochs[[trial not in held_out for trial in examples.trials]]
        return cleaning.fit_cleaning(epochs, rate_hz, examples.channels, spare_back=True)

    return fit


def train_from(
    inputs: Sequence[Path],
    protocol: Protocol | None = None,
    options: ReadOptions | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
    clean: bool = False,
    **changes: Any,
) -> Model:
    """Without a protocol, that of the first session is taken. `changes` are laid over it."""
    opened = [read_input(path, options) for path in inputs]
    sessions = [session for session, _ in opened if session]
    if protocol is None and not sessions:
        raise BciError("A recording does not say what it holds. Pass --protocol external-erp or external-sustained.")
    protocol = with_overrides(protocol or protocol_of(sessions[0]), **changes)
    if protocol.presents and (others := {s.info["protocol"]["paradigm"] for s in sessions} - {protocol.paradigm}):
        raise BciError(f"A {others.pop()} session cannot train a {protocol.paradigm} model. Leave it out.")
    recordings = [recording for _, parts in opened for recording in parts]
    mains_hz = sessions[0].info["rig"]["eeg"]["mains_hz"] if sessions else (options or ReadOptions()).eeg.mains_hz
    recorded = max((s.info["started"] for s in sessions), default="")
    fit = _cleanings(recordings, protocol) if clean else None
    model = train(
        recordings, protocol, mains_hz, recorded, progress, (lambda trials: fit(trials).matrix) if fit else None
    )
    cleaned = {}
    if fit:
        whole = fit(frozenset())
        cleaned["cleaning"] = {"ica": whole.method, "removed": [" and ".join(why) for why in whole.removed.values()]}
    notes = [f"{recording.name}: {warning}" for recording in recordings for warning in recording.warnings]
    simulated = any(session.info.get("simulated") for session in sessions)
    verdict = {**model.verdict, **cleaned, "warnings": [*model.verdict["warnings"], *notes], "simulated": simulated}
    latency_s = sessions[0].info["rig"]["eeg"]["latency_s"] if sessions else None
    return replace(model, verdict=verdict, eeg_latency_s=latency_s)


def keep_model(session: Session, model: Model) -> Path:
    path = find_unused_path(session.folder / "model.bcimodel")
    save_model(model, path)
    return path


def newest_model(root: Path, participant: str, paradigm: str | None, simulated: bool) -> Path:
    """A rehearsal's model never serves a person."""
    folders = find_sessions(participant_folder(root, participant))
    sessions = [Session.open(folder) for folder in folders if "-calibration" in folder.name]
    trained = [session for session in sessions if session.model_path and session.info["mode"] == "calibration"]
    trained = [session for session in trained if paradigm in (None, session.info["protocol"]["paradigm"])]
    trained = [session for session in trained if simulated or not session.info.get("simulated")]
    if not trained:
        what = f"{paradigm} " if paradigm else ""
        raise BciError(
            f'Participant "{participant}" has no {what}model in {root}. Run bci calibrate first, or pass --model.'
        )
    path = max(trained, key=lambda session: datetime.fromisoformat(session.info["started"])).model_path
    assert path is not None
    return path


def model_of(session: Session) -> Model | None:
    return load_model(session.model_path) if session.model_path else None


def is_from_another_day(model: Model) -> bool:
    return bool(model.recorded) and datetime.fromisoformat(model.recorded).astimezone().date() != date.today()
