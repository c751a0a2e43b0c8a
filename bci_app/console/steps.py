"""The operator's steps, and the command behind each."""

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from bci_app.common.rig import DEFAULT_RIG, Rig, load_rig
from bci_app.storage.session import Session


class Step(StrEnum):
    """In the order of a day. All but the set-up are named as their commands are."""

    SET_UP = "set-up"
    CHECK = "check"
    THRESHOLD = "threshold"
    CALIBRATE = "calibrate"
    ONLINE = "online"
    WRITE = "write"
    RESUME = "resume"
    REPORT = "report"


@dataclass(frozen=True)
class WritingChoices:
    """An empty one leaves the protocol's setting."""

    copy: str = ""
    language: str = ""
    layout: str = ""
    names: str = ""  # a file
    voice: str = ""  # a file

    def list_options(self) -> list[str]:
        if self.layout == "known":
            return [*WritingChoices(**{**vars(self), "layout": "fixed"}).list_options(), "--no-read-offers"]
        return [f"--{name}={value}" for name, value in vars(self).items() if value]


@dataclass
class Choices:
    """What the operator has chosen, in the window or on the command line."""

    participant: str = ""
    protocol: str = "voices"
    rig: str = ""
    sessions: Path = Path("sessions")
    network: bool = False
    simulate: bool = False
    free: bool = False
    eyes_free: bool = False
    no_calibration: bool = False
    learn: bool = False
    accuracy: str = ""  # as for --accuracy; empty leaves the protocol's rule
    longest_s: float | None = None  # of a trial; None leaves the protocol's
    confirm_only: bool = False
    writing: WritingChoices = field(default_factory=WritingChoices)
    is_rehearsal: bool = False  # a simulation in which the operator answers the questions on pulses
    more: dict[str, list[str]] = field(default_factory=dict)  # further arguments, by step

    @property
    def rig_path(self) -> Path:
        return Path(self.rig or DEFAULT_RIG)

    def load_rig(self) -> Rig:
        """The defaults while there is no file."""
        return load_rig(self.rig_path) if self.rig_path.exists() else Rig()

    def arguments(self, step: Step) -> list[str]:
        """Values are joined to their options, or follow "--", so that none can be taken for an option itself."""
        words = [step.value, "--from-console", f"--sessions={self.sessions}", f"--participant={self.participant}"]
        if self.rig:
            words.append(f"--rig={self.rig}")
        words += [flag for flag, is_set in self._list_flags(step).items() if is_set]
        if step in (Step.ONLINE, Step.WRITE) and self.accuracy:
            words.append(f"--accuracy={self.accuracy}")
        if step in (Step.ONLINE, Step.WRITE) and self.longest_s:
            words.append(f"--longest={self.longest_s:g}")
        if step is Step.WRITE:
            words += self.writing.list_options()
        more = self.more.get(step, [])
        if step is Step.CALIBRATE:
            return [*words, *more, "--", self.protocol]
        return [*words, f"--protocol={self.protocol}", *more]

    def _list_flags(self, step: Step) -> dict[str, bool]:
        flags = {"--simulate": self.simulate, "--rehearsal": self.is_rehearsal and step is not Step.CHECK}
        if step is Step.THRESHOLD:
            return flags | {"--confirm": self.confirm_only}
        flags |= {"--network": self.network, "--eyes-free": self.eyes_free}
        if step in (Step.CALIBRATE, Step.ONLINE):
            flags["--free"] = self.free
        if step in (Step.ONLINE, Step.WRITE):
            flags |= {"--no-calibration": self.no_calibration, "--learn": self.learn}
        return flags

    def list_arguments_to_try(self, options: list[str]) -> list[str]:
        """For one part of the rig."""
        words = ["check", "--from-console", f"--sessions={self.sessions}", f"--participant={self.participant}"]
        if self.network:
            words.append("--network")
        return [*words, f"--rig={self.rig_path}", *options]

    def list_arguments_to_resume(self, session: Session) -> list[str]:
        """With the set-up that the console shows, as every step is."""
        words = ["resume", "--from-console", *self.more.get(Step.RESUME, [])]
        if self.is_rehearsal:
            words.append("--rehearsal")
        if self.network:
            words.append("--network")
        if self.rig_path.exists():
            words.append(f"--rig={self.rig_path}")
        return [*words, "--", str(session.folder)]

    def list_arguments_to_reopen(self) -> list[str]:
        """Of a console like this one."""
        words = ["console", f"--sessions={self.sessions}", f"--participant={self.participant}"]
        return [*words, f"--rig={self.rig_path}", *(["--network"] if self.network else [])]
