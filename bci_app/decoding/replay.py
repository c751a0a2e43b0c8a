"""Decoding a recording with the live engine, as fast as it goes."""

from collections.abc import Iterator

from bci_app.common.markers import Marker
from bci_app.decoding.engine import Engine
from bci_app.decoding.feeding import iterate_arrivals
from bci_app.decoding.model import Model
from bci_app.decoding.results import Output
from bci_app.formats.recording import Recording
from bci_app.paradigms.protocol import Protocol


def replay(recording: Recording, model: Model, protocol: Protocol | None = None) -> Iterator[Output]:
    recording = recording.suit(model.needs)
    engine = Engine(model, recording.channels, recording.rate_hz, protocol, recording.name)
    for item in iterate_arrivals(recording):
        if isinstance(item, Marker):
            yield from engine.push_marker(item)
        else:
            yield from engine.push_samples(item.samples, item.stamps)
    yield from engine.finish()
