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
        try:
            return bool(load_protocol(self.protocol).pulse_every_s())
        except BciError:  # the command will say what is wrong
            return False

    def arguments(self, step: str, session: str = "") -> list[str]:
        """Values are joined to their options, so that none can be taken for an option itself."""
        words = [step, "--from-console"] + [f"--rig={self.rig}"] * bool(self.rig)
        words += ["--network"] * (self.network and step != "threshold")
        if step == "resume":
            return [*words, "--", session]
        words += [f"--sessions={self.sessions}"] + ["--simulate"] * self.simulate
        words.append(f"--participant={self.participant}")
        if step == "calibrate":
            return [*words, *self.more.get(step, ()), "--", self.protocol]
        words.append(f"--protocol={self.protocol}")
        words += ["--confirm"] * (self.confirm_only and step == "threshold")
        if step == "online":
            words += ["--free"] * self.free + [f"--accuracy={self.accuracy:g}"] * bool(self.accuracy)
        return [*words, *self.more.get(step, ())]


@dataclass
class Day:
    """How far one participant has come with one protocol."""

    done: set[str] = field(default_factory=set)
    unfinished: str = ""  # a session folder
    report: str = ""

    def next_step(self, has_pulses: bool) -> str:
        if self.unfinished:
            return "resume"
        reached = max(map(STEPS.index, self.done), default=-1)
        return next((step for step in STEPS[reached + 1 :] if has_pulses or step != "threshold"), "report")
