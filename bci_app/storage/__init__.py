"""Recordings and session folders on disk."""
