"""Faults that the simulated amplifier can stage."""

import re
from dataclasses import dataclass

import numpy as np

from bci_app.common.errors import BciError

OF_THE_LINK = ("stall", "gap", "jump", "restart", "restart-rate", "restart-channels", "slow", "late")
OF_THE_SIGNAL = ("nan", "rail", "flat", "noisy", "mains50", "mains60", "impedance")
RAIL_UV = 187_500.0


@dataclass(frozen=True)
class Fault:
    kind: str
    at_s: float = 0.0
    seconds: float = np.inf
    channel: str = "C3"

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """KIND[:CHANNEL][@START[+SECONDS]], such as gap@30+2 or rail:Pz. For "late", SECONDS is the delay."""
        number = r"(\d+(?:\.\d+)?)"
        match = re.fullmatch(rf"([\w-]+)(?::(\w+))?(?:@{number}(?:\+{number})?)?", text.strip())
        if not match or match[1] not in OF_THE_LINK + OF_THE_SIGNAL:
            kinds = ", ".join(OF_THE_LINK + OF_THE_SIGNAL)
            raise BciError(f'"{text}" is no fault. Write KIND[:CHANNEL][@START[+SECONDS]], with one of: {kinds}.')
        return cls(match[1], float(match[3] or 0), float(match[4] or np.inf), match[2] or "C3")

    def during(self, time_s: np.ndarray) -> np.ndarray:
        return (time_s >= self.at_s) & (time_s < self.at_s + self.seconds)

    def spoil(
        self, eeg: np.ndarray, time_s: np.ndarray, column: int, rate_hz: float, noise: np.random.Generator
    ) -> None:
        rows = self.during(time_s)
        if self.kind in ("nan", "rail", "flat"):
            eeg[rows, column] = {"nan": np.nan, "rail": RAIL_UV, "flat": 0.0}[self.kind]
        elif self.kind == "noisy":
            eeg[rows, column] += 150 * noise.normal(size=rows.sum())
        elif self.kind.startswith("mains"):
            eeg[rows, column] += 200 * np.sin(2 * np.pi * int(self.kind[-2:]) * time_s[rows])
        elif self.kind == "impedance":
            eeg[rows] += 60 * np.sin(2 * np.pi * rate_hz / 4 * time_s[rows] + 0.5)[:, None]
