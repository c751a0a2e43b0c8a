"""One way in for every kind of input."""

from collections.abc import Callable
from pathlib import Path

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.storage.csv_reader import read_csv
from bci_app.storage.mne_reader import read_with_mne
from bci_app.storage.recording import Recording
from bci_app.storage.source import ReadOptions, Source, as_recording
from bci_app.storage.xdf_reader import read_xdf

_READERS: dict[str, Callable[[Path, ReadOptions], Source]] = {
    ".xdf": read_xdf,
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_csv),
    **dict.fromkeys((".fif", ".fif.gz", ".edf", ".bdf", ".vhdr", ".vmrk", ".eeg", ".set"), read_with_mne),
}


def reader_for(path: Path) -> Callable[[Path, ReadOptions], Source] | None:
    return next((reader for ending, reader in _READERS.items() if path.name.lower().endswith(ending)), None)


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Read an XDF, FIF, EDF, BDF, BrainVision, EEGLAB or CSV file."""
    path, options = Path(path), options or ReadOptions()
    if not path.is_file():
        raise BciError(f"There is no file {path}. Check the path.")
    if (reader := reader_for(path)) is None:
        raise BciError(f"{path} is not a recording we can read. The name must end in one of: {' '.join(_READERS)}")
    limits.at_most(path.stat().st_size, limits.RECORDING_BYTES, f"The size in bytes of {path}", "Split it.")
    try:
        return as_recording(reader(path, options), path.name, options)
    except BciError:
        raise
    except Exception as error:  # the format libraries raise every type there is on a damaged file
        raise BciError(
            f"{path} could not be read ({type(error).__name__}: {error}). Check that it is whole, that its ending "
            "matches its format, and that any companion files lie beside it."
        ) from error
