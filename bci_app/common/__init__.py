"""Errors, limits, markers, text and settings files: what every layer shares."""
