"""Devices, each beside its virtual twin. Nothing here knows of the application."""
