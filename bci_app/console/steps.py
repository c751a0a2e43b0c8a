"""The operator's steps: which apply, which comes next, and the command behind each."""

from dataclasses import dataclass, field
from pathlib import Path

from bci_app.common.errors import BciError
from bci_app.paradigms.catalogue import load_protocol

STEPS = ("check", "threshold", "calibrate", "online", "report")
HINTS = {
    "check": "Fit the cap and start the amplifier's streamer, then check the rig.",
    "threshold": "Put the electrodes on the four fingers, then find their thresholds.",
    "calibrate": "Calibrate: the participant attends on cue, and a model is trained.",
    "online": "Go online: the model decodes each trial as it happens.",
    "report": "Open the report.",
    "resume": "The session is unfinished. Resume it, or start again.",
}


@dataclass
class Choices:
    """What the operator has chosen, in the form or on the command line."""

    participant: str = ""
    protocol: str = "attention"
    rig: str = ""
    sessions: Path = Path("sessions")
    network: bool = False
    simulate: bool = False
    free: bool = False
    accuracy: float = 0.0  # 0 leaves the protocol's rule
    confirm_only: bool = False
    more: dict[str, list[str]] = field(default_factory=dict)  # further arguments, by step

    def has_pulses(self) -> bool:
        """Whether the protocol needs a stimulator, and so thresholds."""
        try:
            return bool(load_protocol(self.protocol).pulse_every_s())
        except BciError:  # the command will say what is wrong
            return False

    def arguments(self, step: str, session: str = "") -> list[str]:
        """The command line for a step; `session` is the folder to resume.

        Values are joined to their options, or follow "--", so that none can be taken for an option itself.
        """
        words = [step, "--from-console"]
        if self.rig:
            words.append(f"--rig={self.rig}")
        if self.network and step != "threshold":
            words.append("--network")
        if step == "resume":
            return [*words, "--", session]
        words.append(f"--sessions={self.sessions}")
        if self.simulate:
            words.append("--simulate")
        words.append(f"--participant={self.participant}")
        more = self.more.get(step, [])
        if step == "calibrate":
            return [*words, *more, "--", self.protocol]
        return [*words, f"--protocol={self.protocol}", *self._list_own_options(step), *more]

    def _list_own_options(self, step: str) -> list[str]:
        options = []
        if step == "threshold" and self.confirm_only:
            options.append("--confirm")
        if step == "online" and self.free:
            options.append("--free")
        if step == "online" and self.accuracy:
            options.append(f"--accuracy={self.accuracy:g}")
        return options


@dataclass
class Day:
    """How far one participant has come with one protocol."""

    done: set[str] = field(default_factory=set)
    unfinished: str = ""  # a session folder
    report: str = ""  # the path of the latest

    def next_step(self, *, has_pulses: bool) -> str:
        """The one after the furthest that is done, unless a session waits to be resumed."""
        if self.unfinished:
            return "resume"
        furthest = max((STEPS.index(step) for step in self.done), default=-1)
        for step in STEPS[furthest + 1 :]:
            if has_pulses or step != "threshold":
                return step
        return "report"

    def undo_from(self, step: str) -> None:
        """A step that is run again is no longer done, and nor are those that built on it."""
        if step in STEPS:
            self.done -= set(STEPS[STEPS.index(step) :])
