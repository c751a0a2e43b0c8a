"""Paradigms plan trials: what to show, play and pulse, and which markers that gives."""
