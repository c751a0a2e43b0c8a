"""The session folder. Recordings are the source of truth; tables and reports can be made again from them."""

import json
import platform
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bci_app.common.errors import BciError
from bci_app.common.files import find_unused_path, write_atomically, write_or_put_beside
from bci_app.common.text import format_tsv, make_safe_name, quote_argument, read_text
from bci_app.storage.readers import read_recording
from bci_app.storage.recording import Recording
from bci_app.storage.source import ReadOptions
from bci_app.storage.xdf_repair import survey

SESSION_FORMAT = 1
Record = dict[str, Any]  # one attempt at a trial
_KEYS = {"participant": str, "started": str, "mode": str, "seed": int, "protocol": dict, "rig": dict}
_PACKAGES = ("attention-bci", "numpy", "scipy", "scikit-learn", "pylsl", "sounddevice", "psychopy", "pyserial")
_COLUMNS = (
    *("trial", "block", "condition", "status", "reason", "target", "choice", "confidence", "seconds"),
    *("response", "expected", "response_correct", "response_s", "part", "onset", "stimulation_s", "wall_s"),
)


def read_versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "system": platform.system()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found


def participant_folder(root: Path, participant: str) -> Path:
    if not participant.strip():
        raise BciError("The participant ID is empty. Give one, such as --participant P01.")
    return root / make_safe_name(participant.strip())


def _numbered(folder: Path, stem: str, suffix: str) -> list[Path]:
    matches = (re.fullmatch(rf"{stem}(?:-(\d+))?{re.escape(suffix)}", path.name) for path in folder.iterdir())
    return [folder / match[0] for match in sorted(filter(None, matches), key=lambda match: int(match[1] or 1))]


@dataclass(frozen=True)
class Session:
    folder: Path
    info: dict[str, Any]

    @classmethod
    def create(cls, root: Path, participant: str, protocol: dict[str, Any], mode: str, **info: Any) -> "Session":
        now = datetime.now().astimezone()
        name = f"{now:%Y%m%d-%H%M%S}-{make_safe_name(protocol['name'])}-{mode}"
        parent = participant_folder(root, participant)
        for number in count(1):
            folder = parent / (name if number == 1 else f"{name}-{number}")
            try:
                folder.mkdir(parents=True)
                break
            except OSError as error:
                if not folder.is_dir():
                    raise BciError(f"{folder} cannot be made: {error.strerror}. Choose another --sessions.") from error
        head = {"format": SESSION_FORMAT, "participant": participant.strip(), "started": now.isoformat(), "mode": mode}
        info = {**head, **info, "protocol": protocol, "versions": read_versions()}
        write_atomically(folder / "session.json", json.dumps(info, indent=1, ensure_ascii=False) + "\n")
        return cls(folder, info)

    @classmethod
    def open(cls, folder: str | Path) -> "Session":
        path = Path(folder) / "session.json"
        if not path.is_file():
            raise BciError(
                f"{folder} is not a session: it holds no session.json. Sessions are in sessions/PARTICIPANT/."
            )
        try:
            info = json.loads(read_text(path))
            if info["format"] > SESSION_FORMAT:
                raise BciError(f"{path} has format {info['format']}, from a later release. Update this program.")
            if wrong := [key for key, kind in _KEYS.items() if not isinstance(info.get(key), kind)]:
                raise ValueError(f"no {wrong[0]}")
        except (ValueError, KeyError, TypeError) as error:
            raise BciError(f"{path} is damaged ({error}). Restore it, or use recording.xdf by itself.") from error
        return cls(Path(folder), info)

    @property
    def quoted(self) -> str:
        return quote_argument(str(self.folder))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system drops the lock when its process dies, so a crash never leaves it behind."""
        lock = FileLock(self.folder / "session.lock", timeout=0)
        try:
            lock.acquire()
        except Timeout as error:
            raise BciError(f"{self.folder} is in use by a running session. End that one first.") from error
        try:
            yield
        finally:
            lock.release()

    def new_part(self) -> Path:
        return find_unused_path(self.folder / "recording.xdf")

    def parts(self) -> list[Path]:
        """The recordings in order, less any that a crash cut off before its first header."""
        whole = []
        for path in _numbered(self.folder, "recording", ".xdf"):
            try:
                with path.open("rb") as file:
                    survey(file, str(path))
                whole.append(path)
            except BciError:
                if path.stat().st_size > 2**20:  # too large to be a mere stub, so somebody must hear of it
                    raise
        return whole

    def recordings(self) -> list[Recording]:
        return [read_recording(path) for path in self.parts()]

    @property
    def model_path(self) -> Path | None:
        """The latest model that this session made or used."""
        return next(reversed(_numbered(self.folder, "model", ".bcimodel")), None)

    def write_trials(self, recordings: Sequence[Recording]) -> None:
        write_or_put_beside(self.folder / "trials.tsv", format_tsv(_COLUMNS, read_attempts(recordings)))


def read_attempts(recordings: Sequence[Recording]) -> list[Record]:
    """Every attempt at a trial, over all parts, with its onset in seconds from its part's first sample."""
    return [
        {**record, "part": part, "onset": round(record["began"] - recording.start, 4)}
        for part, recording in enumerate(recordings, 1)
        for record in recording.records("trial")
    ]


def find_sessions(folder: Path) -> list[Path]:
    """Every session folder at or below this one, oldest first within each participant."""
    return sorted(path.parent for path in folder.rglob("session.json"))


def read_input(path: str | Path, options: ReadOptions | None = None) -> tuple[Session | None, list[Recording]]:
    """A session's parts, or a single file together with the session that it lies in, if any."""
    path = Path(path)
    if path.is_dir():
        session = Session.open(path)
        if not (recordings := session.recordings()):
            raise BciError(f"{path} holds no recording: the session ended before any EEG came. Resume it.")
        return session, recordings
    inside = path.name.startswith("recording") and (path.parent / "session.json").is_file()
    return Session.open(path.parent) if inside else None, [read_recording(path, options)]
