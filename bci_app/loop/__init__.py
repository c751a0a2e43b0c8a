"""The running session: devices, threads and the trial controller."""
