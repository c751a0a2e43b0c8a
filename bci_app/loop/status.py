"""What the operator sees of a running session. It also goes out on LSL, as JSON."""

from dataclasses import dataclass, field

from bci_app.common.metrics import bit_rate

STATUS_NAME = "bci-status"


@dataclass
class Status:
    protocol: str = ""
    mode: str = ""
    eeg_stream: str = ""
    phase: str = "starting"
    finished: int = 0
    trials: int = 0  # 0 where another program presents them
    time_left_s: float = 0.0
    answers_right: int = 0
    answers: int = 0
    decisions_right: int = 0
    decisions: int = 0  # of cued trials, less the undecided
    bits_per_minute: float = 0.0  # on the wall clock
    choice: str = ""
    evidence: dict[str, float] = field(default_factory=dict)
    estimate: str = ""
    paused: bool = False
    armed: bool | None = None  # None without a stimulator
    alarms: dict[str, str] = field(default_factory=dict)
    wall_s: float = 0.0

    def count(self, record: dict) -> None:
        """Add one attempt at a trial."""
        self.finished += record["status"] != "repeated"
        self.wall_s += record["wall_s"]
        if record.get("response_correct") is not None:
            self.answers, self.answers_right = self.answers + 1, self.answers_right + record["response_correct"]
        if record.get("choice") and record.get("target"):
            self.decisions += 1
            self.decisions_right += record["choice"] == record["target"]
        self.bits_per_minute = bit_rate(self.decisions_right, self.decisions, record["options"], self.wall_s)

    def time_left(self) -> str:
        return f"{-(-self.time_left_s // 60):.0f} min left"

    def line(self) -> str:
        return " | ".join([*self.parts(), *self.alarms.values()])

    def parts(self) -> list[str]:
        parts = [self.phase]
        if self.answers:
            parts.append(f"answers {self.answers_right}/{self.answers}")
        if self.decisions:
            parts.append(f"decoded {self.decisions_right}/{self.decisions}, {self.bits_per_minute:.1f} bits/min")
        if self.choice:
            parts.append(f"last: {self.choice}")
        if self.armed is not None:
            parts.append("ARMED" if self.armed else "disarmed")
        return parts
