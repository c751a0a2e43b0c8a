"""From recordings to a model and its verdict."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bci_app.common.errors import BciError
from bci_app.decoding.confounds import mean_auc, warn_of_confounds
from bci_app.decoding.decoders import looks_for, make_estimator, preprocessing_from
from bci_app.decoding.estimators.base import PROGRESS
from bci_app.decoding.examples import Examples, collect, split_by_condition
from bci_app.decoding.model import Model, Scorer
from bci_app.decoding.recentring import typical_covariance
from bci_app.decoding.validation import FOLDS, Cleaner, calibration, figures, held_out_logits
from bci_app.decoding.verdict import ALPHA, verdict
from bci_app.paradigms.catalogue import with_overrides
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.preprocessing import Preprocessing
from bci_app.storage.recording import Recording

LEAST_PER_CLASS = 4


def explain_shortage(examples: Examples, classes: Sequence[str]) -> str:
    """Why these examples are too few to train on, or "" if they will do."""
    counts = Counter(examples.labels.tolist())
    if len(classes) >= 2 and min(counts[name] for name in classes) >= LEAST_PER_CLASS:
        return ""
    have = ", ".join(f"{counts[name]} {name}" for name in classes)
    return f"training needs two classes or more with {LEAST_PER_CLASS} examples each, and there are {have}"


def validate(
    examples: Examples,
    protocol: Protocol,
    steps: Preprocessing,
    condition: str,
    end_s: float,
    cleaner: Cleaner | None = None,
) -> tuple[Scorer, np.ndarray]:
    """A scorer whose estimator is not fitted yet, and its calibrated held-out scores."""
    erp, estimator = protocol.kind == "erp", make_estimator(protocol, steps, condition)
    logits = held_out_logits(estimator, examples.epochs[..., : steps.samples_until(end_s)], examples, erp, cleaner)
    scale, bias = calibration(logits, np.unique(examples.labels, return_inverse=True)[1], erp)
    return Scorer(condition, end_s, estimator, scale, bias), scale * logits + np.array(bias)


def cross_validate(recordings: Sequence[Recording], protocol: Protocol, mains_hz: float) -> dict[str, dict[str, Any]]:
    """The held-out figures of each condition that has enough data, without fitting a model."""
    steps = preprocessing_from(recordings, protocol, mains_hz)
    examples = collect(recordings, protocol, steps)
    return {
        name or "all": figures(
            validate(group, protocol, steps, name, steps.window_s[1])[1], group, protocol.kind == "erp"
        )
        for name, group in split_by_condition(examples, protocol)
        if not explain_shortage(group, sorted(set(examples.labels.tolist())))
    }


@contextmanager
def _reporting(progress: Callable[[float, float], None], done: float, total: int) -> Iterator[None]:
    def advance(share: float) -> None:
        nonlocal done
        done += share / (FOLDS + 1)
        progress(done, total)

    advance(0)
    token = PROGRESS.set(advance)
    try:
        with threadpool_limits(1):  # the matrices are small, and threads only get in each other's way
            yield
    finally:
        PROGRESS.reset(token)


def train(
    recordings: Sequence[Recording],
    protocol: Protocol,
    mains_hz: float = 50,
    recorded: str = "",
    progress: Callable[[float, float], None] = lambda done, total: None,
    cleaner: Cleaner | None = None,
) -> Model:
    """Fit the protocol's decoder. The verdict comes from cross-validation by trial, with every fit inside its fold."""
    rate_hz = min(recording.rate_hz for recording in recordings)
    steps = preprocessing_from(recordings, protocol, mains_hz)
    examples, looks = collect(recordings, protocol, steps), looks_for(protocol)
    matrix = cleaner(frozenset()) if cleaner else None

    def cleaned(epochs: np.ndarray) -> np.ndarray:
        return epochs if matrix is None else matrix @ epochs

    classes = tuple(sorted(set(examples.labels.tolist())))
    groups = dict(split_by_condition(examples, protocol))
    skipped = {name: why for name, group in groups.items() if (why := explain_shortage(group, classes))}
    if len(skipped) == len(groups):
        raise BciError(f"Too little data: {next(iter(skipped.values()))}. Record more trials.")
    warnings = [f"There is no model for {name}: {why}." for name, why in skipped.items()]
    scorers: list[Scorer] = []
    aucs: dict[str, float] = {}
    results: dict[str, dict[str, Any]] = {}
    for condition, group in ((name, group) for name, group in groups.items() if name not in skipped):
        for end_s in looks:
            with _reporting(progress, len(scorers), (len(groups) - len(skipped)) * len(looks)):
                scorer, logits = validate(group, protocol, steps, condition, end_s, cleaner)
                scorer.estimator.fit(
                    cleaned(group.epochs[..., : steps.samples_until(end_s)]), group.labels, group.trials
                )
            scorers.append(scorer)
        results[condition or "all"] = figures(logits, group, protocol.kind == "erp")
        if results[condition or "all"]["p_value"] < ALPHA:
            aucs[condition] = mean_auc(logits, group.labels)
    warnings += warn_of_confounds(
        recordings, with_overrides(protocol, decoding={"channels": examples.channels}), mains_hz, aucs
    )
    reference = typical_covariance(cleaned(examples.epochs))
    steps = steps if matrix is None else replace(steps, cleaning=tuple(map(tuple, matrix.tolist())))
    summary = verdict(protocol, results, dict(examples.lost), warnings)
    if protocol.pulse_every_s():
        summary["eeg_delay_s"] = float(np.median(steps.pulse_delays_s)) if steps.pulse_delays_s else None
    return Model(protocol, examples.channels, rate_hz, steps, classes, tuple(scorers), reference, summary, recorded)
