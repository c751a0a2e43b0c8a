"""Which channels of a stream are EEG, what they are called, and their unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.common.rig import Eeg
from hardware.header import StreamHeader

CAPS = {
    "A": "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz M1 M2 AFz CPz POz",
    "B": "Fp1 Fp2 Fz F7 F8 FC1 FC2 Cz C3 C4 T7 T8 CPz CP1 CP2 CP5 CP6 TP9 TP10 Pz P3 P4 O1 O2",
    "C": "Fp1 Fp2 Fz F1 F2 F3 F4 FC1 FC2 FC3 FC4 Cz C1 C2 C3 C4 CPz CP1 CP2 Pz P3 P4 M1 M2",
}
NEAR_EYES = ("Fp1", "Fp2", "Fpz", "AF7", "AF8", "F7", "F8", "F9", "F10")

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SITE = re.compile(r"(FP|AF|FT|FC|TP|CP|PO|[FTCPOIMA])(\d{1,2}|Z)")
_NOT_EEG = re.compile(
    r"gyro|acc|gps|qua[rt]|aux|tri?g|status|^sti|marker|event|batt|counter|packet|valid|index|time|e[ocmk]g|ppg|gsr",
    re.IGNORECASE,
)
_TO_MICROVOLTS = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3}
_MICROVOLTS = ("uv", "\u03bcv", "microv", "microvolt")


def standard_label(label: str) -> str:
    """A scalp site in 10-10 spelling ("EEG fc5." is "FC5", "T3" is "T7"); any other label as it is."""
    bare = re.sub(r"^EEG[ _-]+|-(REF|LE|AVG)$", "", label.strip(". ").upper())
    if not _SITE.fullmatch(bare):
        return label.strip()
    return _OLD_NAMES.get(bare, bare).replace("FP", "Fp").replace("Z", "z")


def unit_scale(unit: str) -> float | None:
    """The factor to microvolts, or None for a unit we do not know."""
    name = unit.strip().casefold().removesuffix("s")
    return 1.0 if name in _MICROVOLTS else _TO_MICROVOLTS.get(name)


@dataclass(frozen=True)
class Layout:
    labels: tuple[str, ...]  # of every channel in the stream
    eeg: tuple[int, ...]  # the columns that are EEG
    scale: np.ndarray  # for each column, the factor that gives microvolts; 1 where it is not EEG
    unit_known: bool

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.labels[index] for index in self.eeg)

    @cached_property
    def columns(self) -> slice | list[int]:
        """Picks the EEG, without a copy where it lies side by side."""
        together = self.eeg[-1] - self.eeg[0] + 1 == len(self.eeg)
        return slice(self.eeg[0], self.eeg[-1] + 1) if together else list(self.eeg)

    def microvolts(self, samples: np.ndarray) -> np.ndarray:
        return (samples * self.scale).astype(np.float32, copy=False)


def find_layout(header: StreamHeader, settings: Eeg) -> Layout:
    """Name a stream's channels, and find its EEG and its unit. The rig file's `settings` overrule the header."""
    limits.check_stream(header.name, len(header.labels), header.rate_hz)
    labels, eeg = _name_channels(header, settings)
    if settings.channels:
        eeg = sorted(set(pick_channels(labels, settings.channels, "The rig file", header.name)))
    names = [labels[index].casefold() for index in eeg]
    if not names:
        raise BciError(f'"{header.name}" has no EEG channel: {", ".join(labels)}. List them as channels under [eeg].')
    twice = sorted({labels[index] for index in eeg if names.count(labels[index].casefold()) > 1})
    if twice:
        raise BciError(f'"{header.name}" has two channels called {", ".join(twice)}. Rename one at its source.')
    factors = [unit_scale(header.units[index] if settings.unit == "auto" else settings.unit) for index in eeg]
    scale = np.ones(len(labels), np.float32)
    scale[eeg] = [factor or 1.0 for factor in factors]
    return Layout(labels=tuple(labels), eeg=tuple(eeg), scale=scale, unit_known=None not in factors)


def _name_channels(header: StreamHeader, settings: Eeg) -> tuple[list[str], list[int]]:
    """The label of every column, and the columns that look like EEG."""
    labels = [standard_label(label) or f"Channel {index + 1}" for index, label in enumerate(header.labels)]
    is_eeg = [
        kind.strip().casefold() in ("", "eeg", "signal") and not _NOT_EEG.search(label)
        for label, kind in zip(labels, header.types)
    ]
    if settings.cap and not any(_SITE.fullmatch(label.upper()) for label in labels):
        if len(labels) < 24:
            raise BciError(f'Cap {settings.cap} has 24 channels, but "{header.name}" has {len(labels)}. Remove "cap".')
        labels[:24] = CAPS[settings.cap].split()
        is_eeg = [index < 24 for index in range(len(labels))]
    renames = {standard_label(old).casefold(): standard_label(new) for old, new in settings.labels.items()}
    for index, label in enumerate(labels):
        new_label = renames.get(label.casefold())
        if new_label:
            labels[index] = new_label
            is_eeg[index] = not _NOT_EEG.search(new_label)
    return labels, [index for index, chosen in enumerate(is_eeg) if chosen]


def pick_channels(available: Sequence[str], wanted: Sequence[str], who: str, source: str) -> list[int]:
    """The position of each wanted channel."""
    positions = {standard_label(label).casefold(): index for index, label in enumerate(available)}
    keys = [standard_label(label).casefold() for label in wanted]
    missing = [label for label, key in zip(wanted, keys) if key not in positions]
    if missing:
        raise BciError(
            f'{who} needs channels that "{source}" lacks: {", ".join(missing)}. It has: {", ".join(available)}. '
            "Map them with labels under [eeg] in the rig file, or calibrate again."
        )
    return [positions[key] for key in keys]


def looks_like_volts(samples: np.ndarray) -> bool:
    """EEG moves by microvolts from sample to sample, so steps a thousand times smaller mean another unit."""
    steps = np.abs(np.diff(samples[:20_000], axis=0))
    moving = steps[np.isfinite(steps) & (steps > 0)]
    return len(moving) > 0 and float(np.median(moving)) < 1e-3
