"""Electrical pulses on four fingers (Li et al. 2019)."""

from bci_app.paradigms.fingers.protocol import Fingers

__all__ = ["Fingers"]
