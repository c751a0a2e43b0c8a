"""FIF, EDF, BDF, BrainVision and EEGLAB files, through MNE."""

from pathlib import Path
from typing import Any

import numpy as np

from bci_app.common import limits
from bci_app.common.markers import Marker
from bci_app.storage.source import ReadOptions, Source
from hardware.header import StreamHeader

_FLOAT32_BYTES = 4
_TRIGGER_BITS = 0xFFFF  # BioSemi keeps the amplifier's state above these sixteen
_SNIFFED_SAMPLES = 20_000
_LARGEST_STEP_V = 0.02  # from one sample to the next, in the median


def read_with_mne(path: Path, options: ReadOptions) -> Source:
    """Every channel, in volts as MNE gives them. Markers come from annotations and from trigger channels."""
    import mne

    is_brainvision_part = path.suffix in (".eeg", ".vmrk")
    main_file = path.with_suffix(".vhdr") if is_brainvision_part else path
    raw = mne.io.read_raw(main_file, verbose="error")
    rate_hz = float(raw.info["sfreq"])
    types = tuple(raw.get_channel_types())
    limits.check_stream(path.name, len(types), rate_hz)
    declared_bytes = _FLOAT32_BYTES * len(types) * int(raw.n_times)
    limits.at_most(declared_bytes, limits.RECORDING_BYTES, f"The size in bytes that {path} declares", "Split it.")

    samples = raw.get_data(verbose="error").T
    stamps = np.arange(raw.n_times) / rate_hz
    markers = _read_annotations(raw)
    for column, kind in enumerate(types):
        if kind == "stim":
            markers += _read_triggers(samples[:, column], stamps)
    markers.sort(key=lambda marker: marker.time)

    unit = "V"
    notes = []
    if options.eeg.unit == "auto" and _is_too_large_for_volts(samples, types):
        unit = "uV"
        notes.append("The values are far too large for volts, so they were read as microvolts. Override with --unit.")
    header = StreamHeader(
        name=path.name, rate_hz=rate_hz, labels=tuple(raw.ch_names), types=types, units=(unit,) * len(types)
    )
    return Source(header, samples, stamps, markers, notes=notes)


def _read_annotations(raw: Any) -> list[Marker]:
    """Timed from the file's first sample."""
    markers = []
    for annotation in raw.annotations:
        time = float(annotation["onset"] - raw.first_time)
        markers.append(Marker(time, str(annotation["description"])))
    return markers


def _read_triggers(values: np.ndarray, stamps: np.ndarray) -> list[Marker]:
    """A marker wherever a trigger channel changes to a code other than zero."""
    codes = np.nan_to_num(values).astype(np.int64) & _TRIGGER_BITS
    has_changed = np.diff(codes, prepend=0) != 0
    onsets = np.flatnonzero(has_changed & (codes != 0))
    return [Marker(float(stamps[index]), str(codes[index])) for index in onsets]


def _is_too_large_for_volts(samples: np.ndarray, types: tuple[str, ...]) -> bool:
    """Going by the steps between samples, so that neither an offset nor a flat channel counts."""
    is_eeg = [kind == "eeg" for kind in types]
    steps = np.abs(np.diff(samples[:_SNIFFED_SAMPLES, is_eeg], axis=0))
    steps = steps[steps > 0]
    return steps.size > 0 and bool(np.median(steps) > _LARGEST_STEP_V)
