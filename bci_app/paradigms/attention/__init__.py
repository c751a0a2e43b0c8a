"""Attention to melodies and wrist vibration (An et al. 2020)."""

from bci_app.paradigms.attention.protocol import Attention

__all__ = ["Attention"]
