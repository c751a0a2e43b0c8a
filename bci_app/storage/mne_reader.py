"""FIF, EDF, BDF, BrainVision and EEGLAB files, through MNE."""

from pathlib import Path

import numpy as np

from bci_app.common import limits
from bci_app.common.markers import Marker
from bci_app.storage.source import ReadOptions, Source
from hardware.header import StreamHeader


def codes_as_markers(codes: np.ndarray, stamps: np.ndarray) -> list[Marker]:
    """A marker wherever a trigger channel changes to a code other than zero."""
    changes = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
    return [Marker(float(stamps[index]), str(codes[index])) for index in changes]


def read_with_mne(path: Path, options: ReadOptions) -> Source:
    import mne

    raw = mne.io.read_raw(path.with_suffix(".vhdr") if path.suffix in (".eeg", ".vmrk") else path, verbose="error")
    rate_hz, types = float(raw.info["sfreq"]), tuple(raw.get_channel_types())
    limits.check_stream(path.name, len(types), rate_hz)
    declared = 4 * len(types) * int(raw.n_times)
    limits.at_most(declared, limits.RECORDING_BYTES, f"The size in bytes that {path} declares", "Split it.")
    data, stamps = raw.get_data(verbose="error").T, np.arange(raw.n_times) / rate_hz
    markers = [Marker(float(a["onset"] - raw.first_time), str(a["description"])) for a in raw.annotations]
    for index in (index for index, kind in enumerate(types) if kind == "stim"):
        # BioSemi keeps the amplifier's state above the sixteen trigger bits.
        markers += codes_as_markers(np.nan_to_num(data[:, index]).astype(np.int64) & 0xFFFF, stamps)
    markers.sort(key=lambda marker: marker.time)
    notes, unit = [], "V"
    moving = np.abs(np.diff(data[:20_000, [kind == "eeg" for kind in types]], axis=0))
    if options.eeg.unit == "auto" and (moving > 0).any() and np.median(moving[moving > 0]) > 0.02:
        unit = "uV"
        notes.append("The values are far too large for volts, so they were read as microvolts. Override with --unit.")
    header = StreamHeader(path.name, rate_hz, tuple(raw.ch_names), types, (unit,) * len(types))
    return Source(header, data, stamps, markers, notes=notes)
