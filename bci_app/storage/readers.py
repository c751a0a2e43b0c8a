"""One way in for every kind of input.

To add a file format, give it a row in `_FORMATS`. If `mne.io.read_raw` opens it, its reader is `read_with_mne`.
Otherwise write a `Reader` in a module of its own, on the model of `mne_reader`. It only has to return the file's
content as a `Source`: picking the EEG, scaling it, checking the timing and reporting a damaged file are done here for
all formats. Then name the format in the docstring of `read_recording`, and wherever the documentation lists them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.storage.csv_reader import read_csv
from bci_app.storage.mne_reader import read_with_mne
from bci_app.storage.recording import Recording
from bci_app.storage.source import ReadOptions, Source, as_recording
from bci_app.storage.xdf_reader import read_xdf

Reader = Callable[[Path, ReadOptions], Source]


@dataclass(frozen=True)
class _Format:
    name: str
    endings: tuple[str, ...]  # of the file's name, in lower case
    reader: Reader


_FORMATS = (
    _Format("XDF", endings=(".xdf",), reader=read_xdf),
    _Format("CSV", endings=(".csv", ".tsv", ".txt"), reader=read_csv),
    _Format("FIF", endings=(".fif", ".fif.gz"), reader=read_with_mne),
    _Format("EDF", endings=(".edf",), reader=read_with_mne),
    _Format("BDF", endings=(".bdf",), reader=read_with_mne),
    _Format("BrainVision", endings=(".vhdr", ".vmrk", ".eeg"), reader=read_with_mne),
    _Format("EEGLAB", endings=(".set",), reader=read_with_mne),
)


def find_reader(path: Path) -> Reader | None:
    """Going by the ending of its name; None if no format has that."""
    for file_format in _FORMATS:
        if path.name.lower().endswith(file_format.endings):
            return file_format.reader
    return None


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Read an XDF, FIF, EDF, BDF, BrainVision, EEGLAB or CSV file.

    The recording has the EEG channels only, as samples by channels in microvolts, unfiltered. What was odd about the
    file is in its `warnings`. A file that cannot be read raises `BciError`.
    """
    path = Path(path)
    options = options or ReadOptions()
    if not path.is_file():
        raise BciError(f"There is no file {path}. Check the path.")
    reader = find_reader(path)
    if reader is None:
        endings = " ".join(" ".join(file_format.endings) for file_format in _FORMATS)
        raise BciError(f"{path} is not a recording we can read. The name must end in one of: {endings}")
    limits.at_most(path.stat().st_size, limits.RECORDING_BYTES, f"The size in bytes of {path}", "Split it.")
    try:
        source = reader(path, options)
        return as_recording(source, path.name, options)
    except BciError:
        raise
    except Exception as error:  # the format libraries raise every type there is on a damaged file
        raise BciError(
            f"{path} could not be read ({type(error).__name__}: {error}). Check that it is whole, that its ending "
            "matches its format, and that any companion files lie beside it."
        ) from error
