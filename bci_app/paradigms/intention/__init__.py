"""Spoken options with auditory tags (Žák and Grosse-Wentrup)."""

from bci_app.paradigms.intention.protocol import Intention

__all__ = ["Intention"]
