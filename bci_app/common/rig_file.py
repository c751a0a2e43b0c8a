"""Writing the rig file: a first one with every setting explained, and later changes that keep the lab's comments."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from bci_app.common.files import find_unused_path, write_atomically
from bci_app.common.rig import Rig, load_rig
from bci_app.common.settings import as_toml, mended_text, plain_name
from bci_app.common.text import make_printable


def write_first_rig(path: Path, rig: Rig, seen: list[str]) -> None:
    notes = "".join(f"# {' '.join(line.split())}\n" for line in ["This lab's devices. What bci check saw:", *seen])
    write_atomically(path, make_printable(notes) + "\n" + as_toml(rig))


def _lay_over(table: Any, changes: Mapping[str, Any]) -> None:
    for name, value in changes.items():
        key = next((key for key in table if plain_name(key) == name), name)
        if isinstance(value, Mapping) and key in table:
            _lay_over(table[key], value)
        else:
            table[key] = value


def update_rig(path: Path, **changes: Any) -> None:
    """The file as it was is kept beside it."""
    load_rig(path).with_overrides(**changes)
    document = tomlkit.parse(mended_text(path))
    _lay_over(document, changes)
    write_atomically(find_unused_path(path.with_name(f"{path.stem}-before.toml")), path.read_bytes())
    write_atomically(path, tomlkit.dumps(document))
