"""A closed-loop EEG brain-computer interface. The names in `__all__`, and `bci_app.testing`, are the public API."""

from importlib import import_module
from typing import Any

_HOMES = {
    "BciError": "common.errors",
    "Decision": "decoding.results",
    "Engine": "decoding.engine",
    "Event": "decoding.results",
    "Marker": "common.markers",
    "Recording": "formats.recording",
    "Revision": "decoding.results",
    "Speller": "writing.speller",
    "load_model": "decoding.model_file",
    "load_protocol": "paradigms.catalogue",
    "read_recording": "formats.readers",
    "save_model": "decoding.model_file",
    "train": "decoding.training",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    """Import on first use, so that `bci --help` does not wait for SciPy."""
    if name not in _HOMES:
        raise AttributeError(f"bci_app has no {name}; it offers {', '.join(__all__)}")
    return getattr(import_module(f"bci_app.{_HOMES[name]}"), name)
