"""Sessions whose truth is known, written in the stored format without any of the program's own code."""

import json
import struct
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_app import Marker, Recording
from tests.support import bci

RATE_HZ = 125.0
SIDES = ("left", "right", "neither")
SIDE_HZ = {"left": 10.0, "right": 15.0, "neither": 20.0}
FINGERS = ("left-little", "left-index", "right-index", "right-little")
_SAMPLE_SESSION = Path(__file__).parent / "samples/version1/session/session.json"


@dataclass(frozen=True)
class Cued:
    """A sustained trial. A decoder that works gets it right exactly if the EEG `shows` the side of the `cue`."""

    cue: str
    shows: str | None
    condition: str = "audio"
    answered_right: bool = True


def cue_sides(count, *, misses=0, wrong_answers=0, condition="audio"):
    """Each side in turn. In the first `misses` trials the EEG shows the next side instead."""
    trials = []
    for index in range(count):
        shown = index + 1 if index < misses else index
        trials.append(Cued(SIDES[index % 3], SIDES[shown % 3], condition, answered_right=index >= wrong_answers))
    return trials


def make_bump(time_s, peak_s, width_s):
    return np.exp(-0.5 * ((time_s - peak_s) / width_s) ** 2)


def make_ripple(time_s, centre_s):
    """A response of about 120 ms. It has no mean, so a high-pass filter does not smear it into other times."""
    return make_bump(time_s, centre_s, 0.025) * np.sin(2 * np.pi * 12 * (time_s - centre_s))


class Planted:
    """White noise, to which trials are added one after the other."""

    def __init__(self, channels, *, seed, noise_uv=1.0, longest_s=400):
        self.channels = tuple(channels)
        self.random = np.random.default_rng(seed)
        self.stamps = np.arange(round(longest_s * RATE_HZ)) / RATE_HZ
        self.samples = self.random.normal(0, noise_uv, (len(self.stamps), len(channels)))
        self.markers = []
        self.attempts = []
        self.onsets_s = []
        self.now_s = 4.0
        self.block = 1

    def mark(self, text, after_s=0.0):
        self.markers.append(Marker(self.now_s + after_s, text))

    def add(self, onset_s, course, sizes_uv):
        """`course` begins at `onset_s`, and `sizes_uv` scales it for each channel that it names."""
        first = round(onset_s * RATE_HZ)
        for channel, size_uv in sizes_uv.items():
            self.samples[first : first + len(course), self.channels.index(channel)] += size_uv * course

    def add_sustained(self, trial, *, size_uv=20.0, wall_s=6.0):
        """3.6 s of the shown side's rhythm at Pz."""
        self._begin(trial.condition, SIDES, trial.cue)
        self.mark(f"attend/{trial.cue}", 1.0)
        self.mark("bci/end", 4.6)
        self.onsets_s.append(self.now_s + 1.0)
        if trial.shows:
            rhythm = np.sin(2 * np.pi * SIDE_HZ[trial.shows] * self.stamps[self.stamps < 3.6])
            self.add(self.now_s + 1.0, rhythm, {"Pz": size_uv})
        answer = "rising" if trial.answered_right else "falling"
        response = {"response": answer, "expected": "rising", "response_correct": trial.answered_right}
        self._end(stimulation_s=3.6, wall_s=wall_s, response_s=0.5, **response)

    def add_stimuli(self, options, target, respond, *, rounds=1, condition="", spoken=False, **logged):
        """A stimulus every 0.8 s. `respond(onset_s, option)` adds the response to each."""
        self._begin(condition, options, target)
        order = np.concatenate([self.random.permutation(options) for _ in range(rounds)])
        for index, option in enumerate(order.tolist(), 1):
            if spoken:
                self.mark(f"bci/word/{option}", 0.8 * index - 0.4)
            label = "target" if option == target else "nontarget"
            self.mark(f"stimulus/{option}/{label}", 0.8 * index)
            respond(self.now_s + 0.8 * index, option)
        stimulation_s = 0.8 * len(order)
        self.mark("bci/end", stimulation_s + 0.8)
        self._end(stimulation_s=stimulation_s, wall_s=stimulation_s + 1.6, **logged)

    def _begin(self, condition, options, target):
        number = len(self.attempts) + 1
        self.mark(f"bci/trial/{number}")
        if condition:
            self.mark(f"bci/condition/{condition}")
        self.mark("/".join(["bci/options", *options]))
        self.mark(f"bci/cue/{target}")
        self.attempts.append(
            {
                "kind": "trial",
                "trial": number,
                "block": self.block,
                "condition": condition,
                "options": len(options),
                "target": target,
                "status": "done",
                "reason": "",
                "began": self.now_s,
            }
        )

    def _end(self, **logged):
        self.attempts[-1].update(logged, markers=len(self.markers))
        self.now_s += logged["wall_s"]

    def as_recording(self):
        count = round((self.now_s + 2) * RATE_HZ)
        assert count <= len(self.stamps), "raise longest_s"
        samples = self.samples[:count].astype(np.float32)
        return Recording("planted", self.channels, RATE_HZ, samples, self.stamps[:count], tuple(self.markers))

    def save(self, root, protocol, *, participant="P1", day=1, minute=0, mode="calibration"):
        """Write a session folder below `root`. `protocol` is the text of a protocol file."""
        folder = root / participant / (f"day{day}-{minute}" if minute else f"day{day}")
        folder.mkdir(parents=True)
        (folder / "protocol.toml").write_text(protocol, encoding="utf-8")
        info = json.loads(_SAMPLE_SESSION.read_text(encoding="utf-8"))
        info["participant"] = participant
        info["started"] = f"2024-01-{day:02}T12:{minute:02}:00+00:00"
        info["mode"] = mode
        info["protocol"] = tomllib.loads(bci("protocol", folder / "protocol.toml"))
        (folder / "session.json").write_text(json.dumps(info), encoding="utf-8")
        log = [Marker(attempt["began"] + attempt["wall_s"], json.dumps(attempt)) for attempt in self.attempts]
        (folder / "recording.xdf").write_bytes(_pack_xdf(self.as_recording(), log))
        return folder


