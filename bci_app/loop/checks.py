"""Checks of the EEG and the disk, each with a pass, warning or failure and a remedy."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from bci_app.signal import quality
from bci_app.signal.channels import looks_like_volts
from bci_app.signal.stamps import measure_timing

_SPARE_BYTES = 100 * 2**20
_REMEDIES = {
    quality.INVALID: "Restart the streamer.",
    quality.RAILED: "Gel and reseat these electrodes, and the reference and ground.",
    quality.FLAT: "Check their leads and the cap's plug.",
    quality.IMPEDANCE: "Switch impedance measurement off in the streamer.",
    quality.NOISY: "Add gel, part the hair, and ask the participant to relax.",
    quality.MAINS: "Lower their impedance, and move power cables away.",
}


@dataclass(frozen=True)
class Finding:
    level: Literal["pass", "warning", "failure"]
    name: str
    text: str
    remedy: str = ""

    @classmethod
    def of(cls, error: Exception, name: str) -> "Finding":
        """Our errors give the cause first, and then the fix."""
        cause, _, fix = str(error).partition(". ")
        return cls("failure", name, cause.rstrip("."), fix)

    def __str__(self) -> str:
        return f"{self.name}: {self.text}. {self.remedy}".strip()


def check_channels(samples: np.ndarray, channels: Sequence[str], rate_hz: float) -> list[Finding]:
    if looks_like_volts(samples):
        return [Finding("failure", "Unit", "the values are too small for microvolts", 'Set unit = "V" under [eeg].')]
    grades, findings = quality.grade(samples, rate_hz), []
    for name, state in dict.fromkeys((str(grade), grade.state) for grade in grades if grade.state != quality.GOOD):
        bad = [channel for channel, grade in zip(channels, grades) if str(grade) == name]
        fatal = state == quality.INVALID or (
            state not in (quality.NOISY, quality.MAINS) and 2 * len(bad) > len(channels)
        )
        level: Literal["warning", "failure"] = "failure" if fatal else "warning"
        findings.append(Finding(level, "Channels", f"{name}: {', '.join(bad)}", _REMEDIES[state]))
    noise = np.median([grade.noise_uv for grade in grades])
    return findings or [Finding("pass", "Channels", f"all {len(channels)} are good, about {noise:.0f} uV RMS")]


def check_timing(stamps: np.ndarray, rate_hz: float) -> list[Finding]:
    true, nearer = measure_timing(stamps, rate_hz), "Bring the receiver nearer, and charge the amplifier."
    lost = f"{len(true.gaps)} gaps, {sum(seconds for _, seconds in true.gaps):.2f} s lost" if true.gaps else "none"
    rate = f"{true.rate_hz:.2f} Hz, declared {rate_hz:g}"
    rows = [
        (abs(true.rate_hz / rate_hz - 1) > 0.01, "Sampling rate", rate, "Check the rate set in the streamer."),
        (true.jitter_s > 0.01, "Jitter", f"{true.jitter_s * 1e3:.1f} ms", nearer),
        (bool(true.gaps), "Gaps", lost, nearer),
        (bool(true.jumps), "Clock jumps", str(true.jumps or "none"), "Restart the streamer."),
    ]
    return [
        Finding("warning", name, text, fix) if bad else Finding("pass", name, text) for bad, name, text, fix in rows
    ]


def check_disk(folder: Path, needed_bytes: float) -> Finding:
    existing = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    free, needed = shutil.disk_usage(existing).free, needed_bytes + _SPARE_BYTES
    text = f"{free / 2**20:,.0f} MB free, {needed / 2**20:,.0f} MB needed"
    if free < needed:
        return Finding("failure", "Disk", text, "Free some space, or choose another --sessions folder.")
    return Finding("pass", "Disk", text)


def recording_bytes(channels: int, rate_hz: float, seconds: float) -> float:
    return (4 * channels + 10) * rate_hz * seconds
