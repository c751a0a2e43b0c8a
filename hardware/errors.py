"""The error that every device raises."""


class DeviceError(Exception):
    """A device is missing or misbehaves. The message names the cause and the fix."""
