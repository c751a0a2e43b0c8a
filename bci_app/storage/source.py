"""What each file reader hands over, and how that becomes a recording."""

from dataclasses import dataclass, field

import numpy as np

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.common.markers import Marker
from bci_app.common.rig import Eeg
from bci_app.common.settings import Table
from bci_app.signal.channels import find_layout, looks_like_volts
from bci_app.signal.stamps import measure_timing
from bci_app.storage.recording import Recording
from hardware.header import StreamHeader

_RATE_TOLERANCE = 0.005  # as a share of the declared rate
_LEAST_OVERALL_RATE = 0.98  # likewise
_OTHER_CLOCK_S = 60  # markers that all lie further than this from the EEG


@dataclass(frozen=True)
class ReadOptions:
    """What the user may say about a file. Empty or 0 leaves it to the reader."""

    eeg: Eeg = field(default_factory=Eeg)  # labels, channels and unit
    eeg_stream: str = ""
    marker_stream: str = ""
    rate_hz: float = 0.0  # for a CSV file without a time column


@dataclass(frozen=True)
class Source:
    """A file's content, before its EEG channels are picked and scaled."""

    header: StreamHeader
    samples: np.ndarray  # samples by all of the header's channels, in the header's units
    stamps: np.ndarray  # seconds, one for each sample
    markers: list[Marker]  # on the same clock
    log: tuple[Table, ...] = ()  # this and the decisions are only in our own sessions
    decisions: tuple[Table, ...] = ()
    notes: list[str] = field(default_factory=list)  # warnings for the user


def as_recording(source: Source, name: str, options: ReadOptions) -> Recording:
    """Keep the EEG channels, in microvolts, and warn of whatever is odd about the unit or the timing."""
    layout = find_layout(source.header, options.eeg)
    _check_markers(source.markers, name)
    if not np.isfinite(source.stamps).all():
        raise BciError(f"{name} has time stamps that are not numbers. Is the file damaged?")
    notes = list(source.notes)
    with np.errstate(over="ignore", invalid="ignore"):
        scales = layout.scale[list(layout.eeg)]
        samples = np.ascontiguousarray(source.samples[:, layout.eeg] * scales, np.float32)
        if not layout.unit_known and looks_like_volts(samples):
            samples *= 1e6
            notes.append("No unit is given and the values are tiny, so they were read as volts. Override with --unit.")
    notes += _warn_of_timing(source.stamps, source.header.rate_hz)
    notes += _warn_of_two_clocks(source.stamps, source.markers)
    return Recording(
        name=name,
        channels=layout.channels,
        rate_hz=source.header.rate_hz,
        samples=samples,
        stamps=source.stamps,
        markers=tuple(source.markers),
        log=source.log,
        decisions=source.decisions,
        warnings=tuple(notes),
    )


def _check_markers(markers: list[Marker], name: str) -> None:
    limits.at_most(len(markers), limits.MARKERS, f"The number of markers in {name}", "Split the recording.")
    longest = max((len(marker.text) for marker in markers), default=0)
    limits.at_most(longest, limits.MARKER_CHARACTERS, f"A marker's length in {name}", "Choose with --marker-stream.")


def _warn_of_timing(stamps: np.ndarray, declared_hz: float) -> list[str]:
    timing = measure_timing(stamps, declared_hz)
    notes = []
    if abs(timing.rate_hz / declared_hz - 1) > _RATE_TOLERANCE:
        notes.append(
            f"The true rate is {timing.rate_hz:.1f} Hz, not the declared {declared_hz:g}. Time stamps are used."
        )
    if timing.gaps:
        total_lost_s = sum(lost_s for _, lost_s in timing.gaps)
        notes.append(f"{len(timing.gaps)} gaps in the EEG, {total_lost_s:.2f} s in all.")
        overall_hz = (len(stamps) - 1) / np.ptp(stamps)
        if overall_hz < _LEAST_OVERALL_RATE * declared_hz and not timing.jumps:
            notes.append(f"Over the whole file the rate is {overall_hz:.1f} Hz, where {declared_hz:g} Hz is declared.")
    if timing.jumps:
        notes.append(f"The time stamps jump backwards {timing.jumps} times. No epoch spans a jump.")
    return notes


def _warn_of_two_clocks(stamps: np.ndarray, markers: list[Marker]) -> list[str]:
    if not markers or not len(stamps):
        return []
    times = np.array([marker.time for marker in markers])
    after_eeg_s = times.min() - stamps.max()
    before_eeg_s = stamps.min() - times.max()
    apart_s = max(after_eeg_s, before_eeg_s)
    if apart_s > _OTHER_CLOCK_S:
        return [f"Every marker lies {apart_s:.0f} s or more outside the EEG: the two were stamped by different clocks."]
    return []
