"""Feeding a recording to whatever takes live data, in the order in which it could have arrived."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from bci_app.common.markers import Marker
from bci_app.signal.stamps import find_jumps
from bci_app.storage.recording import Recording

Item = Marker | tuple[np.ndarray, np.ndarray]


class Sink(Protocol):
    def push_samples(self, samples: np.ndarray, stamps: np.ndarray) -> object: ...

    def push_marker(self, marker: Marker) -> object: ...

    def finish(self) -> object: ...


def iterate_arrivals(recording: Recording, chunk_s: float = 1.0, ahead_s: float = 1.0) -> Iterator[Item]:
    """Chunks of (samples, stamps), and each marker up to `ahead_s` before the chunk that holds its time."""
    stamps, size = recording.stamps, max(round(chunk_s * recording.rate_hz), 1)
    edges = [0, *find_jumps(stamps).tolist(), len(stamps)]
    in_order = len(edges) > 2 or recording.log  # there the order in the file is the order of arrival
    markers = deque(recording.markers if in_order else sorted(recording.markers, key=lambda marker: marker.time))
    for first, stop in zip(edges, edges[1:]):
        previous = -np.inf
        for start in range(first, stop, size):
            chunk = slice(start, min(start + size, stop))
            if start == first and first:  # the jump must be seen before any marker that follows it
                yield recording.samples[chunk], stamps[chunk]
                continue
            while markers and markers[0].time <= stamps[chunk.stop - 1] + ahead_s:
                if stop < len(stamps) and markers[0].time < previous - 1:
                    break  # the markers' clock jumped too, and this one belongs after the jump
                previous = markers[0].time
                yield markers.popleft()
            yield recording.samples[chunk], stamps[chunk]
    yield from markers


def feed(sink: Sink, recording: Recording, columns: Sequence[int] | slice = slice(None)) -> None:
    for item in iterate_arrivals(recording):
        if isinstance(item, Marker):
            sink.push_marker(item)
        else:
            sink.push_samples(item[0][:, columns], item[1])
    sink.finish()
