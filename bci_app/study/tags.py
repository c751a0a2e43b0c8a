"""Žák and Grosse-Wentrup's analysis: one model for each tag with people pooled, and permutation tests."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from bci_app.analysis import permutations
from bci_app.common.errors import BciError
from bci_app.decoding.decoders import make_estimator, preprocessing_for
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.channels import pick_channels
from bci_app.study.inputs import Options
from bci_app.study.tasks import Failure, Runner

PUBLISHED_SHORTEST_S = 2.0
_HELD_OUT = 0.2


def pooled(people: Sequence[str], sessions: Sequence[dict[str, Any]]) -> dict[str, np.ndarray]:
    """On the channels that all sessions have."""
    channels = [name for name in sessions[0]["channels"] if all(name in other["channels"] for other in sessions)]
    if not channels or len({session["epochs"].shape[2] for session in sessions}) > 1:
        raise BciError("These sessions differ in their window or share no channel. Evaluate them apart.")
    rows = [
        {key: session[key] for key in ("truth", "tags", "seconds")}
        | {"epochs": session["epochs"][:, pick_channels(session["channels"], channels, "Pooling", person)]}
        | {"trials": session["trials"] + 10**6 * index, "people": np.full(len(session["truth"]), person)}
        for index, (person, session) in enumerate(zip(people, sessions))
    ]
    return {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}


def split_scores(words: dict[str, np.ndarray], protocol: Protocol, split: int) -> np.ndarray:
    """NaN for the words trained on. A fifth of each person's trials is held out, which also keeps the class ratio."""
    random, test = np.random.default_rng(split), np.zeros(len(words["truth"]), bool)
    for person in np.unique(words["people"]):
        trials = random.permutation(np.unique(words["trials"][words["people"] == person]))
        test |= np.isin(words["trials"], trials[: max(round(_HELD_OUT * len(trials)), 1)])
    if len(set(words["truth"][~test])) < 2:
        raise BciError("A tag has too few words to train on. Record more, or lower --shortest-word.")
    estimator = make_estimator(protocol, preprocessing_for(protocol, 250))
    estimator.fit(words["epochs"][~test], words["truth"][~test], words["trials"][~test])
    scores = np.full(len(test), np.nan)
    scores[test] = estimator.decision_function(words["epochs"][test])
    return scores


def _row(tag: str, person: str, words: dict[str, np.ndarray], scores: np.ndarray, count: int) -> dict[str, Any]:
    theirs = (words["people"] == person) | (not person)
    truth, scores = words["truth"][theirs], scores[:, theirs]
    tested = ~np.isnan(scores)
    labels, values = np.broadcast_to(truth, scores.shape)[tested], scores[tested]
    right, both = (values > 0) == labels, len(set(labels)) == 2
    return {
        "tag": tag,
        "participant": person or None,
        "words": len(truth),
        "accuracy": float(right.mean()),
        "always_nontarget": float(1 - labels.mean()),
        "balanced_accuracy": float(right[labels].mean() + right[~labels].mean()) / 2 if both else None,
        "auc": float(roc_auc_score(labels, values)) if both else None,
        "p_value": permutations.against_chance(
            truth, np.where(tested, scores > 0, np.nan), words["people"][theirs], count
        ),
    }


def tag_statistics(
    words: dict[str, np.ndarray], protocol: Protocol, options: Options, runner: Runner
) -> dict[str, Any]:
    """Rows without a participant are those of everyone together."""
    seconds = words["seconds"] + 0.005  # markers follow the sound card's clock, which drifts
    kept = seconds >= options.shortest_word_s
    if not kept.any():
        raise BciError(f"No word lasts {options.shortest_word_s:g} s. Lower --shortest-word.")
    tags, people = (sorted(set(words[key][kept].tolist())) for key in ("tags", "people"))
    rows, count = [], options.permutations
    for tag in tags:
        group = {key: values[kept & (words["tags"] == tag)] for key, values in words.items()}
        tasks = [(split_scores, group, protocol, split) for split in range(options.splits)]
        scores = runner.run(f"Tag {tag}, {protocol.decoding.decoder}", tasks)
        if failure := next((result for result in scores if isinstance(result, Failure)), None):
            raise BciError(failure.reason)
        rows += [_row(tag, who, group, np.array(scores), count) for who in ("", *sorted(set(group["people"].tolist())))]
    short = {"words": len(kept), "under_two_seconds": int(np.sum(seconds < PUBLISHED_SHORTEST_S))}
    result = {"decoder": protocol.decoding.decoder, **short, "dropped": int(np.sum(~kept)), "scores": rows}
    cells = {(row["participant"], row["tag"]): row["accuracy"] for row in rows}
    table = np.array([[cells[who, tag] for tag in tags] for who in people if all((who, tag) in cells for tag in tags)])
    if len(table) < 2 or len(tags) < 2:
        return {**result, "permanova": None, "pairs": []}
    across = dict(zip(("pseudo_f", "p_value"), permutations.permanova(table, count)))
    return {**result, "permanova": across, "pairs": permutations.pairwise(table, tags, count)}
