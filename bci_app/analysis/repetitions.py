"""Event-related accuracy by the number of repetitions, for a model and for Li et al.'s two windows."""

from collections.abc import Sequence

from bci_app.decoding.examples import collect
from bci_app.decoding.model import Model
from bci_app.decoding.training import cross_validate
from bci_app.decoding.validation import by_repetitions
from bci_app.paradigms.catalogue import with_overrides
from bci_app.paradigms.protocol import Protocol
from bci_app.storage.recording import Recording

WINDOWS = {"swlda": "250\u2013550 ms", "swlda-full": "0\u2013800 ms"}


def of_model(model: Model, recordings: Sequence[Recording]) -> list[float]:
    """On recordings that it was not trained on."""
    examples = collect(
        recordings, with_overrides(model.protocol, decoding={"channels": model.channels}), model.preprocessing
    )
    logits = model.scorers[-1](examples.epochs)
    return by_repetitions(logits[:, 1] - logits[:, 0], examples)


def of_windows(recordings: Sequence[Recording], protocol: Protocol, mains_hz: float) -> dict[str, dict]:
    """Cross-validated figures of stepwise LDA with each window."""
    results = {}
    for decoder, name in WINDOWS.items():
        chosen = with_overrides(protocol, decoding={"decoder": decoder})
        if found := cross_validate(recordings, chosen, mains_hz):
            results[name] = found["all"]
    return results
