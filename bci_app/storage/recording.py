"""A recording in memory, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bci_app.common.markers import Marker
from bci_app.common.settings import Table
from bci_app.signal.channels import pick_channels


@dataclass(frozen=True)
class Recording:
    name: str
    channels: tuple[str, ...]
    rate_hz: float  # as declared
    samples: np.ndarray  # samples by channels, float32 microvolts, unfiltered
    stamps: np.ndarray  # seconds, never smoothed
    markers: tuple[Marker, ...] = ()
    log: tuple[Table, ...] = field(default=(), repr=False)  # a session's JSON; `attempts` and `log` read it
    decisions: tuple[Table, ...] = field(default=(), repr=False)  # as they were sent live
    warnings: tuple[str, ...] = ()

    @property
    def start(self) -> float:
        """The time of the first sample."""
        return float(self.stamps[0]) if len(self.stamps) else 0.0

    def records(self, kind: str) -> list[Table]:
        return [record for record in self.log if record.get("kind") == kind]


def join_parts(parts: Sequence[Recording], gap_s: float = 5.0) -> Recording:
    """A session's parts as one stream, with a gap between them. Logs and decisions stay with the parts."""
    whole = parts[0]
    for part in parts[1:]:
        shift_s = float(whole.stamps.max(initial=0)) + gap_s - part.start
        columns = pick_channels(part.channels, whole.channels, "The first part", part.name)
        shifted_markers = [Marker(marker.time + shift_s, marker.text) for marker in part.markers]
        whole = replace(
            whole,
            samples=np.vstack([whole.samples, part.samples[:, columns]]),
            stamps=np.concatenate([whole.stamps, part.stamps + shift_s]),
            markers=(*whole.markers, *shifted_markers),
        )
    return whole
