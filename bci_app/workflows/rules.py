"""From the options for stopping to a protocol's settings."""

from bci_app.common.errors import BciError
from bci_app.common.settings import Table
from bci_app.decoding.model import Model

_WITHOUT_A_MODEL: Table = {"accuracy": 0.9, "undecided": True}  # early guesses are poor, and so are withheld


def is_auto(accuracy: str | None) -> bool:
    return accuracy is not None and accuracy.strip().lower() == "auto"


def choose_stopping(
    model: Model | None, accuracy: str | None, longest_s: float | None, *, undecided: bool | None
) -> Table:
    """Overrides for [stopping]; None leaves a setting as it is. `accuracy` is a number, or "auto"."""
    chosen: Table = {}
    if is_auto(accuracy):
        chosen = _find_recommended(model) if model else dict(_WITHOUT_A_MODEL)
    elif accuracy is not None:
        try:
            chosen["accuracy"] = float(accuracy)
        except ValueError:
            raise BciError(f'--accuracy "{accuracy}" is not a number. Give one such as 0.9, or auto.') from None
    if undecided is not None:
        chosen["undecided"] = undecided
    return chosen | {"longest_s": longest_s}


def _find_recommended(model: Model) -> Table:
    for forecast in model.verdict.get("stopping", ()):
        if forecast["recommended"]:
            return {"accuracy": forecast["accuracy"], "undecided": forecast["undecided"]}
    raise BciError(
        "This model recommends no stopping rule: it is from an earlier release, or its stimuli named no options. "
        "Make it again with bci train, or give a number, such as --accuracy 0.9."
    )
