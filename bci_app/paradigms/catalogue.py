"""Finding a protocol by its name or its file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bci_app.common.errors import BciError
from bci_app.common.settings import merge_tables, read_toml, respell, validate_settings
from bci_app.paradigms.attention import Attention
from bci_app.paradigms.external import ExternalErp, ExternalSustained
from bci_app.paradigms.fingers import Fingers
from bci_app.paradigms.intention import Intention
from bci_app.paradigms.protocol import Protocol

PARADIGMS: dict[str, type[Protocol]] = {
    "attention": Attention,
    "fingers": Fingers,
    "intention": Intention,
    "external-erp": ExternalErp,
    "external-sustained": ExternalSustained,
}
_FOLDER = Path(__file__).parent / "protocols"


def built_in() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def _taken(data: dict[str, Any], key: str) -> str:
    return str(next((data.pop(name) for name in list(data) if name.strip().lower() == key), "")).strip().lower()


def _class(paradigm: str, source: str) -> type[Protocol]:
    if paradigm not in PARADIGMS:
        raise BciError(f'{source} must begin with extends = "NAME", where NAME is one of: {", ".join(built_in())}.')
    return PARADIGMS[paradigm]


def _read(path: Path) -> dict[str, Any]:
    data = read_toml(path)
    extends, paradigm = _taken(data, "extends"), _taken(data, "paradigm")
    base = _read(_FOLDER / f"{extends}.toml") if extends in built_in() else {"paradigm": "" if extends else paradigm}
    return merge_tables({**base, "name": path.stem}, respell(data, _class(base["paradigm"], str(path)), str(path)))


def load_protocol(name: str | Path) -> Protocol:
    """A built-in protocol by its name, or a TOML file by its path."""
    known = str(name).lower() in built_in()
    path = _FOLDER / f"{str(name).lower()}.toml" if known else Path(name)
    if not path.is_file():
        raise BciError(f'"{name}" is neither a file nor a built-in protocol. Those are: {", ".join(built_in())}.')
    return from_dict(_read(path), str(path), folder=path.parent)


def from_dict(data: Mapping[str, Any], source: str, folder: Path | None = None) -> Protocol:
    protocol = validate_settings(_class(str(data.get("paradigm")), source), source, data)
    return validate_settings(type(protocol), source, data, protocol.files_read(folder)) if folder else protocol


def with_overrides(protocol: Protocol, **changes: Any) -> Protocol:
    """The protocol with these settings or tables of settings laid over it. None leaves a setting as it is."""

    def given(table: Mapping[str, Any]) -> dict[str, Any]:
        return {key: given(v) if isinstance(v, Mapping) else v for key, v in table.items() if v is not None}

    return validate_settings(type(protocol), "The options", protocol.model_dump(mode="json"), given(changes))
