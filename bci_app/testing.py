"""Replaying a recording in your own tests, directly or over real LSL on this machine."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bci_app.decoding.model import Model
from bci_app.decoding.model_file import load_model
from bci_app.decoding.replay import replay
from bci_app.decoding.results import Decision
from bci_app.storage.recording import Recording, join_parts
from bci_app.storage.session import read_input
from bci_app.workflows.publishing import Replay

__all__ = ["decisions", "replaying"]


def _open(source: str | Path | Recording) -> Recording:
    return source if isinstance(source, Recording) else join_parts(read_input(source).recordings)


def decisions(source: str | Path | Recording, model: str | Path | Model) -> list[Decision]:
    """What the live engine decides on this recording or session, with the model's own stopping rule."""
    loaded = model if isinstance(model, Model) else load_model(model)
    return [output for output in replay(_open(source), loaded) if isinstance(output, Decision)]


@contextmanager
def replaying(
    source: str | Path | Recording,
    speed: float = 1.0,
    markers: bool = True,  # noqa: FBT001, FBT002  (programs pass it by position)
) -> Iterator[Replay]:
    """Publish on LSL under the names in `.eeg_stream` and `.marker_stream`.

    Playing starts once both streams have a listener, or the EEG alone if `markers` is false.
    """
    player = Replay(_open(source), f"bci-replay-{uuid.uuid4().hex[:8]}")

    def run() -> None:
        player.wait_for_listeners(markers_too=markers)
        player.play(speed)

    thread = threading.Thread(target=run, name="replay", daemon=True)
    thread.start()
    try:
        yield player
    finally:
        player.stopping.set()
        thread.join(5)
