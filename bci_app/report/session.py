"""A session's report.html."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from bci_app.analysis.responses import for_viewing
from bci_app.common.errors import BciError
from bci_app.decoding.model import Model
from bci_app.decoding.model_file import load_model
from bci_app.paradigms.catalogue import from_dict
from bci_app.report import brain, outcomes, technical
from bci_app.report.page import Section, write_page
from bci_app.report.repetitions import repetitions_section
from bci_app.storage.recording import Recording
from bci_app.storage.session import Session, read_attempts

_MODES = {"calibration": "calibration", "cued": "online, cued", "free": "online, free choice"}


def _brain(session: Session, recordings: Sequence[Recording], model: Model | None) -> Iterator[Section]:
    protocol = from_dict(session.info["protocol"], str(session.folder))
    try:
        mains_hz = session.info["rig"]["eeg"]["mains_hz"]
        examples, steps = for_viewing(recordings, protocol, mains_hz)
        erp = protocol.kind == "erp"
        yield brain.erp_section(examples, steps) if erp else brain.spectra_section(examples, steps, protocol)
        if erp:
            yield repetitions_section(recordings, protocol, model, session.info["mode"] != "calibration", mains_hz)
        if model:
            yield brain.reliance_section(model, recordings)
    except BciError:
        yield Section("Responses", ["This session has no whole cued trials to average. See the calibration's report."])


def write_report(session: Session) -> Path:
    info, recordings = session.info, [part for part in session.recordings() if len(part.stamps)]
    model = load_model(session.model_path) if session.model_path else None
    records, online = read_attempts(recordings), info["mode"] != "calibration"
    sections = [outcomes.online_section(records)] if online else []
    sections += [outcomes.calibration_section(model, records, online)] if model else []
    sections.append(outcomes.behaviour_section(records))
    if recordings:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a label in a script that the font lacks
            sections += _brain(session, recordings, model)
        sections += [technical.quality_section(recordings), technical.timing_section(recordings)]
    sections += [technical.losses_section(records, recordings), technical.settings_section(session)]
    title = f"{info['participant']}: {info['protocol']['name']}, {_MODES[info['mode']]}"
    started, banner = info["started"][:16].replace("T", " "), outcomes.banner(records, model, online)
    return write_page(session.folder / "report.html", title, started, bool(info.get("simulated")), banner, sections)
