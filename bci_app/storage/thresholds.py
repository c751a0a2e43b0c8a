"""A participant's sensory thresholds, and the currents that follow from them."""

import json
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from bci_app.common.errors import BciError
from bci_app.common.files import write_atomically
from bci_app.common.text import read_text
from bci_app.storage.session import participant_folder

_Milliamperes = Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=4, max_length=4)]


class Thresholds(BaseModel, frozen=True, allow_inf_nan=False):
    """Fingers run from the left little to the right little."""

    format: Literal[1] = 1
    participant: str
    measured: AwareDatetime
    device: str
    width_ms: float
    thresholds_ma: _Milliamperes
    currents_ma: _Milliamperes
    simulated: bool = False

    @property
    def are_todays(self) -> bool:
        return self.measured.astimezone().date() == date.today()


def new_folder(root: Path, participant: str, simulated: bool) -> Path:
    name = f"{datetime.now():%Y%m%d-%H%M%S-%f}{'-simulated' * simulated}-thresholds"
    folder = participant_folder(root, participant) / name
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise BciError(f"{folder} cannot be made: {error.strerror}. Choose another --sessions.") from error
    return folder


def save_thresholds(thresholds: Thresholds, folder: Path) -> None:
    write_atomically(folder / "thresholds.json", thresholds.model_dump_json(indent=1) + "\n")


def read_thresholds(path: Path) -> Thresholds:
    try:
        return Thresholds.model_validate(json.loads(read_text(path)))
    except (ValueError, ValidationError) as error:
        raise BciError(f"{path} is damaged, or from a later release. Move it away and run bci threshold.") from error


def newest_thresholds(root: Path, participant: str, simulated: bool) -> Thresholds | None:
    """Simulated ones never serve a person. Where paths ignore letter case, the ID inside tells people apart.

    A later run that gave pulses and was not finished may have ended in pain, so it voids those before it.
    """
    folder = participant_folder(root, participant)
    logs = [log for log in folder.glob("*-thresholds/pulses.jsonl") if ("-simulated" in log.parent.name) == simulated]
    voided = max((log.stat().st_mtime for log in logs if not log.with_name("thresholds.json").exists()), default=0)
    found = map(read_thresholds, folder.glob("*-thresholds/thresholds.json"))
    theirs = [item for item in found if item.simulated == simulated and item.participant == participant.strip()]
    return max(
        (item for item in theirs if item.measured.timestamp() > voided), key=lambda item: item.measured, default=None
    )
