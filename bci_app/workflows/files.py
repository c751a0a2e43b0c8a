"""Describing, decoding and rendering files."""

import io
import zipfile
from pathlib import Path
from typing import Any

from bci_app.common.errors import BciError
from bci_app.common.files import write_atomically
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.stamps import measure_timing
from bci_app.storage.readers import reader_for
from bci_app.storage.recording import Recording
from bci_app.storage.session import read_attempts, read_input
from bci_app.storage.source import ReadOptions


def _on_one_axis(recordings: list[Recording]) -> list[tuple[Recording, float]]:
    """Each part with the time to subtract from its stamps, so that a session's parts follow each other."""
    placed, elapsed = [], 0.0
    for recording in recordings:
        placed.append((recording, recording.start - elapsed))
        elapsed += float(recording.stamps.max(initial=recording.start)) - recording.start + 1 / recording.rate_hz
    return placed


def inspect(path: Path, options: ReadOptions | None = None) -> dict[str, Any]:
    """What a recording, session or model holds."""
    if path.is_file() and not reader_for(path) and (path.suffix == ".bcimodel" or zipfile.is_zipfile(path)):
        from bci_app.decoding.model_file import load_model

        model = load_model(path)
        facts = {"channels": list(model.channels), "sampling_rate": model.rate_hz, "classes": list(model.classes)}
        return {"kind": "model", **facts, "protocol": model.protocol.name, "recorded": model.recorded, **model.verdict}
    session, recordings = read_input(path, options)
    first = recordings[0]
    result = {
        "kind": "session" if path.is_dir() else "recording",
        "channels": list(first.channels),
        "sampling_rate": first.rate_hz,
        "true_rate": round(measure_timing(first.stamps, first.rate_hz).rate_hz, 3),
        "samples": sum(len(recording.stamps) for recording in recordings),
        "markers": [
            {"onset": round(marker.time - start, 6), "text": marker.text}
            for recording, start in _on_one_axis(recordings)
            for marker in recording.markers
        ],
        "warnings": [warning for recording in recordings for warning in recording.warnings],
    }
    if session:
        result |= {key: session.info[key] for key in ("participant", "started", "mode")}
        done = sum(record["status"] == "done" for record in read_attempts(recordings))
        result |= {"protocol": session.info["protocol"]["name"], "parts": len(recordings), "trials": done}
    return result


def decode(path: Path, model_path: Path, options: ReadOptions | None = None, **changes: object) -> dict[str, Any]:
    """An online session is decoded with its own stopping and recentring, and so gives its live decisions again."""
    from bci_app.decoding.model_file import load_model
    from bci_app.decoding.replay import replay
    from bci_app.decoding.results import Event
    from bci_app.paradigms.catalogue import with_overrides

    model = load_model(model_path)
    session, recordings = read_input(path, options)
    protocol = model.protocol
    if session and session.info["mode"] != "calibration" and session.info["protocol"]["paradigm"] == protocol.paradigm:
        live = session.info["protocol"]
        kept = {key: live[key] for key in ("stopping", "markers", "idle_s") if key in live}
        protocol = with_overrides(protocol, **kept, decoding={"recentre": live["decoding"]["recentre"]})
    protocol = with_overrides(protocol, **changes)
    result: dict[str, Any] = {"events": [], "decisions": [], "warnings": []}
    for recording, start in _on_one_axis(recordings):
        result["warnings"] += recording.warnings
        if recording.rate_hz != model.rate_hz:
            result["warnings"].append(
                f"The EEG, at {recording.rate_hz:g} Hz, was resampled for a {model.rate_hz:g} Hz model."
            )
        for output in replay(recording, model, protocol):
            result["events" if isinstance(output, Event) else "decisions"].append(output.as_json(start))
    if not result["events"] and not result["decisions"]:
        wanted = "stimulus" if protocol.kind == "erp" else "attend"
        result["warnings"].append(f'There is no "{wanted}" marker. Map yours with --map; bci inspect lists them.')
    return result


def render(protocol: Protocol, output: Path, rate_hz: int = 48000, seed: int = 0) -> str:
    """Write one trial from stimulus onset, at full level, and say what it is."""
    import soundfile

    trial = next(trial for trial in protocol.plan("calibration", seed).trials if not trial.is_check)
    stimulation = trial.render(rate_hz)
    if stimulation.track is None:
        raise BciError(f'"{protocol.name}" has no sound or vibration to write. Choose attention or intention.')
    content = io.BytesIO()
    soundfile.write(content, stimulation.track, rate_hz, "PCM_24", format="WAV")
    write_atomically(output, content.getvalue())
    return f"one {trial.condition} trial of {stimulation.seconds:.1f} s"
