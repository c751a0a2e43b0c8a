"""What a numeric stream says of itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StreamHeader:
    """Labels, types and units have one entry for each channel. They are empty strings where the stream is silent."""

    name: str
    rate_hz: float
    labels: tuple[str, ...]
    types: tuple[str, ...]
    units: tuple[str, ...]
