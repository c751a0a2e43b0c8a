"""What the guard needs of a driver."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Pulse:
    finger: int  # 0 to 3
    current_ma: float
    width_ms: float


class Driver(Protocol):
    """Only the guard calls these. No method ever sends anything twice."""

    step_ma: float  # the device's resolution; 0 where a dial sets the current
    lead_s: float  # from `select` to `fire`

    def check(self, pulse: Pulse) -> None:
        """Raise if the device cannot make exactly this pulse."""

    def enable(self) -> None:
        """Shake hands and get ready, with every line low."""

    def select(self, pulse: Pulse) -> None:
        """Do whatever must come before the pulse."""

    def fire(self, pulse: Pulse) -> None:
        """One write."""

    def finish(self, pulse: Pulse) -> str:
        """End the pulse, and return the device's reply."""

    def disable(self) -> None:
        """Lower every line and switch the output off, without waiting for a reply."""