def plant_sides(trials, *, seed, channels=("Cz", "Pz"), **each):
    planted = Planted(channels, seed=seed)
    for trial in trials:
        planted.add_sustained(trial, **each)
    return planted


def plant_fingers(course, sizes_uv, *, seed, trials=8, rounds=4, misses=0, noise_uv=1.0):
    """`course` follows each pulse on the attended finger. In the first `misses` trials that is not the cued one."""
    planted = Planted(sizes_uv, seed=seed, noise_uv=noise_uv)
    for index in range(trials):
        attended = FINGERS[(index + 1 if index < misses else index) % 4]

        def respond(onset_s, finger, attended=attended):
            if finger == attended:
                planted.add(onset_s, course, sizes_uv)

        planted.add_stimuli(FINGERS, FINGERS[index % 4], respond, rounds=rounds)
    return planted


def _pack_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def _pack_stream(number, description, count, body):
    header = _pack_chunk(2, struct.pack("<I", number) + f"<info>{description}</info>".encode())
    samples = _pack_chunk(3, struct.pack("<IBI", number, 4, count) + body)
    clock_offset = _pack_chunk(4, struct.pack("<Idd", number, 0.0, 0.0))
    return header + samples + clock_offset


def _pack_texts(number, name, kind, markers):
    description = (
        f"<name>{name}</name><type>{kind}</type><channel_count>1</channel_count>"
        "<nominal_srate>0</nominal_srate><channel_format>string</channel_format>"
    )
    body = b""
    for marker in markers:
        text = marker.text.encode()
        body += struct.pack("<BdBI", 8, marker.time, 4, len(text)) + text
    return _pack_stream(number, description, len(markers), body)


def _pack_eeg(number, recording):
    width = len(recording.channels)
    channels = "".join(
        f"<channel><label>{name}</label><type>EEG</type><unit>uV</unit></channel>" for name in recording.channels
    )
    description = (
        f"<name>planted</name><type>EEG</type><channel_count>{width}</channel_count>"
        f"<nominal_srate>{recording.rate_hz}</nominal_srate><channel_format>float32</channel_format>"
        f"<desc><channels>{channels}</channels></desc>"
    )
    rows = np.empty(len(recording.stamps), [("stamp_bytes", "u1"), ("stamp", "<f8"), ("values", "<f4", (width,))])
    rows["stamp_bytes"] = 8
    rows["stamp"] = recording.stamps
    rows["values"] = recording.samples
    return _pack_stream(number, description, len(rows), rows.tobytes())


def _pack_xdf(recording, log):
    return b"".join(
        [
            b"XDF:",
            _pack_chunk(1, b"<info><version>1.0</version></info>"),
            _pack_eeg(1, recording),
            _pack_texts(2, "bci-markers", "Markers", recording.markers),
            _pack_texts(3, "bci-log", "SessionLog", log),
        ]
    )
