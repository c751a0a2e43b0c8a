"""The sections on signal quality, timing, lost trials and settings."""

import json
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bci_app.report import plots
from bci_app.report.page import Folded, Part, Picture, Section, Table, number
from bci_app.signal import quality
from bci_app.signal.stamps import measure_timing
from bci_app.storage.recording import Recording
from bci_app.storage.session import Record, Session

_STRETCH_S, _STRETCHES = 10, 20


def quality_section(recordings: Sequence[Recording]) -> Section:
    recording = max(recordings, key=lambda part: len(part.stamps))
    size = min(round(_STRETCH_S * recording.rate_hz), len(recording.stamps))
    if size < 2 * recording.rate_hz:
        return Section("", [])
    starts = np.linspace(0, len(recording.stamps) - size, min(len(recording.stamps) // size, _STRETCHES)).astype(int)
    grades = [quality.grade(recording.samples[start : start + size], recording.rate_hz) for start in starts]
    figure, axes = plots.panels(2, height=2.5)
    for panel, field, title in zip(axes, ("noise_uv", "mains_uv"), ("2\u201340 Hz", "Mains")):
        values = np.median([[getattr(grade, field) for grade in row] for row in grades], axis=0)
        plots.head_map(panel, values, recording.channels, title, "\u00b5V RMS")
    bad = Counter(
        (name, str(g)) for row in grades for name, g in zip(recording.channels, row) if g.state != quality.GOOD
    )
    rows = [(name, state, f"{count} of {len(grades)}") for (name, state), count in bad.most_common()]
    found = Table(("Channel", "Problem", "Stretches"), rows) if rows else "Every channel was good in every stretch."
    caption = f"Medians of {len(grades)} stretches of {size / recording.rate_hz:.0f} s, spread over the session."
    return Section("Signal quality", [Picture.of(figure, caption), found])


def timing_section(recordings: Sequence[Recording]) -> Section:
    rows = []
    for recording in recordings:
        true, ends = measure_timing(recording.stamps, recording.rate_hz), recording.records("end")
        minutes, lost = len(recording.stamps) / recording.rate_hz / 60, sum(seconds for _, seconds in true.gaps)
        rate, gaps = f"{true.rate_hz:.3f} ({recording.rate_hz:g})", f"{len(true.gaps)} ({lost:.1f} s)"
        ending = (ends[-1]["underruns"], ends[-1]["stopped_by"] or "its end") if ends else ("\u2013", "a crash")
        rows.append(
            (recording.name, number(minutes, 1), rate, number(true.jitter_s * 1e3, 1), gaps, true.jumps, *ending)
        )
    columns = (
        "File",
        "Minutes",
        "True rate (declared), Hz",
        "Jitter, ms",
        "Gaps",
        "Clock jumps",
        "Underruns",
        "Ended by",
    )
    parts: list[Part] = [Table(columns, rows)]
    if late := [pulse["late_s"] * 1e3 for part in recordings for pulse in part.records("pulse") if pulse["sent"]]:
        dropped = sum(not pulse["sent"] for part in recordings for pulse in part.records("pulse"))
        parts.append(
            f"{len(late)} pulses were sent, 99 % within {np.quantile(late, 0.99):.2f} ms; {dropped} were dropped."
        )
    return Section("Timing", parts)


def losses_section(records: Sequence[Record], recordings: Sequence[Recording]) -> Section:
    counts = Counter((record["reason"], record["status"]) for record in records if record["status"] != "done")
    rows = [
        (reason, count, "repeated" if status == "repeated" else "given up")
        for (reason, status), count in counts.items()
    ]
    parts: list[Part] = [Table(("Why", "Attempts", "The trial was"), rows) if rows else "No trial was lost."]
    log = [
        (
            part,
            f"{entry['time'] - recording.start:.0f}",
            "operator" if entry["kind"] == "note" else "alarm",
            entry["text"],
        )
        for part, recording in enumerate(recordings, 1)
        for entry in recording.log
        if entry.get("kind") in ("note", "fault")
    ]
    return Section("Lost trials and notes", parts + [Table(("Part", "Second", "From", "Text"), log[:200])] * bool(log))


def settings_section(session: Session) -> Section:
    info = session.info
    versions = ", ".join(f"{name} {version}" for name, version in info.get("versions", {}).items())
    folded = [
        Folded(name.capitalize(), json.dumps(info[name], indent=1, ensure_ascii=False)) for name in ("protocol", "rig")
    ]
    return Section("Settings and versions", [f"Seed {info['seed']}. {versions}.", *folded])
