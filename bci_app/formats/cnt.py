"""The two unrelated formats that are called .cnt: Neuroscan's, and ANT's."""

from pathlib import Path

import numpy as np

from bci_app.formats.ant import read_ant
from bci_app.formats.source import ReadOptions, Source
from bci_app.formats.via_mne import convert_raw

_ANT_MAGICS = (b"RIFF", b"RF64")
_CHANNEL_COUNT_AT = 370
_HEADER_BYTES = 900
_CHANNEL_BYTES = 75
_SNIFFED_VALUES = 2**16


def _guess_neuroscan_width(path: Path) -> str:
    """Its header often fails to say. Read in halves, 32-bit values alternate between large and small."""
    with path.open("rb") as file:
        file.seek(_CHANNEL_COUNT_AT)
        channels = int.from_bytes(file.read(2), "little")
        file.seek(_HEADER_BYTES + _CHANNEL_BYTES * channels)
        halves = np.abs(np.fromfile(file, "<i2", _SNIFFED_VALUES).astype(float))
    return "int32" if np.median(halves[1::2]) < np.median(halves[0::2]) / 20 else "int16"


def _read_neuroscan(path: Path) -> Source:
    import mne

    try:
        raw = mne.io.read_raw_cnt(path, verbose="error")
    except RuntimeError:
        width = _guess_neuroscan_width(path)
        raw = mne.io.read_raw_cnt(path, data_format=width, recompute_n_samples=True, verbose="error")
    return convert_raw(raw, path)


def read_cnt(path: Path, options: ReadOptions) -> Source:
    with path.open("rb") as file:
        is_ant = file.read(4) in _ANT_MAGICS
    return read_ant(path) if is_ant else _read_neuroscan(path)
