"""Event-related recordings without their labels, and what became of them."""

from dataclasses import dataclass, replace

import numpy as np

from bci_app import Decision, Event, Marker, Recording
from bci_app.common.markers import parse, stimulus


@dataclass(frozen=True)
class Selections:
    labelled: Recording
    targets: list

    @property
    def unlabelled(self):
        return strip_labels(self.labelled)

    @property
    def is_target(self):
        return list_is_target(self.labelled)


def strip_labels(recording):
    markers = [Marker(m.time, m.text.removesuffix("/target").removesuffix("/nontarget")) for m in recording.markers]
    return replace(recording, markers=tuple(marker for marker in markers if not marker.text.startswith("bci/cue")))


def list_is_target(recording):
    meanings = [parse(marker.text) for marker in recording.markers]
    return np.array([meaning.is_target for meaning in meanings if meaning.verb == "stimulus"])


def cut_speller(recording, axis, repetitions, trials=slice(None)):
    """One axis of a matrix speller, as selections of six options."""
    flashes = [marker for marker in recording.markers if marker.text.startswith(f"stimulus/{axis}")]
    size = 6 * repetitions
    markers, targets = [], []
    for first in range(0, len(flashes), size)[trials]:
        trial = flashes[first : first + size]
        markers += [Marker(trial[0].time - 0.01, "trial"), *trial]
        targets.append(next(parse(marker.text).word for marker in trial if marker.text.endswith("/target")))
    return Selections(replace(recording, markers=tuple(markers)), targets)


def deal_options(recording, size=30, seed=0):
    """For an oddball run that has no options: in each trial, the targets become one of six, and the rest the others."""
    random = np.random.default_rng(seed)
    stimuli = [marker for marker in recording.markers if marker.text.startswith("stimulus")]
    markers, targets = [], []
    for first in range(0, len(stimuli) - size + 1, size):
        target, *others = random.permutation(list("abcdef")).tolist()
        targets.append(target)
        markers.append(Marker(stimuli[first].time - 0.01, "trial"))
        for marker in stimuli[first : first + size]:
            option = target if parse(marker.text).is_target else str(random.choice(others))
            markers.append(Marker(marker.time, stimulus(option, target)))
    return Selections(replace(recording, markers=tuple(markers)), targets)


def deal_rounds_anew(recording, seed):
    """Of `cut_speller`: the six options of every round are shuffled, so that none is the target."""
    texts = np.array([marker.text for marker in recording.markers if marker.text != "trial"])
    rounds = texts[: len(texts) // 6 * 6].reshape(-1, 6)
    dealt = np.random.default_rng(seed).permuted(rounds, axis=1).flat
    markers = [m if m.text == "trial" else replace(m, text=str(next(dealt, m.text))) for m in recording.markers]
    return replace(recording, markers=tuple(markers))


def list_choices(outputs):
    return [output.choice for output in outputs if isinstance(output, Decision)]


def list_scores(outputs):
    return [output.score or 0 for output in outputs if isinstance(output, Event)]
