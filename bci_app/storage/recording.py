"""A recording in memory, whatever file it came from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bci_app.common.markers import Marker


@dataclass(frozen=True)
class Recording:
    name: str
    channels: tuple[str, ...]
    rate_hz: float  # as declared
    samples: np.ndarray  # samples by channels, float32 microvolts, unfiltered
    stamps: np.ndarray  # seconds, never smoothed
    markers: tuple[Marker, ...] = ()
    log: tuple[dict[str, Any], ...] = field(default=(), repr=False)  # a session's trials, pulses, notes and faults
    decisions: tuple[dict[str, Any], ...] = field(default=(), repr=False)  # as they were made live
    warnings: tuple[str, ...] = ()

    @property
    def start(self) -> float:
        return float(self.stamps[0]) if len(self.stamps) else 0.0

    def records(self, kind: str) -> list[dict[str, Any]]:
        return [record for record in self.log if record.get("kind") == kind]
