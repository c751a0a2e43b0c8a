"""A running estimate of accuracy during calibration. It is worked out by another process, at the lowest priority."""

import json
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

from bci_app.common.errors import BciError
from bci_app.decoding.training import cross_validate
from bci_app.decoding.verdict import ALPHA, USABLE, describe
from bci_app.paradigms.catalogue import with_overrides
from bci_app.storage.session import Session
from bci_app.workflows.models import protocol_of

_LEAST_TRIALS = 24  # and twice that before an estimate that has stopped rising is believed


def estimate(session: Session) -> dict[str, dict[str, Any]]:
    protocol, folders = protocol_of(session), session.info.get("pooled_with", ())
    if protocol.decoding.decoder == "eegnet":  # too slow for a break
        protocol = with_overrides(protocol, decoding={"decoder": "auto"})
    recordings = [part for one in (session, *map(Session.open, folders)) for part in one.recordings()]
    return cross_validate(recordings, protocol, session.info["rig"]["eeg"]["mains_hz"])


def advice(history: Sequence[dict[str, dict[str, Any]]], conditions: int) -> str:
    """There is enough once every condition is surely usable, or is above chance and has stopped rising."""

    def suffices(name: str, now: dict[str, Any]) -> bool:
        if now["p_value"] >= ALPHA or now.get("trials", 0) < _LEAST_TRIALS:
            return False
        earlier = [
            old[name]["accuracy"]
            for old in history
            if name in old and old[name].get("trials", 0) <= 0.7 * now["trials"] and "accuracy" in old[name]
        ]
        level = now["trials"] >= 2 * _LEAST_TRIALS and bool(earlier) and now["accuracy"] < earlier[-1] + 0.02
        return bool(now["interval"][0] >= USABLE or level)

    latest = history[-1]
    enough = len(latest) >= conditions and all(suffices(name, result) for name, result in latest.items())
    figures = " ".join(f"{describe(name, result)}." for name, result in latest.items())
    return f"{figures} {'That is enough: you may end the calibration early.' if enough else 'Go on.'}"


def _lower_priority(pid: int) -> None:
    """From outside, so that its imports yield too. On Windows a venv's python.exe only starts the real one."""
    lowest = psutil.IDLE_PRIORITY_CLASS if sys.platform == "win32" else 19
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        process.nice(lowest)
        for child in process.children(recursive=True):
            child.nice(lowest)


class RunningEstimate:
    def __init__(self, session: Session, conditions: int) -> None:
        self._session, self._conditions = session, conditions
        self._process: subprocess.Popen[bytes] | None = None
        self._history: list[dict[str, dict[str, Any]]] = []

    def start(self, tell: Callable[[str], None]) -> None:
        """Returns at once, and does nothing while the last one is still running."""
        if self._process and self._process.poll() is None:
            return
        command = [sys.executable, "-m", __name__, str(self._session.folder.resolve())]
        process = self._process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        _lower_priority(process.pid)

        def wait() -> None:
            output = process.communicate()[0]
            if process.returncode == 0 and (results := json.loads(output)):
                self._history.append(results)
                tell(advice(self._history, self._conditions))

        threading.Thread(target=wait, name="estimate", daemon=True).start()

    def close(self) -> None:
        if self._process:
            self._process.kill()


if __name__ == "__main__":
    try:
        with threadpool_limits(1):
            print(json.dumps(estimate(Session.open(Path(sys.argv[1])))))
    except BciError:  # too little data so far
        print("{}")
