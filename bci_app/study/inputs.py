"""What an evaluation is run on, and with which settings."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bci_app.analysis.cleaning import ITERATIONS
from bci_app.analysis.permutations import PERMUTATIONS
from bci_app.common.errors import BciError
from bci_app.common.markers import Marker, parse
from bci_app.paradigms.catalogue import from_dict, with_overrides
from bci_app.paradigms.protocol import Protocol
from bci_app.storage.recording import Recording
from bci_app.storage.session import Session, find_sessions, read_input


@dataclass(frozen=True)
class Options:
    decoders: tuple[str, ...] = ()  # empty takes auto and the paper's own, unless that is EEGNet
    repeats: int = 1000
    splits: int = 10
    permutations: int = PERMUTATIONS
    ica_iterations: int = ITERATIONS  # 0 leaves ICA out
    shortest_word_s: float = 0.0


@dataclass(frozen=True)
class Item:
    """One session or recording. It is small, so that it can be sent to whichever machine reads the files."""

    path: str
    participant: str
    name: str
    started: str
    settings: str  # the protocol as JSON
    mains_hz: int
    simulated: bool
    files: tuple[tuple[int, int], ...]  # sizes and times, which tell a changed input from a cached one
    shuffled: bool = False

    def protocol(self, decoder: str = "auto") -> Protocol:
        return with_overrides(from_dict(json.loads(self.settings), self.path), decoding={"decoder": decoder})

    def recordings(self) -> list[Recording]:
        parts = read_input(self.path)[1]
        return [_shuffled(part) for part in parts] if self.shuffled else parts


def _shuffled(recording: Recording) -> Recording:
    """The labels change places among the markers that carry one."""
    markers = list(recording.markers)
    meanings = enumerate(parse(marker.text) for marker in markers)
    labelled = [index for index, m in meanings if m.is_target is not None or (m.verb == "attend" and m.word)]
    labels = [markers[index].text.rpartition("/")[2] for index in labelled]
    for index, label in zip(labelled, np.random.default_rng(len(recording.stamps)).permutation(labels)):
        markers[index] = Marker(markers[index].time, f"{markers[index].text.rpartition('/')[0]}/{label}")
    return replace(recording, markers=tuple(markers))


def _item(path: Path, protocol: Protocol | None, shuffled: bool) -> Item:
    files = sorted(path.glob("recording*.xdf")) if path.is_dir() else [path] * path.exists()
    stamps = tuple((file.stat().st_size, file.stat().st_mtime_ns) for file in files)
    if path.is_dir():
        info = Session.open(path).info
        chosen = from_dict(info["protocol"], str(path))
        facts = (
            info["participant"],
            path.name,
            info["started"],
            chosen.model_dump_json(),
            info["rig"]["eeg"]["mains_hz"],
        )
        return Item(str(path), *facts, bool(info.get("simulated")), stamps, shuffled)
    if not files:
        raise BciError(f"There is no {path}. Check the path.")
    if protocol is None:
        raise BciError("A recording does not say what it holds. Pass --protocol external-erp or external-sustained.")
    return Item(str(path), path.parent.name, path.name, "", protocol.model_dump_json(), 50, False, stamps, shuffled)


def find_items(inputs: Sequence[Path], protocol: Protocol | None, shuffled: bool) -> tuple[list[Item], list[dict]]:
    """The items, oldest first for each participant, and the problems. A plain recording's folder names its person."""
    items, problems = [], []
    for path in dict.fromkeys(path.resolve() for given in inputs for path in find_sessions(given) or [given]):
        try:
            items.append(_item(path, protocol, shuffled))
        except (BciError, KeyError) as error:
            problems.append({"input": f"{path.parent.name}/{path.name}", "reason": str(error)})
    return sorted(items, key=lambda item: (item.participant, item.started, item.name)), problems
