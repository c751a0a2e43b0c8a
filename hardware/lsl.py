"""Loading liblsl with a safe scope, finding streams, and publishing them."""

import os
import re
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hardware.errors import DeviceError
from hardware.header import StreamHeader

_LOOPBACK = {
    "ports": {"IPv6": "disable"},
    "multicast": {
        "ResolveScope": "machine",
        "ListenAddress": "127.0.0.1",
        "MachineAddresses": "{127.0.0.1}",
        "Interfaces": "{127.0.0.1}",
    },
    # A query to the shared port reaches one outlet only. The rest hear the next, which would wait half a second.
    "tuning": {"MulticastMinRTT": "0.05", "UnicastMinRTT": "0.1"},
    "log": {"level": "-3"},
    "lab": {"KnownPeers": "{127.0.0.1}"},
}
_network: bool | None = None


def loopback_config() -> str:
    """The text of an lsl_api.cfg that keeps to this machine."""
    text = "".join(
        f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
        for section, values in _LOOPBACK.items()
    )
    group = re.sub(r"\W", "", os.environ.get("BCI_LSL_SESSION", ""))
    return text + f"SessionID = {group}\n" * bool(group)


def library(network: bool | None = None) -> Any:
    """Return pylsl. The first call fixes the scope for the process: this machine, unless `network` is true."""
    global _network
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError) as error:
        raise DeviceError(
            f"The LSL library could not be loaded ({error}). Run: pip install --force-reinstall 'pylsl>=1.18.6', "
            "or point PYLSL_LIB at a copy of liblsl. Commands that only read files work without it."
        ) from error
    if _network is None:
        if not network:
            pylsl.set_config_content(loopback_config())
        _network = bool(network)
    elif network is not None and network != _network:
        raise DeviceError("LSL's scope cannot change while a program runs. Start the program again.")
    return pylsl


def local_clock() -> Callable[[], float]:
    return library().local_clock


def visible_streams(wait_s: float = 0.5) -> list[Any]:
    """Every stream in scope. Callers filter in Python, so no name ever becomes part of a query."""
    return list(
        {info.uid(): info for info in library().resolve_streams(max(wait_s, 1.0) if _network else wait_s)}.values()
    )


def describe(info: Any) -> str:
    return f'"{info.name()}" ({info.type()}, {info.channel_count()} ch, {info.nominal_srate():g} Hz, {info.hostname()})'


def matching(streams: Sequence[Any], kind: str, name: str, host: str) -> list[Any]:
    """Streams with this name or, if no name is given, of this type."""
    return [
        info
        for info in streams
        if (info.name() == name if name else info.type().casefold() == kind.casefold())
        and (not host or info.hostname().casefold() == host.casefold())
    ]


class StreamAbsent(DeviceError):
    """`others` are the streams of the wanted type that are there under another name."""

    def __init__(self, message: str, others: Sequence[Any]) -> None:
        super().__init__(message)
        self.others = others


def find_stream(kind: str, name: str = "", host: str = "", timeout_s: float = 10.0) -> Any:
    """The one matching stream. Two matches are refused, since either might be on another person's head."""
    deadline = time.monotonic() + timeout_s
    while True:
        seen = visible_streams()
        found = matching(seen, kind, name, host)
        if len(found) == 1:
            return found[0]
        if found:
            raise DeviceError(
                f"{len(found)} streams match: {'; '.join(map(describe, found))}. "
                "Switch one off, or choose with stream and host under [eeg] in the rig file."
            )
        if time.monotonic() >= deadline:
            raise StreamAbsent(_explain_absence(kind, name, seen), matching(seen, kind, "", ""))


def _explain_absence(kind: str, name: str, seen: Sequence[Any]) -> str:
    wanted = f'named "{name}"' if name else f"of type {kind}"
    if _network:
        scope = "the other computer is on a different network"
    else:
        scope = "it is on another computer or a phone (LSL's scope is this machine: pass --network)"
    return (
        f"No stream {wanted} was found. Seen: {'; '.join(map(describe, seen)) or 'nothing'}. "
        f"Likely causes: the streamer is off; {scope}; a firewall blocks ports 16571-16604."
    )


class TextOutlet:
    """An irregular stream of strings."""

    def __init__(self, name: str, kind: str) -> None:
        lsl = library()
        self._outlet = lsl.StreamOutlet(lsl.StreamInfo(name, kind, 1, 0, "string", uuid.uuid4().hex))

    def push(self, text: str, stamp: float) -> None:
        self._outlet.push_sample([text], stamp)

    def has_consumers(self) -> bool:
        return bool(self._outlet.have_consumers())


class EegOutlet:
    """A regular float32 stream whose samples keep the stamps they are given."""

    def __init__(self, header: StreamHeader) -> None:
        lsl = library()
        info = lsl.StreamInfo(header.name, "EEG", len(header.labels), header.rate_hz, "float32", uuid.uuid4().hex)
        channels = info.desc().append_child("channels")
        for values in zip(header.labels, header.types, header.units):
            channel = channels.append_child("channel")
            for key, value in zip(("label", "type", "unit"), values):
                if value:
                    channel.append_child_value(key, value)
        self._outlet = lsl.StreamOutlet(info)

    def push(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        self._outlet.push_chunk(np.ascontiguousarray(samples, np.float32), stamps.tolist())

    def has_consumers(self) -> bool:
        return bool(self._outlet.have_consumers())
