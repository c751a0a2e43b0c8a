"""The tasks that read sessions. Each returns plain values and arrays."""

from typing import Any

import numpy as np

from bci_app.analysis import gram, offline, responses
from bci_app.analysis.cleaning import fit_cleaning
from bci_app.analysis.nca import nca_weights
from bci_app.analysis.scores import behaviour, group_by_condition
from bci_app.common.errors import BciError
from bci_app.decoding.decoders import make_estimator, preprocessing_for, preprocessing_from
from bci_app.decoding.estimators.fft_lda import FftLda
from bci_app.decoding.examples import collect, split_by_condition
from bci_app.decoding.training import cross_validate, explain_shortage
from bci_app.decoding.validation import figures
from bci_app.paradigms.catalogue import with_overrides
from bci_app.storage.session import read_attempts
from bci_app.study.inputs import Item

_ERP_HZ = 100


def overview(item: Item) -> dict[str, Any]:
    """Behaviour and seconds a trial for each condition, and the evoked responses."""
    protocol, recordings = item.protocol(), item.recordings()
    examples, steps = responses.for_viewing(recordings, protocol, item.mains_hz)
    result: dict[str, Any] = {"conditions": {}}
    for name, records in group_by_condition([r for r in read_attempts(recordings) if r["status"] == "done"]).items():
        seconds = {key: np.mean([r[key] for r in records]) for key in ("stimulation_s", "wall_s") if records}
        result["conditions"][name] = {**seconds, "behaviour": behaviour(records).get("accuracy")}
    if protocol.kind == "erp" and len(set(examples.labels)) == 2:
        channel = responses.central_channel(examples.channels)
        times = np.arange(-0.2, protocol.decoding.window_s[1], 1 / _ERP_HZ)
        means = [examples.epochs[examples.labels == label, channel].mean(axis=0) for label in ("target", "nontarget")]
        waves = np.array([np.interp(times, steps.times, mean) for mean in means])
        result["erp"] = {"channel": examples.channels[channel], "times": times, "waves": waves}
    return result


def decoder_figures(item: Item, decoder: str) -> dict[str, dict[str, Any]]:
    """Folds depend on the trials alone, so every decoder gets the same."""
    if not (results := cross_validate(item.recordings(), item.protocol(decoder), item.mains_hz)):
        raise BciError("There are too few cued trials to cross-validate.")
    return results


def transfer(earlier: Item, later: Item, decoder: str) -> dict[str, dict[str, Any]]:
    """Train on all of one session, and test on all of another."""
    first, second = earlier.recordings(), later.recordings()
    protocol = earlier.protocol(decoder)
    steps = preprocessing_from([*first, *second], protocol, earlier.mains_hz)
    training = collect(first, protocol, steps)
    tests = collect(second, with_overrides(protocol, decoding={"channels": training.channels}), steps)
    groups, classes, results = dict(split_by_condition(tests, protocol)), sorted(set(training.labels.tolist())), {}
    for name, group in split_by_condition(training, protocol):
        if (
            name in groups
            and not explain_shortage(group, classes)
            and sorted(set(groups[name].labels.tolist())) == classes
        ):
            fitted = make_estimator(protocol, steps, name).fit(group.epochs, group.labels, group.trials)
            results[name or "all"] = figures(fitted.logits(groups[name].epochs), groups[name], protocol.kind == "erp")
    return results


def published_chain(item: Item, ica_iterations: int) -> dict[str, Any]:
    """An et al.'s chain up to the Gram matrix, and NCA's weights."""
    protocol = item.protocol()
    examples, rate_hz = offline.epochs_of(item.recordings(), protocol)
    result: dict[str, Any] = {"channels": examples.channels, "conditions": {}, "removed": [], "ica": "none, by choice"}
    try:
        if ica_iterations:
            cleaning = fit_cleaning(examples.epochs, rate_hz, examples.channels, ica_iterations)
            examples.epochs[:] = cleaning.matrix @ examples.epochs
            removed = [{"component": k, "why": why, "map": cleaning.maps[:, k]} for k, why in cleaning.removed.items()]
            result |= {"ica": cleaning.method, "removed": removed}
    except BciError as error:
        result["ica"] = f"none. {error}"
    for name, group in split_by_condition(examples, protocol):
        kept = group.where(offline.within_three_sd(group.epochs))
        if explain_shortage(kept, classes := sorted(set(examples.labels.tolist()))):
            continue
        spectra, hz = FftLda(rate_hz).spectra(kept.epochs)
        decibels = 20 * np.log10(spectra.mean(axis=1) + 1e-9)
        result["conditions"][name or "all"] = {
            "dropped": len(group) - len(kept),
            "classes": classes,
            "truth": np.unique(kept.labels, return_inverse=True)[1],
            "gram": gram.gram_matrix(spectra),
            "hz": hz,
            "spectra": np.array([decibels[kept.labels == label].mean(axis=(0, 1)) for label in classes]),
            "weights": nca_weights(decibels.reshape(len(kept), -1), kept.labels).reshape(decibels.shape[1:]),
            "modulations_hz": [rate for rhythm in protocol.rhythms(name) for rate in rhythm.modulations_hz],
        }
    return result


def words(item: Item, decoder: str) -> dict[str, Any]:
    """The epochs of an intention session, at a rate that does not depend on the amplifier's."""
    protocol, recordings = item.protocol(decoder), item.recordings()
    examples = collect(recordings, protocol, preprocessing_for(protocol, 250, item.mains_hz))
    lengths: dict[tuple[int, float], float] = {}
    for part, recording in enumerate(recordings):
        pairs = zip(recording.markers, recording.markers[1:])
        lengths |= {
            (part, end.time): end.time - start.time for start, end in pairs if start.text.startswith("bci/word/")
        }
    return {
        "channels": examples.channels,
        "epochs": examples.epochs,
        "truth": examples.labels == "target",
        "trials": examples.trials,
        "tags": examples.conditions,
        "seconds": np.array([lengths[key] for key in zip(examples.parts.tolist(), examples.times.tolist())]),
    }
