"""What the engine returns."""

from dataclasses import dataclass, field
from typing import Any

UNDECIDED = "undecided"


@dataclass(frozen=True)
class Event:
    """One stimulus. `score` is the log-likelihood ratio of target against non-target."""

    time: float
    option: str | None
    score: float | None
    reason: str = ""

    def as_json(self, start: float = 0.0) -> dict[str, Any]:
        row = {"onset": round(self.time - start, 6), "option": self.option, "score": self.score}
        return {**row, "reason": self.reason} if self.reason else row


@dataclass(frozen=True)
class Decision:
    """One trial. `choice` is None, with a `reason`, if it was undecided or its data could not be used."""

    time: float
    choice: str | None
    probabilities: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    reason: str = ""
    trial: int | None = None
    condition: str = ""
    target: str | None = None
    began: float = 0.0  # tells attempts at one trial apart

    @property
    def confidence(self) -> float:
        return max(self.probabilities.values(), default=0.0)

    @property
    def damaged(self) -> bool:
        return bool(self.reason) and self.reason != UNDECIDED

    def as_json(self, start: float = 0.0) -> dict[str, Any]:
        row = {"onset": round(self.time - start, 6), "choice": self.choice, "probabilities": self.probabilities}
        more = {"reason": self.reason, "trial": self.trial, "condition": self.condition, "target": self.target}
        return {**row, "seconds": round(self.seconds, 6), **{key: value for key, value in more.items() if value}}
