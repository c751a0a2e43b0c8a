"""From the scores of sessions to tables and tests across people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from bci_app.analysis import permutations
from bci_app.common.metrics import bits_per_minute, chance_level
from bci_app.study.per_session import Evoked
from bci_app.study.tables import CorrelationRow, PairRow, ParticipantRow, make_frame

_SUMMARISED = ["accuracy", "balanced_accuracy", "auc", "bits_epoch", "bits_stimulation", "bits_wall"]
_LEAST_FOR_CORRELATION = 4


def _average_by_trials(sessions: pd.DataFrame, column: str) -> float | None:
    known = sessions[sessions[column].notna()]
    if known.empty:
        return None
    return float(np.average(known[column], weights=known["trials"].fillna(1).astype(float)))


def _combine(sessions: pd.DataFrame) -> ParticipantRow:
    """One person's sessions, for one condition and method."""
    first = sessions.iloc[0]
    trials = int(sessions["trials"].sum())
    options = int(sessions["options"].min()) if trials else 0
    accuracy = _average_by_trials(sessions, "accuracy")

    def compute_bit_rate(seconds_column: str) -> float | None:
        seconds = _average_by_trials(sessions, seconds_column)
        return bits_per_minute(accuracy, options, seconds) if accuracy is not None and seconds else None

    return ParticipantRow(
        participant=first["participant"],
        condition=first["condition"],
        method=first["method"],
        trials=trials,
        accuracy=accuracy,
        balanced_accuracy=_average_by_trials(sessions, "balanced_accuracy"),
        auc=_average_by_trials(sessions, "auc"),
        behaviour=_average_by_trials(sessions, "behaviour"),
        chance_level=chance_level(trials, options) if trials else None,
        bits_epoch=compute_bit_rate("epoch_s"),
        bits_stimulation=compute_bit_rate("stimulation_s"),
        bits_wall=compute_bit_rate("wall_s"),
    )


def combine_sessions(sessions: pd.DataFrame) -> pd.DataFrame:
    """From `SessionRow`s to `ParticipantRow`s. A person's sessions count by their trials."""
    groups = sessions.groupby(["participant", "condition", "method"])
    return make_frame(ParticipantRow, (_combine(group) for _, group in groups))


def summarise(participants: pd.DataFrame) -> pd.DataFrame:
    """For each condition and method: the number of people, how many are above chance, and their means."""
    marked = participants.assign(above_chance=participants["accuracy"] > participants["chance_level"])
    groups = marked.groupby(["condition", "method"])
    counts = groups.agg(people=("participant", "size"), above_chance=("above_chance", "sum"))
    return counts.join(groups[_SUMMARISED].mean()).reset_index()


def compare_pairs(scores: pd.DataFrame, permutation_count: int) -> pd.DataFrame:
    """`PairRow`s for every pair of columns of a frame with one row a person, among those who have them all."""
    complete = scores.dropna()
    if len(complete) < 2 or len(complete.columns) < 2:
        return make_frame(PairRow, ())
    pairs = permutations.pairwise(complete.to_numpy(), list(complete.columns), permutation_count)
    return make_frame(PairRow, (PairRow(**pair) for pair in pairs))


def compare_conditions_and_methods(participants: pd.DataFrame, permutation_count: int) -> pd.DataFrame:
    """Conditions within each method, and methods within each condition."""
    families = []
    for fixed, varied in (("method", "condition"), ("condition", "method")):
        for within, rows in participants.groupby(fixed, sort=False):
            for measure in ("accuracy", "auc"):
                scores = rows.pivot(index="participant", columns=varied, values=measure)
                pairs = compare_pairs(scores, permutation_count)
                pairs.insert(0, "within", within)
                pairs.insert(1, "measure", measure)
                families.append(pairs)
    return pd.concat(families, ignore_index=True) if families else pd.DataFrame()


def correlate_behaviour(participants: pd.DataFrame) -> pd.DataFrame:
    """Pearson's r between right answers and right decisions, over people."""
    rows = []
    for (condition, method), group in participants.groupby(["condition", "method"], sort=False):
        pairs = group[["behaviour", "accuracy"]].dropna()
        both_vary = (pairs.nunique() > 1).all()
        if len(pairs) >= _LEAST_FOR_CORRELATION and both_vary:
            r, p_value = stats.pearsonr(pairs["behaviour"], pairs["accuracy"])
            rows.append(CorrelationRow(condition=condition, method=method, people=len(pairs), r=r, p_value=p_value))
    return make_frame(CorrelationRow, rows)


@dataclass(frozen=True)
class GrandAverage:
    channel: str
    times: list[float]  # seconds from the marker
    target: list[list[float]]  # people by times, in microvolts
    nontarget: list[list[float]]
    p_values: list[float]  # at each time, corrected over time


def average_evoked(by_person: Mapping[str, Sequence[Evoked]], permutation_count: int) -> GrandAverage:
    """Target against non-target at each time. Each person counts once."""
    sessions = [evoked for theirs in by_person.values() for evoked in theirs]
    size = min(len(evoked["times_s"]) for evoked in sessions)
    targets = []
    nontargets = []
    for theirs in by_person.values():
        targets.append(np.mean([evoked["target"][:size] for evoked in theirs], axis=0))
        nontargets.append(np.mean([evoked["nontarget"][:size] for evoked in theirs], axis=0))
    return GrandAverage(
        channel="/".join(sorted({evoked["channel"] for evoked in sessions})),
        times=sessions[0]["times_s"][:size].round(4).tolist(),
        target=np.array(targets).tolist(),
        nontarget=np.array(nontargets).tolist(),
        p_values=permutations.paired(np.array(targets) - np.array(nontargets), permutation_count).tolist(),
    )
