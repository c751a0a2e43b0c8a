"""The sound and vibration levels that one participant found comfortable."""

import json
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ValidationError

from bci_app.common.errors import BciError
from bci_app.common.files import write_atomically
from bci_app.common.rig import Levels
from bci_app.common.text import read_text
from bci_app.storage.session import participant_folder


class OwnLevels(BaseModel, frozen=True):
    format: Literal[1] = 1
    participant: str
    chosen: AwareDatetime
    device: str  # they hold for this sound device alone
    levels: Levels


def save_levels(root: Path, participant: str, device: str, levels: Levels) -> Path:
    now = datetime.now().astimezone()
    stored = OwnLevels(participant=participant.strip(), chosen=now, device=device, levels=levels)
    path = participant_folder(root, participant) / f"{now:%Y%m%d-%H%M%S-%f}-levels.json"
    write_atomically(path, stored.model_dump_json(indent=1) + "\n")
    return path


def read_levels(path: Path) -> OwnLevels:
    try:
        return OwnLevels.model_validate(json.loads(read_text(path)))
    except (ValueError, ValidationError) as error:
        raise BciError(f"{path} is damaged, or from a later release. Move it away and run bci check.") from error


def newest_levels(root: Path, participant: str, device: str) -> Levels | None:
    """Where paths ignore letter case, the ID inside tells people apart."""
    stored = map(read_levels, participant_folder(root, participant).glob("*-levels.json"))
    theirs = [item for item in stored if item.participant == participant.strip() and item.device == device]
    return max(theirs, key=lambda item: item.chosen).levels if theirs else None
