"""Electrical stimulators behind a serial port, their emulators, and the guard that every pulse passes."""
