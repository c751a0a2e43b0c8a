"""What each file reader hands over, and how that becomes a recording."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.common.markers import Marker
from bci_app.common.rig import Eeg
from bci_app.signal.channels import find_layout, looks_like_volts
from bci_app.signal.stamps import measure_timing
from bci_app.storage.recording import Recording
from hardware.header import StreamHeader


@dataclass(frozen=True)
class ReadOptions:
    eeg: Eeg = field(default_factory=Eeg)  # labels, channels and unit
    eeg_stream: str = ""
    marker_stream: str = ""
    rate_hz: float = 0.0  # for a CSV file without a time column


@dataclass(frozen=True)
class Source:
    header: StreamHeader
    samples: np.ndarray
    stamps: np.ndarray
    markers: list[Marker]
    log: tuple[dict[str, Any], ...] = ()
    decisions: tuple[dict[str, Any], ...] = ()
    notes: list[str] = field(default_factory=list)


def as_recording(source: Source, name: str, options: ReadOptions) -> Recording:
    layout, stamps, notes = find_layout(source.header, options.eeg), source.stamps, list(source.notes)
    limits.at_most(len(source.markers), limits.MARKERS, f"The number of markers in {name}", "Split the recording.")
    longest = max((len(marker.text) for marker in source.markers), default=0)
    limits.at_most(longest, limits.MARKER_CHARACTERS, f"A marker's length in {name}", "Choose with --marker-stream.")
    if not np.isfinite(stamps).all():
        raise BciError(f"{name} has time stamps that are not numbers. Is the file damaged?")
    with np.errstate(over="ignore", invalid="ignore"):
        samples = np.ascontiguousarray(source.samples[:, layout.eeg] * layout.scale[list(layout.eeg)], np.float32)
        if not layout.unit_known and looks_like_volts(samples):
            samples *= 1e6
            notes.append("No unit is given and the values are tiny, so they were read as volts. Override with --unit.")
    declared, true = source.header.rate_hz, measure_timing(stamps, source.header.rate_hz)
    if abs(true.rate_hz / declared - 1) > 0.005:
        notes.append(f"The true rate is {true.rate_hz:.1f} Hz, not the declared {declared:g}. Time stamps are used.")
    if true.gaps:
        notes.append(f"{len(true.gaps)} gaps in the EEG, {sum(lost for _, lost in true.gaps):.2f} s in all.")
        overall = (len(stamps) - 1) / np.ptp(stamps)
        if overall < 0.98 * declared and not true.jumps:
            notes.append(f"Over the whole file the rate is {overall:.1f} Hz, where {declared:g} Hz is declared.")
    if true.jumps:
        notes.append(f"The time stamps jump backwards {true.jumps} times. No epoch spans a jump.")
    times = np.array([marker.time for marker in source.markers])
    if len(times) and len(stamps) and (apart := max(times.min() - stamps.max(), stamps.min() - times.max())) > 60:
        notes.append(
            f"Every marker lies {apart:.0f} s or more outside the EEG: the two were stamped by different clocks."
        )
    return Recording(
        name,
        layout.channels,
        declared,
        samples,
        stamps,
        tuple(source.markers),
        source.log,
        source.decisions,
        tuple(notes),
    )
